#include "life/batch.h"

#define LONGEST_IN_SEV_LANES 16384

static int suits_sev_lanes(const rc_life_data *data) {
    return !data->n_covariates && !data->upper && !data->counts && !data->entry &&
           data->n <= LONGEST_IN_SEV_LANES;
}

void rc_life_batch_layout(rc_life_batch *batch, rc_arena *arena, const rc_life_data *data) {
    rc_life_layout(&batch->solver, arena, data);
    rc_lane_samples_layout(&batch->lanes, arena, data);
    batch->sev_lanes = RC_TAKE(arena, double, suits_sev_lanes(data) ? 3 * RC_LANES * data->n : 0);
}

static rc_life_data sample_at(const rc_life_samples *samples, ptrdiff_t i) {
    rc_life_data data = samples->data;
    const int64_t *starts = samples->starts;
#define FIRST_ROW(array) (starts ? starts[i] : i * samples->step.array)
    data.time += starts ? starts[i] : i * data.n;
    data.failed = data.failed ? data.failed + FIRST_ROW(failed) : NULL;
    data.upper = data.upper ? data.upper + FIRST_ROW(upper) : NULL;
    data.counts = data.counts ? data.counts + FIRST_ROW(counts) : NULL;
    data.entry = data.entry ? data.entry + FIRST_ROW(entry) : NULL;
    data.X = data.X ? data.X + FIRST_ROW(X) * data.n_covariates : NULL;
#undef FIRST_ROW
    data.n = starts ? starts[i + 1] - starts[i] : data.n;
    return data;
}

int rc_life_next_samples(const rc_life_samples *samples, ptrdiff_t first, rc_life_data *data,
                         ptrdiff_t *index) {
    int n = (int)rc_min_size(RC_LANES, samples->n_samples - first);
    for (int lane = 0; lane < n; lane++) {
        index[lane] = samples->order ? samples->order[first + lane] : first + lane;
        data[lane] = sample_at(samples, index[lane]);
    }
    return n;
}

void rc_life_fit_alone(rc_life_solver *solver, rc_life_model model, const rc_life_data *sample,
                       rc_life_estimates out, double *cov_factor) {
    ptrdiff_t p = sample->n_covariates + 1;
    rc_life_estimate estimate = {.coef = out.coef, .cov = out.cov, .cov_factor = cov_factor};
    *out.status = rc_life_fit(solver, model, sample, &estimate);
    if (*out.status != RC_OK) {
        estimate.sigma = estimate.loglik = NAN;
        for (ptrdiff_t j = 0; j < p; j++)
            out.coef[j] = NAN;
        for (ptrdiff_t j = 0; out.cov && j < (p + 1) * (p + 1); j++)
            out.cov[j] = NAN;
        for (ptrdiff_t j = 0; cov_factor && j < (p + 1) * (p + 1); j++)
            cov_factor[j] = NAN;
    }
    *out.sigma = estimate.sigma;
    if (out.loglik)
        *out.loglik = estimate.loglik;
}

void rc_life_store_lane(const rc_lane_estimates *from, int lane, ptrdiff_t n_coef,
                        rc_life_estimates out, double *cov_factor) {
    *out.status = RC_OK, *out.sigma = from->sigma[lane];
    if (out.loglik)
        *out.loglik = from->loglik[lane];
    for (ptrdiff_t j = 0; j < n_coef; j++)
        out.coef[j] = from->coef[j][lane];
    for (ptrdiff_t i = 0, size = n_coef + 1; out.cov && i < size; i++)
        for (ptrdiff_t j = 0; j < size; j++) {
            out.cov[i * size + j] = from->cov[i][j][lane];
            if (cov_factor)
                cov_factor[i * size + j] = from->cov_factor[i][j][lane];
        }
}

/* A step of fifth order in the shape alone is several times as fast as the general lanes. */
static void fit_plain_sev(rc_life_batch *batch, rc_life_model model, const rc_life_samples *samples,
                          rc_life_estimates out) {
    for (ptrdiff_t first = 0; first < samples->n_samples; first += RC_LANES) {
        ptrdiff_t n = rc_min_size(RC_LANES, samples->n_samples - first);
        rc_life_data sample = sample_at(samples, first);
        RC_SIMD(rc_fit_sev_lanes)(&sample, model.is_log, n, samples->step.failed, batch->sev_lanes,
                         rc_skip_estimates(out, first, 1));
        for (ptrdiff_t i = first; i < first + n; i++) {
            if (out.status[i] == RC_OK)
                continue;
            sample = sample_at(samples, i);
            rc_life_fit_alone(&batch->solver, model, &sample, rc_skip_estimates(out, i, 1), NULL);
        }
    }
}

void rc_life_fit_samples(rc_life_batch *batch, rc_life_model model, const rc_life_samples *samples,
                         rc_life_estimates out, double *cov_factors) {
    if (model.family == RC_SEV && model.sigma == 0.0 && !samples->starts &&
        suits_sev_lanes(&samples->data)) {
        fit_plain_sev(batch, model, samples, out);
        return;
    }
    ptrdiff_t p = samples->data.n_covariates + 1, index[RC_LANES];
    rc_life_data data[RC_LANES];
    rc_lane_state state;
    rc_lane_estimates found;
    for (ptrdiff_t first = 0; first < samples->n_samples; first += RC_LANES) {
        int n = rc_life_next_samples(samples, first, data, index);
        if (batch->lanes.capacity) {
            RC_SIMD(rc_load_lanes)(&batch->lanes, model, data, n);
            RC_SIMD(rc_fit_lanes)(&batch->lanes, &state, &found);
        }
        for (int lane = 0; lane < n; lane++) {
            rc_life_estimates to = rc_skip_estimates(out, index[lane], p);
            double *factor = cov_factors ? cov_factors + index[lane] * (p + 1) * (p + 1) : NULL;
            if (batch->lanes.capacity && found.is_ok[lane] > 0.0)
                rc_life_store_lane(&found, lane, p, to, factor);
            else
                rc_life_fit_alone(&batch->solver, model, data + lane, to, factor);
        }
    }
}

void rc_life_fit_batch(rc_life_batch *batch, rc_life_model model, const rc_life_data *data,
                       ptrdiff_t n_samples, ptrdiff_t failed_step, rc_life_estimates out) {
    rc_life_samples samples = {.data = *data, .n_samples = n_samples, .step.failed = failed_step};
    rc_life_fit_samples(batch, model, &samples, out, NULL);
}
