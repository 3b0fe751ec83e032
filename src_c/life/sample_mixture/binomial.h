/* A binomial variate, in a time that hardly grows with the number of trials. */
#ifndef RC_MIXTURE_BINOMIAL_H
#define RC_MIXTURE_BINOMIAL_H

#include "base/variates.h"

/* Above this mean, inversion is slower than drawing an order statistic. */
#define RC_MOST_INVERTED 40.0

/* n is a whole number. A chance that is NaN gives 0. */
static inline double rc_next_binomial(rc_stream *stream, double n, double p) {
    if (!(n > 0.0 && p > 0.0))
        return 0.0;
    if (p > 0.5)
        return n - rc_next_binomial(stream, n, 1.0 - p);
    if (n * p > RC_MOST_INVERTED) {
        /* The ith of n uniforms is beta, and leaves few trials in doubt (Devroye 1986, X.4.3). */
        double i = floor(n * p), log_odds = rc_next_log_gamma(stream, i);
        log_odds -= rc_next_log_gamma(stream, n + 1.0 - i);
        double x = 1.0 / (1.0 + exp(-log_odds));
        return x <= p ? i + rc_next_binomial(stream, n - i, (p - x) / (1.0 - x))
                      : rc_next_binomial(stream, i - 1.0, p / x);
    }
    double uniform = rc_next_uniform(stream), k = 0.0;
    if (uniform < 1.0 - n * p)
        return 0.0;
    double mass = exp(n * log1p(-p)), odds = p / (1.0 - p);
    for (; uniform > mass && k < n && mass > 0.0; k++) {
        uniform -= mass;
        mass *= odds * (n - k) / (k + 1.0);
    }
    return k;
}

#endif
