#include "life/mixed/batch.h"

#include "life/batch.h"

void rc_mixed_batch_layout(rc_mixed_batch *batch, rc_arena *arena, const rc_life_data *data) {
    ptrdiff_t size = data->n_covariates + 3;
    rc_lane_samples_layout(&batch->lanes, arena, data);
    batch->plain_coef = RC_TAKE(arena, double, size);
    batch->cov_factor = RC_TAKE(arena, double, size * size);
}

static double row_product(ptrdiff_t size, const double *factor, ptrdiff_t i, ptrdiff_t j) {
    double sum = 0.0;
    for (ptrdiff_t k = 0; k < size; k++)
        sum += factor[i * size + k] * factor[j * size + k];
    return sum;
}

static void store(rc_mixed_estimate found, ptrdiff_t p, ptrdiff_t s, rc_mixed_estimates out) {
    ptrdiff_t size = p + 2;
    double *cov_factor = found.cov_factor;
    if (out.status[s] != RC_OK) {
        found.sigma = found.sigma_group = found.loglik = NAN;
        found.loglik_error = found.estimate_error = NAN;
        for (ptrdiff_t j = 0; j < p; j++)
            found.coef[j] = NAN;
        for (ptrdiff_t j = 0; j < size * size; j++)
            cov_factor[j] = NAN;
    }
    out.sigma[s] = found.sigma;
    out.sigma_group[s] = found.sigma_group;
    out.loglik[s] = found.loglik;
    out.errors[2 * s] = found.loglik_error, out.errors[2 * s + 1] = found.estimate_error;
    out.se_sigma_group[s] =
        found.sigma_group > 0.0 ? sqrt(row_product(size, cov_factor, p + 1, p + 1)) : (double)NAN;
    double *cov = out.cov + s * (p + 1) * (p + 1);
    for (ptrdiff_t i = 0; i <= p; i++)
        for (ptrdiff_t j = 0; j <= i; j++)
            cov[i * (p + 1) + j] = cov[j * (p + 1) + i] = row_product(size, cov_factor, i, j);
}

static rc_life_estimate take_lane(const rc_lane_estimates *from, int lane, ptrdiff_t p,
                                  double *coef, double *cov_factor) {
    for (ptrdiff_t j = 0; j < p; j++)
        coef[j] = from->coef[j][lane];
    for (ptrdiff_t i = 0; i <= p; i++)
        for (ptrdiff_t j = 0; j <= p; j++)
            cov_factor[i * (p + 1) + j] = from->cov_factor[i][j][lane];
    return (rc_life_estimate){.coef = coef,
                              .sigma = from->sigma[lane],
                              .loglik = from->loglik[lane],
                              .cov_factor = cov_factor};
}

void rc_mixed_fit_batch(rc_mixed_solver *solver, rc_life_model model, const rc_life_data *data,
                        rc_placement placement, ptrdiff_t n_samples, ptrdiff_t failed_step,
                        rc_mixed_batch *batch, rc_mixed_estimates out) {
    rc_life_samples all = {.data = *data, .n_samples = n_samples, .step.failed = failed_step};
    ptrdiff_t p = data->n_covariates + 1, index[RC_LANES];
    int has_lanes = data->n <= batch->lanes.capacity;
    rc_life_data samples[RC_LANES];
    rc_lane_state state;
    rc_lane_estimates fits;
    for (ptrdiff_t first = 0; first < n_samples; first += RC_LANES) {
        int n = rc_life_next_samples(&all, first, samples, index);
        if (has_lanes) {
            RC_SIMD(rc_load_lanes)(&batch->lanes, model, samples, n);
            RC_SIMD(rc_fit_lanes)(&batch->lanes, &state, &fits);
        }
        for (int lane = 0; lane < n; lane++) {
            ptrdiff_t s = index[lane];
            rc_mixed_estimate found = {.coef = out.coef + s * p, .cov_factor = batch->cov_factor};
            if (has_lanes && fits.is_ok[lane] > 0.0) {
                rc_life_estimate plain =
                    take_lane(&fits, lane, p, batch->plain_coef, solver->null_factor);
                out.status[s] =
                    rc_mixed_fit_after(solver, model, samples + lane, placement, &plain, &found);
            } else {
                out.status[s] = rc_mixed_fit(solver, model, samples + lane, placement, &found);
            }
            store(found, p, s, out);
        }
    }
}
