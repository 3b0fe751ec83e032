/* The density of the pivots given the residuals of a sample censored only at failures (Lawless
 * 2003). Apart from a power of the scale, it is the likelihood at z = location + scale residual. */
#ifndef RC_CONDITIONAL_H
#define RC_CONDITIONAL_H

#include "base/status.h"
#include "life/family.h"

/* The first n_failed rows are failures, and the others survivors. No workspace is needed. */
typedef struct {
    rc_family_id family;
    ptrdiff_t n, n_failed;
    const double *residual, *counts;
} rc_configuration;

/* The log likelihood. Also stores its slope in the location. */
double rc_conditional_loglik(const rc_configuration *sample, double location, double scale,
                             double *slope);

/* Stores the greatest log likelihood at one scale, then the two locations at which it has fallen by
 * `depth`. It is concave in the location. */
rc_status rc_conditional_slice(const rc_configuration *sample, double scale, double depth,
                               double *out);

#endif
