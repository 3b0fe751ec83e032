/* The maximum under a hypothesis that fixes any number of sums of coefficients, sigma, or both. */
#ifndef RC_RESTRICT_H
#define RC_RESTRICT_H

#include "life/batch.h"

/* rows . coef = targets, for n independent rows of the design, intercept first. */
typedef struct {
    ptrdiff_t n;
    const double *rows, *targets;
    double sigma; /* 0 leaves it free */
} rc_restriction;

/* Starts from solver->point, as a fit left it, and stores coef, sigma and loglik. The last is minus
 * infinity where it is beyond the range of doubles, and the limit where the likelihood rises
 * without end. The workspace has (n + 1) (n_coef + 1) doubles. */
rc_status rc_life_restrict(rc_life_solver *solver, rc_restriction restriction, double *workspace,
                           rc_life_estimate *estimate);

/* Fits samples with and without the restriction. `data` describes the first, and the others' time,
 * upper and failed follow its own. Stores the free estimates, and in out.loglik the gain over the
 * restricted ones, which is NaN if either fit fails. out.cov is not used. */
void rc_life_gains(rc_life_solver *solver, rc_life_model model, const rc_life_data *data,
                   ptrdiff_t n_samples, rc_restriction restriction, double *workspace,
                   rc_life_estimates out);

/* The same in vector lanes, with rc_life_gains for the samples that they leave. */
void rc_life_batch_gains(rc_life_batch *batch, rc_life_model model, const rc_life_data *data,
                         ptrdiff_t n_samples, rc_restriction restriction, double *workspace,
                         rc_life_estimates out);

#endif
