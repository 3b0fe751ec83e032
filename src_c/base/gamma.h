/* The log of the gamma function, with its derivatives. */
#ifndef RC_GAMMA_H
#define RC_GAMMA_H

/* Stores log gamma, digamma and trigamma of x > 0. Unlike lgamma, it writes to no global. */
void rc_log_gamma(double x, double *derivatives);

/* Stores what Stirling's formula lacks of log gamma(1 / q^2), and two derivatives of that in q.
 * It is about q^2 / 12, and smooth through q = 0. */
void rc_stirling_error(double q, double *derivatives);

#endif
