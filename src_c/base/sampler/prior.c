#include "base/sampler/prior.h"

#include <math.h>

rc_mapped rc_prior_map(const rc_prior *prior, double u) {
    /* A fixed parameter's coordinate idles as a standard normal variable. */
    if ((int)prior->family == RC_PRIOR_FIXED)
        return (rc_mapped){prior->location, 0.0, -0.5 * u * u, -u};
    /* Trajectories turn long before they reach far into a heavy tail, so draw it in. */
    if ((int)prior->family == RC_PRIOR_STUDENT && isinf(prior->low) && isinf(prior->high))
        return (rc_mapped){prior->location + prior->scale * sinh(u), prior->scale * cosh(u),
                           log(cosh(u)), tanh(u)};
    if (isinf(prior->low) && isinf(prior->high))
        return (rc_mapped){u, 1.0, 0.0, 0.0};
    double odds = exp(-fabs(u)), share = odds / (1.0 + odds);
    if (isinf(prior->high) && prior->knee > 0.0) {
        double root = fmax(u, 0.0) + log1p(odds), slope = u < 0.0 ? share : 1.0 - share;
        return (rc_mapped){prior->low + prior->knee * root * root, 2.0 * prior->knee * root * slope,
                           log(root * slope), slope / root + 1.0 - slope};
    }
    if (isinf(prior->low) || isinf(prior->high)) {
        double distance = isinf(prior->high) ? exp(u) : -exp(u);
        return (rc_mapped){(isinf(prior->high) ? prior->low : prior->high) + distance, distance, u,
                           1.0};
    }
    double distance = (prior->high - prior->low) * share;
    return (rc_mapped){u < 0.0 ? prior->low + distance : prior->high - distance,
                       distance * (1.0 - share), -fabs(u) - 2.0 * log1p(odds),
                       copysign(1.0 - 2.0 * share, -u)};
}

double rc_prior_log_density(const rc_prior *prior, double x, double *slope) {
    double z = (x - prior->location) / prior->scale, a = prior->shape, value = 0.0, rise = 0.0;
    switch ((rc_prior_family)prior->family) {
    case RC_PRIOR_NORMAL:
        value = -0.5 * z * z;
        rise = -z;
        break;
    case RC_PRIOR_STUDENT:
        value = -0.5 * (a + 1.0) * log1p(z * z / a);
        rise = -(a + 1.0) * z / (a + z * z);
        break;
    case RC_PRIOR_LOGNORMAL:
        value = -log(z) * (1.0 + 0.5 * log(z) / (a * a));
        rise = -(1.0 + log(z) / (a * a)) / z;
        break;
    case RC_PRIOR_GAMMA:
        value = a == 1.0 ? -z : (a - 1.0) * log(z) - z;
        rise = a == 1.0 ? -1.0 : (a - 1.0) / z - 1.0;
        break;
    case RC_PRIOR_INVERSE_GAMMA:
        value = -(a + 1.0) * log(z) - 1.0 / z;
        rise = (1.0 / z - (a + 1.0)) / z;
        break;
    case RC_PRIOR_FIXED:
    case RC_PRIOR_UNIFORM:
        break;
    }
    *slope = rise / prior->scale;
    return value;
}

double rc_correlation_factor(ptrdiff_t n, const double *shapes, const double *u, double *factor,
                             double *memo) {
    double log_density = 0.0, *partials = memo, *stretches = memo + n * n;
    for (ptrdiff_t i = 0; i < n; i++) {
        /* The length that the rest of the row must have. */
        double rest = 1.0;
        for (ptrdiff_t at = i * n; at < i * n + i; at++) {
            factor[at] = 0.0;
            if (shapes[at] == 0.0)
                continue;
            double root = exp(-fabs(*u)), inverse = 1.0 / (1.0 + root * root);
            double sech = 2.0 * root * inverse;
            partials[at] = copysign((1.0 - root * root) * inverse, *u++);
            stretches[at] = rest * sech * sech;
            factor[at] = rest * partials[at];
            rest *= sech;
            log_density += 2.0 * shapes[at] * log(sech);
        }
        factor[i * n + i] = rest;
    }
    return log_density;
}

void rc_correlation_gradient(ptrdiff_t n, const double *shapes, const double *factor,
                             const double *memo, const double *slopes, double *gradient) {
    const double *partials = memo, *stretches = memo + n * n;
    for (ptrdiff_t i = 0; i < n; i++) {
        for (ptrdiff_t at = i * n; at < i * n + i; at++)
            gradient += shapes[at] != 0.0;
        double *out = gradient, later = slopes[i * n + i] * factor[i * n + i];
        for (ptrdiff_t at = i * n + i - 1; at >= i * n; at--) {
            if (shapes[at] != 0.0)
                *--out = slopes[at] * stretches[at] - partials[at] * (later + 2.0 * shapes[at]);
            later += slopes[at] * factor[at];
        }
    }
}
