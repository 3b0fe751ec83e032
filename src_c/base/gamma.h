/* The log of the gamma function, with its derivatives. */
#ifndef RC_GAMMA_H
#define RC_GAMMA_H

/* Stores log gamma, digamma and trigamma of x > 0. Unlike lgamma, it writes to no global. */
void rc_log_gamma(double x, double *derivatives);

#endif
