/* Single draws from common laws, for samplers that need a few at a time. */
#ifndef RC_VARIATES_H
#define RC_VARIATES_H

#include "base/normal.h"
#include "base/philox.h"

static inline double rc_next_normal(rc_stream *stream) {
    return rc_normal_quantile(rc_next_uniform(stream));
}

static inline double rc_next_exponential(rc_stream *stream) {
    return -log(rc_next_uniform(stream));
}

/* The log of a gamma variate, which for a small shape would itself underflow (Marsaglia and Tsang
 * 2000). The shape must be positive and finite. */
static inline double rc_next_log_gamma(rc_stream *stream, double shape) {
    double boost = shape < 1.0 ? -rc_next_exponential(stream) / shape : 0.0;
    double d = shape + (shape < 1.0) - 1.0 / 3, c = 1.0 / sqrt(9.0 * d);
    for (;;) {
        double z = rc_next_normal(stream), log_cube = 3.0 * log1p(rc_max(-1.0, c * z));
        if (rc_next_exponential(stream) > d * (expm1(log_cube) - log_cube) - 0.5 * z * z)
            return log(d) + log_cube + boost;
    }
}

#endif
