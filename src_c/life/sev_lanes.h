/* Several small Weibull fits at once, and the arrays that a batch fills. */
#ifndef RC_SEV_LANES_H
#define RC_SEV_LANES_H

#include "life/fit.h"

/* Arrays with a row for each sample. loglik and cov may be null. */
typedef struct {
    double *coef, *sigma, *loglik, *cov;
    int64_t *status;
} rc_life_estimates;

/* The Weibull and smallest extreme value fits without covariates, one sample in each vector lane.
 * Stores up to RC_LANES samples. One that needs the general solver gets RC_NOT_CONVERGED. */
RC_DECLARE_SIMD(void, rc_fit_sev_lanes,
                (const rc_life_data *data, int is_log, ptrdiff_t n_samples, ptrdiff_t failed_step,
                 double *workspace, rc_life_estimates out));

#endif
