/* Many right-censored samples of one size and one design. */
#ifndef RC_BATCH_H
#define RC_BATCH_H

#include "life/fit.h"

/* Arrays with a row for each sample. loglik and cov may be null. */
typedef struct {
    double *coef, *sigma, *loglik, *cov;
    int64_t *status;
} rc_life_estimates;

typedef struct {
    rc_life_solver solver;
    double *lanes;
} rc_life_batch;

void rc_life_batch_layout(rc_life_batch *batch, rc_arena *arena, const rc_life_data *data);

/* `data` describes the first sample. The others' times follow its times, and their `failed` flags
 * lie `failed_step` apart, which is n or 0. A sample without an estimate gets a status and NaN. */
void rc_life_fit_batch(rc_life_batch *batch, rc_life_model model, const rc_life_data *data,
                       ptrdiff_t n_samples, ptrdiff_t failed_step, rc_life_estimates out);

/* The Weibull and smallest extreme value fits without covariates, one sample in each vector lane.
 * Stores up to RC_LANES samples. One that needs the general solver gets RC_NOT_CONVERGED. */
RC_DECLARE_SIMD(void, rc_fit_sev_lanes,
                (const rc_life_data *data, int is_log, ptrdiff_t n_samples, ptrdiff_t failed_step,
                 double *workspace, rc_life_estimates out));

#endif
