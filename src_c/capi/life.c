#include <float.h>
#include <string.h>

#include "base/elementwise.h"
#include "capi/capi.h"
#include "life/batch.h"
#include "life/limits.h"
#include "life/mixed/fit.h"

/* Loading the rows checks their times and upper ends, but lets an entry hide a bad time. */
static int is_valid(rc_life_model model, const rc_life_data *data) {
    double lowest = model.is_log ? 0.0 : -(double)INFINITY;
    if (!rc_is_sample(data) || !rc_all_finite(1, &model.sigma, 0.0))
        return 0;
    for (ptrdiff_t i = 0; data->entry && i < data->n; i++) {
        int is_left = data->upper && data->time[i] == lowest && data->entry[i] < data->upper[i];
        if (!(data->entry[i] >= lowest && (data->entry[i] <= data->time[i] || is_left)))
            return 0;
    }
    return 1;
}

static int is_point(rc_life_model model, const rc_life_data *data, const double *coef) {
    return is_valid(model, data) && model.sigma > 0.0 && coef &&
           rc_all_finite(data->n_covariates + 1, coef, -DBL_MAX);
}

/* Finds room for the derivatives that the caller does not want. */
static void supply_derivatives(rc_arena *arena, ptrdiff_t size, double *const *wanted,
                               double **room) {
    room[0] = wanted[0] ? wanted[0] : RC_TAKE(arena, double, size);
    room[1] = wanted[1] ? wanted[1] : RC_TAKE(arena, double, size * size);
}

rc_status rc_api_life_loglik(rc_workspace *workspace, rc_life_model model, const rc_life_data *data,
                             const double *coef, double *value, double *gradient, double *hessian) {
    if (!is_point(model, data, coef) || !value)
        return RC_BAD_INPUT;
    ptrdiff_t p = data->n_covariates + 1;
    rc_life_rows rows;
    double *point, *wanted[2] = {gradient, hessian}, *room[2];
    RC_LAY_OUT(workspace, RC_MAIN_BLOCK,
               (rc_life_rows_layout(&rows, &arena, data), point = RC_TAKE(&arena, double, p + 1),
                supply_derivatives(&arena, p + 1, wanted, room)));
    memcpy(point, coef, (size_t)p * sizeof(double));
    point[p] = model.sigma;
    return rc_life_loglik(model, data, &rows, point, value, room[0],
                          gradient || hessian ? room[1] : NULL);
}

rc_status rc_api_life_fit(rc_workspace *workspace, rc_life_model model, const rc_life_data *data,
                          double *coef, double *sigma, double *loglik, double *cov) {
    if (!is_valid(model, data) || !coef || !sigma || !loglik)
        return RC_BAD_INPUT;
    rc_life_solver solver;
    RC_LAY_OUT(workspace, RC_MAIN_BLOCK, rc_life_layout(&solver, &arena, data));
    rc_life_estimate estimate = {.coef = coef, .cov = cov};
    rc_status status = rc_life_fit(&solver, model, data, &estimate);
    *sigma = estimate.sigma, *loglik = estimate.loglik;
    return status;
}

rc_status rc_api_life_fit_batch(rc_workspace *workspace, rc_life_model model,
                                const rc_life_data *data, ptrdiff_t n_samples, int shares_X,
                                double *coef, double *sigma, double *loglik, double *cov,
                                int64_t *status) {
    ptrdiff_t n = data->n;
    if (n_samples < 1 || n < 1 || n_samples > PTRDIFF_MAX / n || !coef || !sigma || !loglik ||
        !status)
        return RC_BAD_INPUT;
    /* All the rows are checked as if they were one sample. */
    rc_life_data all = *data;
    all.n *= n_samples, all.n_covariates = shares_X ? 0 : data->n_covariates;
    if (!rc_is_sample(data) || !is_valid(model, &all))
        return RC_BAD_INPUT;
    rc_life_batch batch;
    RC_LAY_OUT(workspace, RC_MAIN_BLOCK, rc_life_batch_layout(&batch, &arena, data));
    rc_life_samples samples = {*data, n_samples, {n, n, n, n, shares_X ? 0 : n}, NULL, NULL};
    rc_life_fit_samples(&batch, model, &samples,
                        (rc_life_estimates){coef, sigma, loglik, cov, status}, NULL);
    return RC_OK;
}

rc_status rc_api_life_quantiles(rc_workspace *workspace, rc_life_model model,
                                const rc_life_data *data, const double *x, ptrdiff_t n,
                                const double *p, double level, int is_wald, double *estimate,
                                double *low, double *high) {
    ptrdiff_t n_coef = data->n_covariates + 1, size = n_coef + 1;
    if (!is_valid(model, data) || (n_coef > 1 && !x) || !rc_all_finite(n_coef - 1, x, -DBL_MAX) ||
        n < 0 || !p || RC_SIMD(rc_first_outside)(n, p, DBL_TRUE_MIN, 1.0 - 0x1p-53) >= 0 ||
        !(level > 0.0 && level < 1.0) || !estimate || !low || !high)
        return RC_BAD_INPUT;
    rc_life_solver solver;
    double *row, tail = 0.5 * (1.0 - level), roots[2];
    RC_LAY_OUT(workspace, RC_MAIN_BLOCK,
               (rc_life_layout(&solver, &arena, data), row = RC_TAKE(&arena, double,
                                                                     (size + 5) * size)));
    rc_life_estimate fit = {.coef = row + size, .cov_factor = row + 5 * size};
    rc_status status = rc_life_fit(&solver, model, data, &fit);
    if (status != RC_OK)
        return status;
    for (ptrdiff_t j = 0; j < n_coef; j++)
        row[j] = j ? x[j - 1] : 1.0;
    RC_SIMD(rc_apply)(RC_NORMAL_QUANTILE, 1, &tail, roots);
    roots[1] = -roots[0];
    rc_life_request request = {RC_QUANTILE, n, n_coef, 0, row, p};
    return rc_life_limits(model, &fit, request, roots, is_wald ? NULL : &solver, row + 2 * size,
                          estimate, low, high);
}

rc_status rc_api_mixed_loglik(rc_workspace *workspace, rc_life_model model,
                              const rc_life_data *data, const int64_t *group, ptrdiff_t n_nodes,
                              const double *nodes, const double *weights, const double *coef,
                              double sigma_group, double *value, double *gradient,
                              double *hessian) {
    if (!is_point(model, data, coef) || !group || !value || !nodes || !weights ||
        !rc_all_finite(1, &sigma_group, 0.0) || n_nodes < 1 || n_nodes > 300 ||
        !rc_all_finite(n_nodes, nodes, -DBL_MAX) || !rc_all_finite(n_nodes, weights, DBL_MIN))
        return RC_BAD_INPUT;
    rc_grouping grouping = {0, n_nodes, group, nodes, weights};
    for (ptrdiff_t i = 0; i < data->n; i++) {
        if (group[i] < 0 || group[i] >= data->n)
            return RC_BAD_INPUT;
        grouping.n_groups = group[i] < grouping.n_groups ? grouping.n_groups : group[i] + 1;
    }
    ptrdiff_t p = data->n_covariates + 1;
    rc_mixed_solver solver;
    double *wanted[2] = {gradient, hessian}, *room[2];
    RC_LAY_OUT(workspace, RC_MAIN_BLOCK,
               (rc_mixed_layout(&solver, &arena, data, &grouping),
                supply_derivatives(&arena, p + 2, wanted, room)));
    rc_groups_start(&solver.groups, data->n, &grouping);
    memcpy(solver.best, coef, (size_t)p * sizeof(double));
    solver.best[p] = model.sigma, solver.best[p + 1] = sigma_group;
    return rc_mixed_loglik(&solver, model, data, RC_CHECKED, solver.best, value, room[0], room[1]);
}
