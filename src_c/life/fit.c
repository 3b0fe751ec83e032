#include "life/fit.h"

#include <float.h>
#include <string.h>

#include "base/cholesky.h"
#include "life/steep_starts.h"

void rc_life_layout(rc_life_solver *solver, rc_arena *arena, const rc_life_data *data) {
    ptrdiff_t size = data->n_covariates + 2;
    rc_life_rows_layout(&solver->rows, arena, data);
    rc_basis_layout(&solver->basis, arena, size - 1);
    rc_cone_layout(&solver->cone, arena, size);
    rc_newton_layout(&solver->newton, arena, size, size);
    solver->point = RC_TAKE(arena, double, size);
    solver->best = RC_TAKE(arena, double, size);
    solver->gradient = RC_TAKE(arena, double, size);
    solver->information = RC_TAKE(arena, double, size * size);
}

void rc_life_move(const rc_life_solver *solver, const double *point, const double *gamma,
                  double tau, double *moved) {
    ptrdiff_t p = solver->rows.n_coef;
    moved[p] = point[p] / (1.0 + tau);
    for (ptrdiff_t j = 0; j < p; j++)
        moved[j] = point[j] + moved[p] * gamma[j];
}

int rc_life_has_escaped(const rc_life_solver *solver, const double *point) {
    int has_escaped = 0;
    for (ptrdiff_t j = 0; j <= solver->rows.n_coef; j++)
        has_escaped |= fabs(point[j]) > solver->reach;
    return has_escaped;
}

static double evaluate(void *context, const double *point, double *gradient, double *information) {
    rc_life_solver *solver = context;
    return RC_SIMD(rc_local_loglik)(solver->family, &solver->rows, point, gradient, information);
}

static double evaluate_coef(void *context, const double *point, double *gradient,
                            double *information) {
    rc_life_solver *solver = context;
    ptrdiff_t p = solver->rows.n_coef;
    double value = evaluate(context, point, gradient, solver->information);
    for (ptrdiff_t j = 0; j < p; j++)
        memcpy(information + j * p, solver->information + j * (p + 1), (size_t)p * sizeof(double));
    return value;
}

static void move(void *context, const double *point, const double *step, double *moved) {
    rc_life_solver *solver = context;
    rc_life_move(solver, point, step, step[solver->rows.n_coef], moved);
}

static void move_coef(void *context, const double *point, const double *step, double *moved) {
    rc_life_move(context, point, step, 0.0, moved);
}

static int has_escaped(void *context, const double *point) {
    return rc_life_has_escaped(context, point);
}

static rc_status climb_within(rc_life_solver *solver, int estimates_sigma, int max_iter,
                              double least_gain) {
    ptrdiff_t p = solver->rows.n_coef;
    rc_newton_problem problem = {
        .context = solver,
        .evaluate = estimates_sigma ? evaluate : evaluate_coef,
        .move = estimates_sigma ? move : move_coef,
        .has_escaped = estimates_sigma ? has_escaped : NULL,
        .point_size = p + 1,
        .step_size = p + estimates_sigma,
        .least_last_step = estimates_sigma ? RC_LEAST_TAU : -(double)INFINITY,
        .max_iter = max_iter,
        .least_gain = least_gain,
        .should_stop = solver->rows.should_stop,
    };
    return rc_newton_maximise(&problem, &solver->newton, solver->point);
}

rc_status rc_life_climb(rc_life_solver *solver, int estimates_sigma) {
    return climb_within(solver, estimates_sigma, RC_LIFE_MAX_ITER, solver->least_gain);
}

rc_status rc_life_climb_at(rc_life_solver *solver, double sigma) {
    /* A sigma far too small for the point puts rows where exp overflows, so halve it by stages. */
    double *current = solver->point + solver->rows.n_coef;
    for (;;) {
        *current = rc_max(sigma, 0.5 * *current);
        rc_status status = rc_life_climb(solver, 0);
        if (*current == sigma || !isfinite(solver->newton.value))
            return *current == sigma ? status : RC_NOT_CONVERGED;
    }
}

/* Least squares, as if no row were censored, moved to the quantile that the censoring suggests.
 * Zero serves instead where a remote bound has dragged that out of the data's range. */
static void start(rc_life_solver *solver, double least_sigma, double shift) {
    const rc_life_rows *rows = &solver->rows;
    const double *total = rows->total;
    ptrdiff_t p = rows->n_coef;
    double seen = total[RC_EXACT] + total[RC_INTERVAL];
    double share = (0.5 * seen + total[RC_LEFT]) / (seen + total[RC_LEFT] + total[RC_RIGHT]);
    double middle = rc_min(1.0 - DBL_EPSILON, share);
    solver->family->quantile(1, &middle, &middle);
    memcpy(solver->point, solver->basis.least_squares, (size_t)(p + 1) * sizeof(double));
    if (!(solver->point[p] <= rows->spread && fabs(solver->point[0]) <= rows->spread))
        memset(solver->point, 0, (size_t)(p + 1) * sizeof(double));
    /* The last bound keeps an outlier's z within the range of exp. */
    solver->point[p] = rc_max(rc_max(solver->point[p], least_sigma), rows->spread / 30.0);
    solver->point[0] += (shift - middle) * solver->point[p];
}

static rc_status climb_from(rc_life_solver *solver, double fixed_sigma, double least_sigma,
                            double shift) {
    start(solver, rc_max(fixed_sigma, least_sigma), shift);
    return fixed_sigma > 0.0 ? rc_life_climb_at(solver, fixed_sigma) : rc_life_climb(solver, 1);
}

/* On a ridge that rises to a limit, rounding can make the gradient vanish. */
static int is_flat(const rc_life_solver *solver, ptrdiff_t size) {
    const double *total = solver->rows.total;
    double least = 1e-10 * (total[RC_EXACT] + total[RC_INTERVAL] + total[RC_LEFT]);
    int flat = 0;
    for (ptrdiff_t j = 0; j < size; j++)
        flat |= pow(solver->newton.factor[j * size + j], 2) < least;
    return flat;
}

/* The highest local maximum so far, whose point is solver->best, and the highest value reached by
 * a search that found none. */
typedef struct {
    double peak, limit;
} search_record;

static void record(rc_life_solver *solver, rc_status status, double fixed_sigma,
                   search_record *best) {
    ptrdiff_t p = solver->rows.n_coef;
    if (status != RC_OK || is_flat(solver, p + (fixed_sigma == 0.0))) {
        best->limit = rc_max(solver->newton.value, best->limit);
    } else if (solver->newton.value > best->peak) {
        best->peak = solver->newton.value;
        memcpy(solver->best, solver->point, (size_t)(p + 1) * sizeof(double));
    }
}

static int has_maximum(search_record best) {
    return isfinite(best.peak) && best.limit <= best.peak + 1e-6 + 1e-9 * fabs(best.peak);
}

/* Far in their upper tails the logistic and the largest extreme value have the constant hazard
 * 1 / sigma. So with steep slopes, the survivors on one side of a plane in the covariates have no
 * hazard and all other units have that one. Each plane that touches the failures can give a local
 * maximum or a limit, and these are tried where the start is not far below the best value. */
static void climb_from_steep_slopes(rc_life_solver *solver, double fixed_sigma,
                                    search_record *best) {
    const rc_life_rows *rows = &solver->rows;
    ptrdiff_t p = rows->n_coef;
    double margin = 6.0 + 2.0 * (double)p;
    for (ptrdiff_t k = 0; k < rc_count_steep_starts(rows); k++) {
        if (rows->should_stop && rows->should_stop())
            return;
        rc_steep_start(rows, k, fixed_sigma, solver->point);
        double value = evaluate(solver, solver->point, solver->gradient, solver->information);
        double highest = rc_max(best->peak, best->limit);
        if (!(value > highest - margin))
            continue;
        /* A search toward a limit is slow to end, so only one that leads is run in full. */
        climb_within(solver, fixed_sigma == 0.0, 30, 1e-7);
        if (solver->newton.value > highest + 1e-6)
            record(solver, rc_life_climb(solver, fixed_sigma == 0.0), fixed_sigma, best);
    }
}

/* Truncation takes concavity away: a local maximum may lie below another, or below the limit in
 * which the units are the far tail of a vast population. So start from several places. */
static rc_status climb_truncated(rc_life_solver *solver, rc_family_id family, double fixed_sigma,
                                 int has_zero_scale_limit) {
    static const double starts[][2] = {{0.0, 0.0}, {0.0, 3.0}, {0.0, -6.0}, {2.0, -2.0}};
    const rc_life_rows *rows = &solver->rows;
    size_t point_bytes = (size_t)(rows->n_coef + 1) * sizeof(double);
    search_record best = {-INFINITY, -INFINITY};
    for (size_t i = 0; i < sizeof starts / sizeof starts[0]; i++) {
        double least_sigma = starts[i][0] * rows->spread;
        record(solver, climb_from(solver, fixed_sigma, least_sigma, starts[i][1]), fixed_sigma,
               &best);
    }
    /* The smallest extreme value's log hazard is linear, so it has no such planes. */
    if (family != RC_SEV)
        climb_from_steep_slopes(solver, fixed_sigma, &best);
    if (has_zero_scale_limit) {
        climb_from(solver, RC_NEAR_ZERO_SCALE * rows->spread, 0.0, 0.0);
        if (!(solver->newton.value < rc_max(best.peak, best.limit) - 1e-6))
            return RC_ZERO_SCALE;
    }
    if (!has_maximum(best))
        return RC_UNDETERMINED;
    memcpy(solver->point, solver->best, point_bytes);
    return rc_life_climb(solver, fixed_sigma == 0.0);
}

/* Whether RC_ZERO_SCALE only says that the likelihood has a finite limit as sigma falls. */
static int may_beat_zero_scale(const rc_life_rows *rows) {
    return rows->count[RC_ENTRY] && !rows->count[RC_EXACT];
}

rc_status rc_life_prepare(rc_life_solver *solver, rc_life_model model, const rc_life_data *data) {
    rc_life_rows *rows = &solver->rows;
    int estimates_sigma = model.sigma == 0.0;
    solver->least_gain = 0.0;
    solver->family = RC_SIMD(rc_family_at)(model.family);
    rc_status status = RC_SIMD(rc_load_rows)(data, model.is_log, 1, rows);
    if (status == RC_OK)
        status = rc_check_counts(rows, estimates_sigma && !may_beat_zero_scale(rows));
    if (status == RC_OK)
        status = RC_SIMD(rc_whiten)(rows, &solver->basis);
    if (status != RC_OK)
        return status;
    int has_bounded_rows = rows->count[RC_EXACT] + rows->count[RC_INTERVAL] > 0;
    solver->reach = rows->count[RC_ENTRY] ? 1e4 * rows->spread
                    : has_bounded_rows    ? (double)INFINITY
                                          : 1e7 * rows->spread;
    status = RC_SIMD(
        rc_check_directions)(rows, &solver->basis, estimates_sigma, &solver->cone, solver->point);
    return status == RC_OK ? rc_check_counts(rows, estimates_sigma) : status;
}

/* Each column of the factor is a column of L'^-1, carried from local coordinates to the data's. */
static void store_covariance(rc_life_solver *solver, ptrdiff_t n_free, rc_life_estimate *estimate) {
    ptrdiff_t p = solver->rows.n_coef, size = p + 1;
    double *column = solver->gradient;
    double *factor = estimate->cov_factor ? estimate->cov_factor : solver->information;
    for (ptrdiff_t k = 0; k < size; k++) {
        if (solver->rows.should_stop && k % 16 == 15 && solver->rows.should_stop())
            return;
        for (ptrdiff_t j = 0; j < size; j++)
            column[j] = j == k && k < n_free;
        rc_solve_upper(n_free, n_free, solver->newton.factor, column);
        rc_unwhiten_coef(&solver->rows, &solver->basis, column);
        for (ptrdiff_t j = 0; j < size; j++)
            factor[j * size + k] = j < p ? solver->point[p] * column[j] : 0.0 - column[j];
    }
    for (ptrdiff_t i = 0; estimate->cov && i < size; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            double sum = 0.0;
            for (ptrdiff_t k = 0; k < size; k++)
                sum += factor[i * size + k] * factor[j * size + k];
            estimate->cov[i * size + j] = estimate->cov[j * size + i] = sum;
        }
}

rc_status rc_life_fit(rc_life_solver *solver, rc_life_model model, const rc_life_data *data,
                      rc_life_estimate *estimate) {
    const rc_life_rows *rows = &solver->rows;
    ptrdiff_t p = rows->n_coef;
    rc_status status = rc_life_prepare(solver, model, data);
    int has_limit = status == RC_ZERO_SCALE && may_beat_zero_scale(rows);
    if (status == RC_OK || has_limit) {
        double fixed_sigma = model.sigma / rows->y_unit;
        status = rows->count[RC_ENTRY]
                     ? climb_truncated(solver, model.family, fixed_sigma, has_limit)
                     : climb_from(solver, fixed_sigma, 0.0, 0.0);
        if (status == RC_NOT_CONVERGED && !model.sigma &&
            rc_life_has_escaped(solver, solver->point))
            status = RC_INFINITE_SCALE;
    }
    if (status != RC_OK && status != RC_NOT_CONVERGED && status != RC_SEPARATED)
        return status;

    memcpy(estimate->coef, solver->point, (size_t)p * sizeof(double));
    rc_unwhiten_coef(rows, &solver->basis, estimate->coef);
    if (status == RC_SEPARATED)
        return status;
    estimate->coef[0] += rows->origin;
    estimate->sigma = solver->point[p] * rows->y_unit;
    estimate->loglik = solver->newton.value + rows->log_jacobian;
    estimate->n_iter = solver->newton.n_iter;
    if (status == RC_OK && (estimate->cov || estimate->cov_factor))
        store_covariance(solver, p + (model.sigma == 0.0), estimate);
    return status;
}
