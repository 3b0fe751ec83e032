#include "life/batch.h"

/* Longer samples fill the vectors by themselves, and eight at once would leave the cache. */
#define LONGEST_IN_LANES 16384

static int suits_lanes(const rc_life_data *data) {
    return !data->n_covariates && !data->upper && !data->counts && !data->entry &&
           data->n <= LONGEST_IN_LANES;
}

void rc_life_batch_layout(rc_life_batch *batch, rc_arena *arena, const rc_life_data *data) {
    rc_life_layout(&batch->solver, arena, data);
    batch->lanes = RC_TAKE(arena, double, suits_lanes(data) ? 3 * RC_LANES * data->n : 0);
}

static rc_life_estimates skip(rc_life_estimates out, ptrdiff_t n_samples, ptrdiff_t p) {
    return (rc_life_estimates){
        out.coef + n_samples * p, out.sigma + n_samples, out.loglik ? out.loglik + n_samples : NULL,
        out.cov ? out.cov + n_samples * (p + 1) * (p + 1) : NULL, out.status + n_samples};
}

static rc_life_data sample_at(const rc_life_data *data, ptrdiff_t i, ptrdiff_t failed_step) {
    rc_life_data sample = *data;
    sample.time += i * data->n;
    sample.failed = data->failed ? data->failed + i * failed_step : NULL;
    return sample;
}

static void fit_one(rc_life_solver *solver, rc_life_model model, rc_life_data sample,
                    rc_life_estimates out) {
    ptrdiff_t p = sample.n_covariates + 1;
    rc_life_estimate estimate = {.coef = out.coef, .cov = out.cov};
    *out.status = rc_life_fit(solver, model, &sample, &estimate);
    if (*out.status != RC_OK) {
        estimate.sigma = estimate.loglik = NAN;
        for (ptrdiff_t j = 0; j < p; j++)
            out.coef[j] = NAN;
        for (ptrdiff_t j = 0; out.cov && j < (p + 1) * (p + 1); j++)
            out.cov[j] = NAN;
    }
    *out.sigma = estimate.sigma;
    if (out.loglik)
        *out.loglik = estimate.loglik;
}

void rc_life_fit_batch(rc_life_batch *batch, rc_life_model model, const rc_life_data *data,
                       ptrdiff_t n_samples, ptrdiff_t failed_step, rc_life_estimates out) {
    ptrdiff_t p = data->n_covariates + 1;
    int uses_lanes = model.family == RC_SEV && model.sigma == 0.0 && suits_lanes(data);
    for (ptrdiff_t first = 0; first < n_samples; first += RC_LANES) {
        ptrdiff_t n = rc_min_size(RC_LANES, n_samples - first);
        if (uses_lanes) {
            rc_life_data sample = sample_at(data, first, failed_step);
            RC_SIMD(rc_fit_sev_lanes)(&sample, model.is_log, n, failed_step, batch->lanes,
                             skip(out, first, p));
        }
        for (ptrdiff_t i = first; i < first + n; i++)
            if (!uses_lanes || out.status[i] != RC_OK)
                fit_one(&batch->solver, model, sample_at(data, i, failed_step), skip(out, i, p));
    }
}
