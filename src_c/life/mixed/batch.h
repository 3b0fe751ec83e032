/* Many samples with one design and one set of groups. */
#ifndef RC_MIXED_BATCH_H
#define RC_MIXED_BATCH_H

#include "life/lanes/samples.h"
#include "life/mixed/fit.h"

typedef struct {
    /* For the fits without effects, from which each search starts. */
    rc_lane_samples lanes;
    double *plain_coef, *cov_factor;
} rc_mixed_batch;

void rc_mixed_batch_layout(rc_mixed_batch *batch, rc_arena *arena, const rc_life_data *data);

/* Arrays with a row for each sample. cov is that of (coef, log sigma); errors has two columns. */
typedef struct {
    double *coef, *sigma, *loglik, *cov, *sigma_group, *se_sigma_group, *errors;
    int64_t *status;
} rc_mixed_estimates;

/* As rc_life_fit_batch. */
void rc_mixed_fit_batch(rc_mixed_solver *solver, rc_life_model model, const rc_life_data *data,
                        rc_placement placement, ptrdiff_t n_samples, ptrdiff_t failed_step,
                        rc_mixed_batch *batch, rc_mixed_estimates out);

#endif
