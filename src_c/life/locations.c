#include "life/locations.h"

/* Ctrl-C is looked for once in this many groups. */
#define GROUPS_PER_CHECK 1024
/* A search takes about ten. Rounding in a truncated group's far tail could make it take thousands.
 */
#define MOST_EVALUATIONS 100

static rc_life_data rows_of(const rc_locations *self, ptrdiff_t group) {
    const rc_life_data *all = &self->data;
    ptrdiff_t first = (ptrdiff_t)self->start[group];
    return (rc_life_data){
        .n = (ptrdiff_t)self->start[group + 1] - first,
        .time = all->time + first,
        .upper = all->upper ? all->upper + first : NULL,
        .counts = all->counts ? all->counts + first : NULL,
        .entry = all->entry ? all->entry + first : NULL,
        .failed = all->failed ? all->failed + first : NULL,
    };
}

void rc_locations_layout(rc_locations *self, rc_arena *arena) {
    rc_life_data largest = rows_of(self, 0);
    for (ptrdiff_t group = 1; group < self->n_groups; group++)
        if (rows_of(self, group).n > largest.n)
            largest = rows_of(self, group);
    rc_life_layout(&self->solver, arena, &largest);
    rc_newton_layout(&self->newton, arena, 1, 1);
}

/* The profile at point[0] = sigma, with derivatives in tau, the relative change of 1 / sigma. */
static double evaluate(void *context, const double *point, double *gradient, double *information) {
    rc_locations *self = context;
    rc_life_solver *solver = &self->solver;
    rc_life_model model = {self->model.family, self->model.is_log, *point};
    double value = 0.0;
    *gradient = *information = 0.0;
    self->group_status = RC_OK;
    for (ptrdiff_t group = 0; group < self->n_groups; group++) {
        if (self->should_stop && (group + 1) % GROUPS_PER_CHECK == 0 && self->should_stop())
            return NAN;
        rc_life_data data = rows_of(self, group);
        rc_life_estimate estimate = {.coef = self->location + group};
        rc_status status = rc_life_fit(solver, model, &data, &estimate);
        if (self->group_status == RC_OK)
            self->group_status = status;
        /* A truncated group may have only a limit at this sigma, and a maximum at another. */
        if (status != RC_OK && status != RC_NOT_CONVERGED && status != RC_UNDETERMINED)
            return NAN;
        double first[2], second[4];
        value += solver->rows.log_jacobian +
                 RC_SIMD(
                     rc_local_loglik)(solver->family, &solver->rows, solver->point, first, second);
        double ratio = status == RC_OK ? second[2] / second[0] : 0.0;
        *gradient += first[1] - ratio * first[0];
        *information += second[3] - ratio * second[2];
        self->se_given_sigma[group] = *point / sqrt(second[0]);
        self->slope[group] = *point * ratio;
    }
    return value;
}

static double evaluate_within_budget(void *context, const double *point, double *gradient,
                                     double *information) {
    rc_locations *self = context;
    return self->n_evaluations++ < MOST_EVALUATIONS ? evaluate(self, point, gradient, information)
                                                    : (double)NAN;
}

static void move(void *context, const double *point, const double *step, double *moved) {
    (void)context;
    *moved = *point / (1.0 + *step);
}

static int has_escaped(void *context, const double *point) {
    const rc_locations *self = context;
    /* A truncated normal's location runs off as the square of sigma. */
    return *point > (self->data.entry ? 1e2 : 1e7) * self->spread;
}

static rc_status maximise_from(rc_locations *self, double sigma) {
    rc_newton_problem problem = {
        .context = self,
        .evaluate = evaluate_within_budget,
        .move = move,
        .has_escaped = has_escaped,
        .point_size = 1,
        .step_size = 1,
        .least_last_step = RC_LEAST_TAU,
        .max_iter = RC_LIFE_MAX_ITER,
        .should_stop = self->should_stop,
    };
    self->sigma = sigma;
    self->n_evaluations = 0;
    return rc_newton_maximise(&problem, &self->newton, &self->sigma);
}

static rc_status estimate_sigma(rc_locations *self) {
    rc_life_rows *rows = &self->solver.rows;
    int has_overlap = 0, has_exact = 0, is_truncated = 0;
    self->spread = 0.0;
    for (ptrdiff_t group = 0; group < self->n_groups; group++) {
        rc_life_data data = rows_of(self, group);
        if (RC_SIMD(rc_load_rows)(&data, self->model.is_log, 1, rows) != RC_OK)
            return RC_BAD_INPUT;
        has_overlap |= rows->has_overlap;
        has_exact |= rows->count[RC_EXACT] > 0;
        is_truncated |= rows->count[RC_ENTRY] > 0;
        self->spread += rows->spread * rows->y_unit / (double)self->n_groups;
    }
    if (!has_overlap && (has_exact || !is_truncated))
        return RC_ZERO_SCALE;

    rc_status status = maximise_from(self, self->spread / 3.0);
    if (is_truncated) {
        /* The profile need not be concave, so try a small sigma too and keep the higher end. */
        double value = self->newton.value, sigma = self->sigma;
        rc_status second = maximise_from(self, self->spread / 30.0);
        if (self->newton.value > value + 1e-6 || !isfinite(value))
            status = second;
        else
            self->newton.value = value, self->sigma = sigma;
    }
    if (!has_overlap) {
        double small = RC_NEAR_ZERO_SCALE * self->spread, gradient, information;
        if (!(evaluate(self, &small, &gradient, &information) < self->newton.value - 1e-6))
            return RC_ZERO_SCALE;
    }
    if (status != RC_OK && has_escaped(self, &self->sigma))
        return is_truncated ? RC_UNDETERMINED : RC_INFINITE_SCALE;
    return status;
}

rc_status rc_locations_fit(rc_locations *self) {
    /* One long group is interrupted within its own fit. */
    self->solver.rows.should_stop =
        self->data.n > 10000 * self->n_groups ? self->should_stop : NULL;
    self->sigma = self->model.sigma;
    rc_status status = self->sigma > 0.0 ? RC_OK : estimate_sigma(self);
    if (status != RC_OK)
        return status;
    double gradient, information;
    self->loglik = evaluate(self, &self->sigma, &gradient, &information);
    self->se_log_sigma = self->model.sigma > 0.0 ? 0.0 : 1.0 / sqrt(information);
    return self->group_status;
}
