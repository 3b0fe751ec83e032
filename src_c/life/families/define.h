/* Makes a family's vector loops from its branch-free scalar functions. */
#ifndef RC_FAMILIES_DEFINE_H
#define RC_FAMILIES_DEFINE_H

#include "base/gamma.h"
#include "base/vmath.h"
#include "life/family.h"

typedef struct {
    double value, slope, curvature;
} rc_jet;

/* Turns the derivatives of g at -z into those of z -> g(-z). */
RC_INLINE rc_jet rc_mirror(rc_jet jet) { return (rc_jet){jet.value, -jet.slope, jet.curvature}; }

RC_INLINE void rc_store_jet(rc_jet jet, double *value, double *slope, double *curvature) {
    *value = jet.value, *slope = jet.slope, *curvature = jet.curvature;
}

/* log gamma(1 + sign s) and its derivatives in s: the cumulants of an extreme value. */
static inline void rc_extreme_cumulants(double sign, double s, double *derivatives) {
    derivatives[0] = INFINITY, derivatives[1] = derivatives[2] = NAN;
    if (sign * s > -1.0)
        rc_log_gamma(1.0 + sign * s, derivatives);
    derivatives[1] *= sign;
}

#define RC_DEFINE_LOOP(loop, scalar)                                                               \
    static void loop(ptrdiff_t n, const double *restrict z, double *restrict value,                \
                     double *restrict slope, double *restrict curvature) {                         \
        if (value)                                                                                 \
            for (ptrdiff_t i = 0; i < n; i++)                                                      \
                rc_store_jet(scalar(z[i]), value + i, slope + i, curvature + i);                   \
        else                                                                                       \
            for (ptrdiff_t i = 0; i < n; i++)                                                      \
                rc_store_jet(scalar(z[i]), &(double){0}, slope + i, curvature + i);                \
    }

#define RC_DEFINE_FAMILY(name, log_density, log_survival, log_cdf, quantile, cumulants)            \
    RC_DEFINE_LOOP(log_densities, log_density)                                                     \
    RC_DEFINE_LOOP(log_survivals, log_survival)                                                    \
    RC_DEFINE_LOOP(log_cdfs, log_cdf)                                                              \
    static void quantiles(ptrdiff_t n, const double *p, double *z) {                               \
        RC_VECTOR                                                                                  \
        for (ptrdiff_t i = 0; i < n; i++)                                                          \
            z[i] = quantile(p[i]);                                                                 \
    }                                                                                              \
    const rc_family RC_SIMD(rc_family_##name) = {#name,    log_densities, log_survivals,           \
                                                 log_cdfs, quantiles,     cumulants}

#endif
