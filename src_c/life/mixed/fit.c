#include "life/mixed/fit.h"

#include <string.h>

#include "base/cholesky.h"

void rc_mixed_layout(rc_mixed_solver *solver, rc_arena *arena, const rc_life_data *data,
                     const rc_grouping *grouping) {
    ptrdiff_t size = data->n_covariates + 3;
    rc_life_layout(&solver->life, arena, data);
    rc_groups_layout(&solver->groups, arena, &solver->life.rows, data, grouping);
    rc_newton_layout(&solver->newton, arena, size, size);
    solver->point = RC_TAKE(arena, double, size);
    solver->best = RC_TAKE(arena, double, size);
    solver->accurate = RC_TAKE(arena, double, size);
    solver->gradient = RC_TAKE(arena, double, size);
    solver->hessian = RC_TAKE(arena, double, size * size);
    solver->best_factor = RC_TAKE(arena, double, size * size);
    solver->null_factor = RC_TAKE(arena, double, size * size);
}

static void copy(ptrdiff_t n, const double *from, double *to) {
    memmove(to, from, (size_t)n * sizeof(double));
}

/* The highest end of the climbs so far. Its point and factor are in the solver. */
typedef struct {
    rc_climb_end end;
    double value, miss;
} summit;

static summit start_at_boundary(rc_mixed_solver *self) {
    copy(self->groups.n_coef + 1, self->life.point, self->best);
    self->best[self->groups.n_coef + 1] = 0.0;
    return (summit){RC_AT_BOUNDARY, self->life.newton.value, 0.0};
}

/* Shares out the scale of the fit without effects. */
static void start(rc_mixed_solver *self, double spread) {
    ptrdiff_t p = self->groups.n_coef;
    copy(p + 1, self->life.point, self->point);
    if (self->estimates_sigma)
        self->point[p] /= sqrt(1.0 + 0.8 * spread * spread);
    self->point[p + 1] = spread * self->point[p];
    memset(self->groups.modes, 0, (size_t)self->groups.n_groups * sizeof(double));
}

/* A Weibull fit without effects overstates the intercept. Allowing for that saves about one step.
 */
static void lower_intercept(rc_mixed_solver *self) {
    double sigma = self->point[self->groups.n_coef];
    double variance = pow(self->point[self->groups.n_coef + 1] / sigma, 2);
    self->point[0] -= 0.5 * sigma * variance / (1.0 + 0.3 * variance);
}

static rc_climb_end climb(rc_mixed_solver *self, rc_placement placement, summit *best) {
    ptrdiff_t size = self->groups.n_coef + 2;
    self->placement = placement;
    rc_climb_end end = rc_mixed_climb(self, 1);
    if (end == RC_STALLED && placement == RC_CHECKED) {
        /* A group that changes its rule makes a tiny jump, on which a search can stick. */
        self->placement = RC_FINE;
        end = rc_mixed_climb(self, 1);
    }
    /* A climb that found no peak counts only if it is clearly higher than one that did. */
    double margin = end == RC_AT_PEAK ? (best->end > RC_AT_BOUNDARY ? -1e-6 : 0.0) : 1e-6;
    int rises_from_boundary = best->end == RC_AT_BOUNDARY && self->boundary.slope > 0.0;
    if (end == RC_AT_PEAK && rises_from_boundary)
        margin = -1e-13 * fabs(best->value);
    if (end != RC_AT_BOUNDARY && self->newton.value > best->value + margin) {
        *best = (summit){end, self->newton.value, self->groups.miss};
        copy(size, self->point, self->best);
        copy(size * size, self->newton.factor, self->best_factor);
    }
    return end;
}

/* The boundary can be a local maximum below a peak, and there can be several peaks. */
static void search(rc_mixed_solver *self, rc_placement placement, summit *best) {
    const rc_boundary *at_zero = &self->boundary;
    double small = 1.0 / sqrt(at_zero->most_information);
    double excess = (at_zero->mean_chi_square - 1.0) / at_zero->mean_information;
    start(self, at_zero->slope > 0.0 ? rc_min(3.0, 0.5 * small + 2.0 * sqrt(fabs(excess))) : 1.0);
    /* With hardly a second failure in any group, sigma is told from sigma_group by shape alone. */
    int is_sparse = at_zero->n_repeats < self->groups.n_coef + at_zero->n_groups / 2;
    if (self->groups.has_closed_form && self->estimates_sigma && at_zero->slope > 0.0 && !is_sparse)
        lower_intercept(self);
    rc_climb_end end = climb(self, placement, best);

    /* Large groups that agree can make a peak near zero, while small ones make another. */
    int is_unbalanced = at_zero->most_information > 3.0 * at_zero->mean_information;
    if (at_zero->slope > 0.0 && (is_unbalanced || best->end != RC_AT_PEAK)) {
        start(self, 0.5 * small);
        climb(self, placement, best);
    }
    if (best->end != RC_RAN_AWAY && (is_sparse || is_unbalanced || end == RC_STALLED)) {
        start(self, 5.0);
        climb(self, placement, best);
    }
    /* Or the slopes within groups fit almost exactly, and differ from those between groups. */
    if (at_zero->n_repeats < self->groups.n_coef + 3 && self->groups.n_coef > 1 &&
        best->end <= RC_AT_BOUNDARY) {
        start(self, 20.0);
        for (ptrdiff_t j = 0; j < 2; j++)
            self->point[self->groups.n_coef + j] *= self->estimates_sigma ? 10.0 : 1.0;
        climb(self, placement, best);
    }
    if (end == RC_STALLED && best->end == RC_AT_BOUNDARY && at_zero->slope > 0.0)
        best->end = RC_STALLED;
}

/* Whether the likelihood is level at the boundary, and as high far from it. */
static int is_level(rc_mixed_solver *self) {
    const rc_boundary *at_zero = &self->boundary;
    if (fabs(at_zero->slope) > 1e-9 * at_zero->mean_information * (double)at_zero->n_groups)
        return 0;
    start(self, 1.0);
    self->placement = RC_FINE;
    rc_mixed_climb(self, 0);
    return fabs(self->newton.value - self->life.newton.value) < 1e-7;
}

static double evaluate_exactly(rc_mixed_solver *self, double *predictions) {
    return RC_SIMD(
        rc_grouped_loglik)(&self->groups, RC_CHECKED, self->best, self->gradient, self->hessian,
                             predictions);
}

/* Maximises the approximation that was asked for, and measures it against the exact maximum. */
static summit approximate(rc_mixed_solver *self, rc_placement placement, summit exact,
                          rc_mixed_estimate *estimate) {
    ptrdiff_t size = self->groups.n_coef + 2;
    copy(size, self->best, self->accurate);
    summit best = start_at_boundary(self);
    if (exact.end == RC_AT_PEAK) {
        copy(size, self->accurate, self->point);
        climb(self, placement, &best);
    }
    if (best.end != RC_AT_PEAK || fabs(best.value - exact.value) > 1e-3)
        search(self, placement, &best);
    if (best.end <= RC_AT_BOUNDARY) {
        estimate->loglik_error = fabs(best.value - exact.value);
        estimate->estimate_error = sqrt(2.0 * fabs(exact.value - evaluate_exactly(self, NULL)));
        return best;
    }
    estimate->loglik_error = estimate->estimate_error = INFINITY;
    best = start_at_boundary(self);
    search(self, RC_CHECKED, &best);
    return best;
}

/* Stores column k of the covariance's factor, for (whitened coef, log sigma, sigma_group). */
static void find_column(const rc_mixed_solver *self, ptrdiff_t k, double *column) {
    ptrdiff_t size = self->groups.n_coef + 2, n_free = size - !self->estimates_sigma;
    for (ptrdiff_t j = 0; j < size; j++)
        column[j] = j == k && k < n_free;
    rc_solve_upper(n_free, n_free, self->best_factor, column);
    rc_mixed_tangent(self, self->best, column);
}

static void store_peak(rc_mixed_solver *self, rc_mixed_estimate *estimate) {
    const rc_life_rows *rows = &self->life.rows;
    ptrdiff_t p = rows->n_coef, size = p + 2;
    double *column = self->gradient;
    copy(p, self->best, estimate->coef);
    rc_unwhiten_coef(rows, &self->life.basis, estimate->coef);
    estimate->coef[0] += rows->origin;
    estimate->sigma = self->best[p] * rows->y_unit;
    estimate->sigma_group = self->best[p + 1] * rows->y_unit;
    for (ptrdiff_t k = 0; k < size; k++) {
        find_column(self, k, column);
        rc_unwhiten_coef(rows, &self->life.basis, column);
        column[p + 1] *= rows->y_unit;
        for (ptrdiff_t j = 0; j < size; j++)
            estimate->cov_factor[j * size + k] = column[j];
    }
}

static void survey(rc_mixed_solver *solver, rc_life_model model) {
    solver->estimates_sigma = model.sigma == 0.0;
    rc_sort_groups(&solver->groups, model.family, &solver->life.rows);
    solver->boundary = RC_SIMD(rc_survey_boundary)(&solver->groups, solver->life.point);
}

static rc_status fit_effects(rc_mixed_solver *solver, rc_placement placement,
                             const rc_life_estimate *plain, rc_mixed_estimate *estimate) {
    ptrdiff_t p = solver->groups.n_coef, size = p + 2;
    if (solver->boundary.n_groups < 2 || is_level(solver))
        return RC_UNDETERMINED;

    summit best = start_at_boundary(solver);
    search(solver, placement == RC_FINE ? RC_FINE : RC_CHECKED, &best);
    estimate->loglik_error = estimate->estimate_error = best.miss;
    if (best.end <= RC_AT_BOUNDARY && placement < RC_CHECKED)
        best = approximate(solver, placement, best, estimate);
    if (best.end > RC_AT_BOUNDARY)
        return best.end == RC_RAN_AWAY   ? RC_ZERO_SCALE
               : best.end == RC_ON_RIDGE ? RC_UNDETERMINED
                                         : RC_NOT_CONVERGED;

    estimate->loglik = best.value + solver->life.rows.log_jacobian;
    if (best.end == RC_AT_PEAK) {
        store_peak(solver, estimate);
        return RC_OK;
    }
    copy(p, plain->coef, estimate->coef);
    estimate->sigma = plain->sigma;
    estimate->sigma_group = 0.0;
    memset(estimate->cov_factor, 0, (size_t)(size * size) * sizeof(double));
    for (ptrdiff_t j = 0; j <= p; j++)
        copy(p + 1, solver->null_factor + j * (p + 1), estimate->cov_factor + j * size);
    return RC_OK;
}

rc_status rc_mixed_fit(rc_mixed_solver *solver, rc_life_model model, const rc_life_data *data,
                       rc_placement placement, rc_mixed_estimate *estimate) {
    rc_life_estimate plain = {.coef = estimate->coef, .cov_factor = solver->null_factor};
    rc_status status = rc_life_fit(&solver->life, model, data, &plain);
    estimate->is_plain_refusal = status != RC_OK;
    if (status != RC_OK)
        return status;
    survey(solver, model);
    return fit_effects(solver, placement, &plain, estimate);
}

/* Puts a maximum where rc_life_fit would leave it, in the units of the whitened rows. Returns
 * whether that keeps enough digits, which it does not for covariates far from zero. */
static int resume(rc_life_solver *life, const rc_life_estimate *plain) {
    const rc_life_rows *rows = &life->rows;
    ptrdiff_t p = rows->n_coef;
    double *point = life->point, size = fabs(rows->origin);
    point[0] = plain->coef[0] - rows->origin;
    for (ptrdiff_t j = 1; j < p; j++) {
        size += fabs(plain->coef[j] * rows->centre[j]);
        point[0] += plain->coef[j] * rows->centre[j];
        point[j] = plain->coef[j] * rows->unit[j];
    }
    for (ptrdiff_t j = 0; j < p; j++) {
        double sum = 0.0;
        for (ptrdiff_t k = j; k < p; k++)
            sum += life->basis.factor[k * p + j] * point[k];
        point[j] = sum / rows->y_unit;
    }
    point[p] = plain->sigma / rows->y_unit;
    life->newton.value = plain->loglik - rows->log_jacobian;
    return size < 1e6 * plain->sigma;
}

rc_status rc_mixed_fit_after(rc_mixed_solver *solver, rc_life_model model, const rc_life_data *data,
                             rc_placement placement, const rc_life_estimate *plain,
                             rc_mixed_estimate *estimate) {
    if (rc_life_prepare(&solver->life, model, data) == RC_OK && resume(&solver->life, plain)) {
        survey(solver, model);
        /* Where the boundary is nearly level, rounding in that estimate could change the verdict.
         */
        const rc_boundary *at_zero = &solver->boundary;
        estimate->is_plain_refusal = 0;
        if (fabs(at_zero->slope) > 1e-3 * at_zero->mean_information * (double)at_zero->n_groups)
            return fit_effects(solver, placement, plain, estimate);
    }
    return rc_mixed_fit(solver, model, data, placement, estimate);
}

void rc_mixed_predict(rc_mixed_solver *solver, double *predictions) {
    ptrdiff_t p = solver->groups.n_coef, size = p + 2, n_groups = solver->groups.n_groups;
    double sigma = solver->best[p], unit = solver->life.rows.y_unit;
    memset(predictions, 0, (size_t)(n_groups * (size + 2)) * sizeof(double));
    if (solver->best[p + 1] == 0.0)
        return;
    evaluate_exactly(solver, predictions);
    double *columns = solver->hessian, *gradient = solver->gradient;
    for (ptrdiff_t k = 0; k < size; k++)
        find_column(solver, k, columns + k * size);
    for (double *row = predictions; row < predictions + n_groups * (size + 2); row += size + 2) {
        row[0] *= sigma * unit, row[1] *= sigma * unit;
        for (ptrdiff_t j = 0; j < size; j++)
            gradient[j] = row[2 + j] * unit * (j == p ? sigma : 1.0);
        for (ptrdiff_t k = 0; k < size; k++) {
            row[2 + k] = 0.0;
            for (ptrdiff_t j = 0; j < size; j++)
                row[2 + k] += gradient[j] * columns[k * size + j];
        }
    }
}

rc_status rc_mixed_loglik(rc_mixed_solver *solver, rc_life_model model, const rc_life_data *data,
                          rc_placement placement, double *point, double *value, double *gradient,
                          double *hessian) {
    rc_life_rows *rows = &solver->life.rows;
    if (RC_SIMD(rc_load_rows)(data, model.is_log, 0, rows) != RC_OK)
        return RC_BAD_INPUT;
    ptrdiff_t p = rows->n_coef, size = p + 2;
    rc_sort_groups(&solver->groups, model.family, rows);
    point[0] -= rows->origin;
    *value = rows->log_jacobian +
             RC_SIMD(rc_grouped_loglik)(&solver->groups, placement, point, gradient, hessian, NULL);
    for (ptrdiff_t i = 0; i < size; i++) {
        double unit = i == p ? 1.0 : point[p];
        gradient[i] /= unit;
        for (ptrdiff_t j = 0; j <= i; j++)
            hessian[i * size + j] /= unit * (j == p ? 1.0 : point[p]);
    }
    rc_symmetrise(size, hessian);
    return RC_OK;
}
