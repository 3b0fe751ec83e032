/* Many samples of life data. Small ones are fitted in vector lanes, and the scalar solver takes
 * those that the lanes leave, so every status is that of rc_life_fit. */
#ifndef RC_BATCH_H
#define RC_BATCH_H

#include "life/lanes/fit.h"
#include "life/sev_lanes.h"

typedef struct {
    rc_life_solver solver;
    rc_lane_samples lanes;

    double *sev_lanes;
} rc_life_batch;

typedef struct {
    /* The first sample, with n the most rows in any. */
    rc_life_data data;
    ptrdiff_t n_samples;
    /* The rows from one sample to the next in each array: n, or 0 if they share it. */
    struct {
        ptrdiff_t failed, upper, counts, entry, X;
    } step;
    /* Null, or for samples of any size in one table, the first row of each and then the end. */
    const int64_t *starts;
    /* Null, or the order in which to take them. Lanes waste least on samples that are alike. */
    const int64_t *order;
} rc_life_samples;

/* Only the sizes in `data`, and which arrays it has, are read. */
void rc_life_batch_layout(rc_life_batch *batch, rc_arena *arena, const rc_life_data *data);

/* A sample without an estimate gets a status and NaN. `cov_factors` may be null, and must be for
 * samples without covariates, whose covariances lose nothing. */
void rc_life_fit_samples(rc_life_batch *batch, rc_life_model model, const rc_life_samples *samples,
                         rc_life_estimates out, double *cov_factors);

/* The same for right-censored samples of one design. `data` describes the first. The others' times
 * follow its times, and their `failed` flags lie `failed_step` apart, which is n or 0. */
void rc_life_fit_batch(rc_life_batch *batch, rc_life_model model, const rc_life_data *data,
                       ptrdiff_t n_samples, ptrdiff_t failed_step, rc_life_estimates out);

/* One sample by the scalar solver. */
void rc_life_fit_alone(rc_life_solver *solver, rc_life_model model, const rc_life_data *sample,
                       rc_life_estimates out, double *cov_factor);

/* Stores the data and the indices of up to RC_LANES samples from the `first` on. Returns how many.
 */
int rc_life_next_samples(const rc_life_samples *samples, ptrdiff_t first, rc_life_data *data,
                         ptrdiff_t *index);

/* Stores a lane's estimates as the first of `out`. */
void rc_life_store_lane(const rc_lane_estimates *from, int lane, ptrdiff_t n_coef,
                        rc_life_estimates out, double *cov_factor);

static inline rc_life_estimates rc_skip_estimates(rc_life_estimates out, ptrdiff_t n_samples,
                                                  ptrdiff_t p) {
    return (rc_life_estimates){
        out.coef + n_samples * p, out.sigma + n_samples, out.loglik ? out.loglik + n_samples : NULL,
        out.cov ? out.cov + n_samples * (p + 1) * (p + 1) : NULL, out.status + n_samples};
}

/* r* is found only in lanes, and is NaN for a sample that they cannot serve. */
typedef enum { RC_BY_RATIO, RC_BY_WALD, RC_BY_RSTAR } rc_limit_method;

/* rc_life_limits for each of n_samples fits, in arrays with a row of request.n for each. A limit
 * that cannot be found is NaN. Without `cov_factors` the fits must have no covariates. `batch` and
 * `samples` may be null for Wald limits, but an infinite mean then has none. The scratch has
 * (n_coef + 5) (n_coef + 1) doubles. */
void rc_life_batch_limits(rc_life_batch *batch, rc_life_model model, const rc_life_samples *samples,
                          ptrdiff_t n_samples, rc_life_estimates fits, double *cov_factors,
                          rc_life_request request, const double *roots, rc_limit_method method,
                          double *scratch, double *estimate, double *low, double *high);

#endif
