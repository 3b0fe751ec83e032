#include <float.h>
#include <string.h>

#include "capi/capi.h"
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
    return is_valid(model, data) && model.sigma > 0.0 &&
           rc_all_finite(data->n_covariates + 1, coef, -DBL_MAX);
}

rc_status rc_api_life_loglik(rc_workspace *workspace, rc_life_model model, const rc_life_data *data,
                             const double *coef, double *value, double *gradient, double *hessian) {
    if (!is_point(model, data, coef))
        return RC_BAD_INPUT;
    ptrdiff_t p = data->n_covariates + 1;
    rc_life_rows rows;
    double *point;
    RC_LAY_OUT(workspace, RC_MAIN_BLOCK,
               (rc_life_rows_layout(&rows, &arena, data), point = RC_TAKE(&arena, double, p + 1)));
    memcpy(point, coef, (size_t)p * sizeof(double));
    point[p] = model.sigma;
    return rc_life_loglik(model, data, &rows, point, value, gradient, hessian);
}

rc_status rc_api_life_fit(rc_workspace *workspace, rc_life_model model, const rc_life_data *data,
                          double *coef, double *sigma, double *loglik, double *cov) {
    if (!is_valid(model, data))
        return RC_BAD_INPUT;
    rc_life_solver solver;
    RC_LAY_OUT(workspace, RC_MAIN_BLOCK, rc_life_layout(&solver, &arena, data));
    rc_life_estimate estimate = {.coef = coef, .cov = cov};
    rc_status status = rc_life_fit(&solver, model, data, &estimate);
    *sigma = estimate.sigma, *loglik = estimate.loglik;
    return status;
}

rc_status rc_api_mixed_loglik(rc_workspace *workspace, rc_life_model model,
                              const rc_life_data *data, const int64_t *group, ptrdiff_t n_nodes,
                              const double *nodes, const double *weights, const double *coef,
                              double sigma_group, double *value, double *gradient,
                              double *hessian) {
    if (!is_point(model, data, coef) || !group || !rc_all_finite(1, &sigma_group, 0.0) ||
        n_nodes < 1 || n_nodes > 300 || !rc_all_finite(n_nodes, nodes, -DBL_MAX) ||
        !rc_all_finite(n_nodes, weights, DBL_MIN))
        return RC_BAD_INPUT;
    rc_grouping grouping = {0, n_nodes, group, nodes, weights};
    for (ptrdiff_t i = 0; i < data->n; i++) {
        if (group[i] < 0 || group[i] >= data->n)
            return RC_BAD_INPUT;
        grouping.n_groups = group[i] < grouping.n_groups ? grouping.n_groups : group[i] + 1;
    }
    ptrdiff_t p = data->n_covariates + 1;
    rc_mixed_solver solver;
    RC_LAY_OUT(workspace, RC_MAIN_BLOCK, rc_mixed_layout(&solver, &arena, data, &grouping));
    rc_groups_start(&solver.groups, data->n, &grouping);
    memcpy(solver.best, coef, (size_t)p * sizeof(double));
    solver.best[p] = model.sigma, solver.best[p + 1] = sigma_group;
    return rc_mixed_loglik(&solver, model, data, RC_CHECKED, solver.best, value, gradient, hessian);
}
