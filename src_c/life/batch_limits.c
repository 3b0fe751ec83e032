#include "life/batch.h"

static rc_life_request element(rc_life_request request, ptrdiff_t k) {
    request.n = 1, request.rows += k * request.row_step, request.arguments += k;
    return request;
}

static void wald_limits(rc_life_model model, rc_life_estimates fit, double *cov_factor,
                        rc_life_request request, const double *roots, double *scratch,
                        double *estimate, double *low, double *high) {
    if (*fit.status != RC_OK) {
        for (ptrdiff_t k = 0; k < request.n; k++)
            estimate[k] = low[k] = high[k] = NAN;
        return;
    }
    double factor[4] = {0};
    if (!cov_factor) {
        factor[0] = sqrt(fit.cov[0]), factor[2] = fit.cov[2] / factor[0];
        factor[3] = sqrt(rc_max(0.0, fit.cov[3] - factor[2] * factor[2]));
    }
    rc_life_estimate one = {
        .coef = fit.coef, .sigma = *fit.sigma, .cov_factor = cov_factor ? cov_factor : factor};
    rc_life_limits(model, &one, request, roots, NULL, scratch, estimate, low, high);
}

/* By the scalar solver, for those of a sample's quantities that have a limit of NaN. */
static void mend_limits(rc_life_solver *solver, rc_life_model model, const rc_life_data *sample,
                        rc_life_request request, const double *roots, double *scratch, double *low,
                        double *high) {
    ptrdiff_t size = request.n_coef + 1;
    rc_life_estimate fit = {.coef = scratch + 3 * size, .cov_factor = scratch + 4 * size};
    int is_fitted = 0;
    for (ptrdiff_t k = 0; k < request.n; k++) {
        if (!isnan(low[k]) && !isnan(high[k]))
            continue;
        if (!is_fitted++ && rc_life_fit(solver, model, sample, &fit) != RC_OK)
            return;
        double estimate;
        if (rc_life_limits(model, &fit, element(request, k), roots, solver, scratch, &estimate,
                           low + k, high + k) != RC_OK)
            low[k] = high[k] = NAN;
    }
}

static void limits_in_lanes(rc_lane_samples *lanes, rc_life_model model, const rc_life_data *data,
                            const ptrdiff_t *index, int n, rc_life_estimates fits,
                            rc_life_request request, const double *roots, int is_rstar, double *low,
                            double *high) {
    rc_lane_estimates known;
    rc_lane_state maximum;
    for (int lane = 0; lane < RC_LANES; lane++) {
        ptrdiff_t i = index[lane < n ? lane : 0];
        known.sigma[lane] = fits.sigma[i], known.is_ok[lane] = fits.status[i] == RC_OK;
        for (ptrdiff_t j = 0; j < request.n_coef; j++)
            known.coef[j][lane] = fits.coef[i * request.n_coef + j];
    }
    RC_SIMD(rc_load_lanes)(lanes, model, data, n);
    RC_SIMD(rc_resume_lanes)(lanes, &known, &maximum);
    for (ptrdiff_t k = 0; k < request.n; k++) {
        rc_vector limits[2];
        RC_SIMD(rc_life_limit_lanes)(lanes, &maximum, element(request, k), roots, is_rstar, limits);
        for (int lane = 0; lane < n; lane++) {
            ptrdiff_t place = index[lane] * request.n + k;
            low[place] = limits[0][lane], high[place] = limits[1][lane];
        }
    }
}

void rc_life_batch_limits(rc_life_batch *batch, rc_life_model model, const rc_life_samples *samples,
                          ptrdiff_t n_samples, rc_life_estimates fits, double *cov_factors,
                          rc_life_request request, const double *roots, rc_limit_method method,
                          double *scratch, double *estimate, double *low, double *high) {
    ptrdiff_t p = request.n_coef, m = request.n, index[RC_LANES];
    int is_wald = method == RC_BY_WALD, is_rstar = method == RC_BY_RSTAR;
    /* A mean with a heavy tail is infinite once sigma reaches 1, which lanes do not allow for. */
    double at_one[3] = {0};
    if (request.kind == RC_MEAN)
        rc_mean_offset(RC_SIMD(rc_family_at)(model.family), model.is_log, 1.0, at_one);
    int is_heavy = isinf(at_one[0]);
    /* Quantiles are found as logs, since their exponentials are far cheaper all together. */
    rc_life_model each = model;
    each.is_log &= request.kind != RC_QUANTILE;
    for (ptrdiff_t i = 0; i < n_samples; i++) {
        double *factor = cov_factors ? cov_factors + i * (p + 1) * (p + 1) : NULL;
        wald_limits(each, rc_skip_estimates(fits, i, p), factor, request, roots, scratch,
                    estimate + i * m, low + i * m, high + i * m);
        for (ptrdiff_t k = 0; (!is_wald || (is_heavy && fits.sigma[i] >= 1.0)) && k < m; k++)
            low[i * m + k] = high[i * m + k] = NAN;
    }
    double *results[] = {estimate, low, high};
    for (int j = 0; each.is_log != model.is_log && j < (is_wald ? 3 : 1); j++)
        rc_life_restore(model, request.kind, 1.0, n_samples * m, results[j]);
    for (ptrdiff_t first = 0; samples && first < n_samples; first += RC_LANES) {
        rc_life_data data[RC_LANES];
        int n = rc_life_next_samples(samples, first, data, index);
        if (!is_wald && !is_heavy && batch->lanes.capacity)
            limits_in_lanes(&batch->lanes, model, data, index, n, fits, request, roots, is_rstar,
                            low, high);
        for (int lane = 0; lane < n; lane++) {
            double *lows = low + index[lane] * m, *highs = high + index[lane] * m;
            if (fits.status[index[lane]] == RC_OK && !is_rstar)
                mend_limits(&batch->solver, model, data + lane, request, roots, scratch, lows,
                            highs);
            for (ptrdiff_t k = 0; fits.status[index[lane]] != RC_OK && k < m; k++)
                lows[k] = highs[k] = NAN;
        }
    }
}
