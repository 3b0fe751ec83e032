#include "life/profile.h"

#include <string.h>

/* Only the value matters, and it settles even where a coefficient lies on a plateau. */
#define LEAST_GAIN 1e-13

/* The constraint is solved for the coefficient that has most weight in it, the pivot. */
typedef struct {
    rc_life_solver *solver;
    rc_constraint constraint;
    ptrdiff_t pivot, n_free;
    int estimates_sigma;
} problem;

/* In the units of the rows: what the constraint misses by, and the offset's two derivatives. */
static double find_miss(const problem *self, const double *point, double *offset) {
    const rc_life_rows *rows = &self->solver->rows;
    self->constraint.offset(self->constraint.context, point[rows->n_coef] * rows->y_unit, offset);
    double miss = self->constraint.target - offset[0] / rows->y_unit;
    for (ptrdiff_t j = 0; j < rows->n_coef; j++)
        miss -= self->constraint.row[j] * point[j];
    offset[2] *= rows->y_unit;
    return miss;
}

static ptrdiff_t full_index(const problem *self, ptrdiff_t free) {
    return free + (free >= self->pivot);
}

static double evaluate(void *context, const double *point, double *gradient, double *information) {
    problem *self = context;
    rc_life_solver *solver = self->solver;
    ptrdiff_t p = solver->rows.n_coef, size = p + 1, pivot = self->pivot, n = self->n_free;
    const double *row = self->constraint.row, *full = solver->information;
    double value = RC_SIMD(rc_local_loglik)(solver->family, &solver->rows, point, solver->gradient,
                                   solver->information);
    double offset[3], *pull = solver->best, on_pivot = solver->gradient[pivot];
    find_miss(self, point, offset);
    /* How far the pivot's gamma moves with each other coordinate. */
    for (ptrdiff_t j = 0; j < size; j++)
        pull[j] = (j < p ? -row[j] : offset[1]) / row[pivot];

#define FULL(i, j) ((i) > (j) ? full[(i) * size + (j)] : full[(j) * size + (i)])
    for (ptrdiff_t a = 0; a < n; a++) {
        ptrdiff_t i = full_index(self, a);
        gradient[a] = solver->gradient[i] + pull[i] * on_pivot;
        for (ptrdiff_t b = 0; b <= a; b++) {
            ptrdiff_t j = full_index(self, b);
            information[a * n + b] = FULL(i, j) + pull[i] * FULL(pivot, j) +
                                     pull[j] * (FULL(i, pivot) + pull[i] * FULL(pivot, pivot));
        }
    }
    if (self->estimates_sigma)
        information[n * n - 1] += on_pivot * point[p] * offset[2] / row[pivot];
    return value;
}

static void move(void *context, const double *point, const double *step, double *moved) {
    problem *self = context;
    ptrdiff_t p = self->solver->rows.n_coef;
    double *gamma = self->solver->best, offset[3];
    gamma[self->pivot] = gamma[p] = 0.0;
    for (ptrdiff_t a = 0; a < self->n_free; a++)
        gamma[full_index(self, a)] = step[a];
    rc_life_move(self->solver, point, gamma, gamma[p], moved);
    moved[self->pivot] += find_miss(self, moved, offset) / self->constraint.row[self->pivot];
}

static int has_escaped(void *context, const double *point) {
    const rc_life_solver *solver = ((problem *)context)->solver;
    return point[solver->rows.n_coef] > solver->reach;
}

/* The nearest point with this sigma that meets the constraint, and its value. */
static double project(problem *self, const double *point, double sigma, double *projected) {
    rc_life_solver *solver = self->solver;
    ptrdiff_t p = solver->rows.n_coef;
    const double *row = self->constraint.row;
    double offset[3], square = 0.0;
    memmove(projected, point, (size_t)p * sizeof(double));
    projected[p] = sigma;
    double miss = find_miss(self, projected, offset);
    for (ptrdiff_t j = 0; j < p; j++)
        square += pow(row[j] / row[self->pivot], 2);
    for (ptrdiff_t j = 0; j < p; j++)
        projected[j] += miss / row[self->pivot] * (row[j] / row[self->pivot]) / square;
    return evaluate(self, projected, solver->newton.gradient, solver->newton.information);
}

/* A distant target puts rows deep in a tail, which Newton's method leaves slowly. A larger sigma
 * brings them back. */
static void start(problem *self) {
    double *point = self->solver->point, *trial = self->solver->newton.trial;
    double sigma = point[self->solver->rows.n_coef], value = project(self, point, sigma, trial);
    if (self->estimates_sigma) {
        /* Far out in a tail the constraint is better met by changing sigma alone. */
        double offset[3], miss = find_miss(self, point, offset), other = sigma + miss / offset[1];
        double other_value =
            other > 0.0 && isfinite(other) ? project(self, point, other, trial) : (double)NAN;
        if (isfinite(other_value) && !(other_value < value))
            sigma = other, value = other_value;
    }
    for (int i = 0; self->estimates_sigma && i < 100; i++, sigma *= 2.0) {
        double wider = project(self, point, 2.0 * sigma, trial);
        if (!(wider > value + 1.0) && (isfinite(value) || !isfinite(trial[self->pivot])))
            break;
        value = wider;
    }
    project(self, point, sigma, point);
}

static rc_status conclude(const rc_life_solver *solver, rc_status status, double *loglik) {
    *loglik = solver->newton.value + solver->rows.log_jacobian;
    /* With a finite reach the likelihood may rise to a limit, where no iteration converges. */
    return isfinite(solver->reach) && isfinite(*loglik) ? RC_OK : status;
}

rc_status rc_life_profile(rc_life_solver *solver, int estimates_sigma, rc_constraint constraint,
                          double *loglik) {
    const rc_life_rows *rows = &solver->rows;
    ptrdiff_t p = rows->n_coef;
    constraint.target = (constraint.target - constraint.row[0] * rows->origin) / rows->y_unit;
    rc_whiten_row(rows, &solver->basis, constraint.row);
    problem self = {solver, constraint, 0, p - 1 + estimates_sigma, estimates_sigma};
    for (ptrdiff_t j = 1; j < p; j++)
        if (fabs(constraint.row[j]) > fabs(constraint.row[self.pivot]))
            self.pivot = j;

    start(&self);
    rc_newton_problem climb = {
        .context = &self,
        .evaluate = evaluate,
        .move = move,
        .has_escaped = estimates_sigma ? has_escaped : NULL,
        .point_size = p + 1,
        .step_size = self.n_free,
        .least_last_step = estimates_sigma ? RC_LEAST_TAU : -(double)INFINITY,
        .max_iter = RC_LIFE_MAX_ITER,
        .least_gain = LEAST_GAIN,
    };
    return conclude(solver, rc_newton_maximise(&climb, &solver->newton, solver->point), loglik);
}

rc_status rc_life_profile_sigma(rc_life_solver *solver, double sigma, double *loglik) {
    solver->least_gain = LEAST_GAIN;
    return conclude(solver, rc_life_climb_at(solver, sigma / solver->rows.y_unit), loglik);
}
