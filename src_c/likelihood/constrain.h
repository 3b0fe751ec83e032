/* The maximum of any likelihood with any smooth quantity held at a value, by the method of
 * multipliers (Hestenes 1969), and the likelihood-ratio limits that follow from it. */
#ifndef RC_CONSTRAIN_H
#define RC_CONSTRAIN_H

#include "likelihood/maximise.h"

/* A maximum, as rc_maximise and rc_covariance_factor leave it. */
typedef struct {
    const double *point, *cov_factor;
    /* Further points to start from, where a constrained likelihood may have several peaks. */
    ptrdiff_t n_starts;
    const double *starts;
} rc_maximum;

typedef struct {
    rc_maximiser maximiser;
    /* The caller sets these two, after the layout. */
    rc_smooth loglik, quantity;
    /* From rc_constrain_start: the log-likelihood and the quantity at the maximum, and the latter's
     * standard error or, on a bound, a stand-in for that. */
    rc_maximum maximum;
    double peak, estimate, scale;
    /* How far the quantity moves in a large step of every coordinate. */
    double unit;
    /* Where the last maximisation ended, and the slope of the profile log-likelihood there. */
    double *point, multiplier;
    /* Scratch. */
    double *kept, kept_multiplier, target, weight, *gradient, *hessian, *scratch;
} rc_constrained;

void rc_constrained_layout(rc_constrained *self, rc_arena *arena, rc_space space);

/* Call this first for each quantity. */
void rc_constrain_start(rc_constrained *self, rc_maximum maximum);

/* Stores the greatest log-likelihood with the quantity at `value`: minus infinity if no point
 * within the bounds gives that value. Returns RC_NOT_CONVERGED if it may be too low. */
rc_status rc_constrained_maximum(rc_constrained *self, double value, double *loglik);

/* Stores the value at which the signed root is `root`, negative for a lower limit; or `end`, the
 * end of the quantity's range on that side, if the data do not bound it. */
rc_status rc_constrained_limit(rc_constrained *self, double root, double end, double *limit);

#endif
