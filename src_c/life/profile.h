/* The profile likelihood: the maximum given row . coef + offset(sigma) = target.
 *
 * A coefficient, a quantile, a reliability and a mean each fix such a sum.
 */
#ifndef RC_PROFILE_H
#define RC_PROFILE_H

#include "life/fit.h"

/* Stores the offset and its first two derivatives in sigma, all in the units of the data. */
typedef void (*rc_offset_function)(void *context, double sigma, double *offset);

typedef struct {
    rc_offset_function offset;
    void *context;
    /* A row of the design, intercept first. It is overwritten. */
    double *row;
    double target;
} rc_constraint;

/* Starts from solver->point, as a fit or an earlier call left it, and stores the log-likelihood.
 * Where the likelihood rises as sigma grows without bound, stores its limit. */
rc_status rc_life_profile(rc_life_solver *solver, int estimates_sigma, rc_constraint constraint,
                          double *loglik);

/* The same for a given sigma. */
rc_status rc_life_profile_sigma(rc_life_solver *solver, double sigma, double *loglik);

#endif
