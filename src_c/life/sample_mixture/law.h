/* The law of the log of a positive number, which the base measure has for each trait. */
#ifndef RC_LAW_H
#define RC_LAW_H

#include "base/sampler/prior.h"
#include "base/variates.h"

/* Of x, where exp(x - centre) has a fixed, lognormal, gamma or inverse gamma law with this shape,
 * or is uniform from `shape` to 1. `spread` is near x's standard deviation, and 0 if it is fixed.
 * All are doubles, so that a table of laws is an array. */
typedef struct {
    double family, shape, centre, log_constant, spread;
} rc_log_law;

static inline double rc_law_log_density(const rc_log_law *law, double x) {
    double t = x - law->centre, a = law->shape;
    switch ((rc_prior_family)law->family) {
    case RC_PRIOR_LOGNORMAL:
        return law->log_constant - 0.5 * (t / a) * (t / a);
    case RC_PRIOR_GAMMA:
        return law->log_constant + a * t - exp(t);
    case RC_PRIOR_INVERSE_GAMMA:
        return law->log_constant - a * t - exp(-t);
    case RC_PRIOR_UNIFORM:
        return t <= 0.0 && t >= log(a) ? law->log_constant + t : -(double)INFINITY;
    default:
        return 0.0;
    }
}

static inline double rc_law_draw(const rc_log_law *law, rc_stream *stream) {
    switch ((rc_prior_family)law->family) {
    case RC_PRIOR_LOGNORMAL:
        return law->centre + law->shape * rc_next_normal(stream);
    case RC_PRIOR_GAMMA:
        return law->centre + rc_next_log_gamma(stream, law->shape);
    case RC_PRIOR_INVERSE_GAMMA:
        return law->centre - rc_next_log_gamma(stream, law->shape);
    case RC_PRIOR_UNIFORM:
        return law->centre + log(law->shape + (1.0 - law->shape) * rc_next_uniform(stream));
    default:
        return law->centre;
    }
}

#endif
