/* The standard distributions of Z in T = mu + sigma Z or log T = mu + sigma Z.
 *
 * A family is one file in families/ and one row of RC_FAMILIES. Its density must be log-concave,
 * since the solver and the test of existence rest on that.
 */
#ifndef RC_FAMILY_H
#define RC_FAMILY_H

#include "base/simd.h"

#define RC_FAMILIES(ROW)                                                                           \
    ROW(RC_SEV, sev) ROW(RC_NORMAL, normal) ROW(RC_LOGISTIC, logistic) ROW(RC_LEV, lev)

#define RC_FAMILY_ID(id, name) id,
typedef enum { RC_FAMILIES(RC_FAMILY_ID) RC_N_FAMILIES } rc_family_id;

/* Stores a function's value and its first two derivatives at each z. No arrays may overlap. A
 * null `value` saves its work. */
typedef void (*rc_log_function)(ptrdiff_t n, const double *z, double *value, double *slope,
                                double *curvature);

typedef struct {
    const char *name;
    rc_log_function log_density, log_survival, log_cdf;
    /* z may be p. */
    void (*quantile)(ptrdiff_t n, const double *p, double *z);
    /* Stores log E exp(s Z), which may be infinite, and its first two derivatives. */
    void (*cumulants)(double s, double *derivatives);
} rc_family;

/* Stores the mean of T, or its log, less mu; and the first two derivatives of that in sigma. */
RC_INLINE void rc_mean_offset(const rc_family *family, int is_log, double sigma, double *offset) {
    family->cumulants(is_log ? sigma : 0.0, offset);
    if (!is_log)
        offset[0] = offset[1] * sigma, offset[2] = 0.0;
}

RC_DECLARE_SIMD(const rc_family *, rc_family_at, (rc_family_id id));

#endif
