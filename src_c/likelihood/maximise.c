#include "likelihood/maximise.h"

#include <string.h>

#include "base/cholesky.h"
#include "base/simd.h"

#define MAX_ITER 300
#define MAX_IDLE_STEPS 20
/* Distances are in the coordinates' units. */
#define LONGEST_FIRST_STEP 4.0
#define REACH 1e5
#define NEAR_BOUND 0.01
#define STEP_OFF_BOUND 0.1
/* A squared pivot of the information below this is a standard error of over 10,000 units. */
#define FLAT 1e-8

void rc_maximiser_layout(rc_maximiser *self, rc_arena *arena, rc_space space) {
    ptrdiff_t n = space.n;
    self->space = space;
    self->least_gain = 0.0;
    self->should_stop = NULL;
    rc_newton_layout(&self->newton, arena, n, n);
    self->is_held = RC_TAKE(arena, uint8_t, n);
    self->start = RC_TAKE(arena, double, n);
    self->last = RC_TAKE(arena, double, n);
    self->trial = RC_TAKE(arena, double, n);
    self->best = RC_TAKE(arena, double, n);
    self->gradient = RC_TAKE(arena, double, n);
    self->hessian = RC_TAKE(arena, double, n * n);
    self->scratch = RC_TAKE(arena, double, 3 * n);
}

static void copy_point(const rc_maximiser *self, const double *from, double *to) {
    memmove(to, from, (size_t)self->space.n * sizeof(double));
}

static double distance(const rc_space *space, const double *a, const double *b) {
    double largest = 0.0;
    for (ptrdiff_t j = 0; j < space->n; j++)
        largest = rc_max(fabs(a[j] - b[j]) / space->unit[j], largest);
    return largest;
}

static double rounding(double value) { return 1e-10 + 1e-13 * fabs(value); }

/* A coordinate whose gradient would carry it past a bound nearby is taken out of the Newton system,
 * and sent to that bound (Bertsekas 1982). Otherwise the others would jam as it crept up to it. */
static void hold_at_bounds(rc_maximiser *self, const double *point, double *gradient,
                           double *information) {
    const rc_space *space = &self->space;
    ptrdiff_t n = space->n;
    for (ptrdiff_t j = 0; j < n; j++) {
        double below = (point[j] - space->lower[j]) / space->unit[j];
        double above = (space->upper[j] - point[j]) / space->unit[j];
        double slope = gradient[j], curvature = information[j * n + j];
        double room = slope > 0.0 ? above : slope < 0.0 ? below : rc_min(below, above);
        /* The margin takes in a maximum exactly on the bound, as for a standard deviation of 0. */
        self->is_held[j] =
            below + above == 0.0 || (room < NEAR_BOUND && room * curvature <= 1.01 * fabs(slope));
        if (!self->is_held[j])
            continue;
        for (ptrdiff_t k = 0; k < n; k++)
            information[k < j ? j * n + k : k * n + j] = 0.0;
        /* Aiming beyond the bound makes the step end exactly on it. */
        gradient[j] = room > 0.0 ? slope : 0.0;
        information[j * n + j] = room > 0.0 && slope != 0.0 ? 0.5 * fabs(slope) / room : 1.0;
    }
}

static double evaluate(void *context, const double *point, double *gradient, double *information) {
    rc_maximiser *self = context;
    const rc_space *space = &self->space;
    ptrdiff_t n = space->n;
    /* Where the likelihood is not concave, a long step could leap over a peak to a plateau. */
    double longest = LONGEST_FIRST_STEP + distance(space, self->last, self->start);
    if (distance(space, point, self->last) > longest)
        return NAN;
    double value =
        rc_differentiate(&self->loglik, space, point, self->gradient, self->hessian, self->scratch);
    if (!isfinite(value))
        return value;
    for (ptrdiff_t j = 0; j < n; j++) {
        gradient[j] = self->gradient[j] * space->unit[j];
        for (ptrdiff_t k = 0; k <= j; k++)
            information[j * n + k] = -self->hessian[j * n + k] * space->unit[j] * space->unit[k];
    }
    hold_at_bounds(self, point, gradient, information);
    double sum = 0.0;
    for (ptrdiff_t j = 0; j < n; j++)
        sum += gradient[j] + information[j * n + j];
    return isfinite(sum) ? value : (double)NAN;
}

static double within_bounds(const rc_space *space, ptrdiff_t j, double x) {
    return rc_min(space->upper[j], rc_max(space->lower[j], x));
}

static void move(void *context, const double *point, const double *step, double *moved) {
    const rc_space *space = &((rc_maximiser *)context)->space;
    for (ptrdiff_t j = 0; j < space->n; j++)
        moved[j] = within_bounds(space, j, point[j] + step[j] * space->unit[j]);
}

/* Called after each step. Long steps that gain nothing follow a ridge. */
static int has_escaped(void *context, const double *point) {
    rc_maximiser *self = context;
    double value = self->newton.value;
    int is_level = value - self->last_value < rounding(value) &&
                   distance(&self->space, point, self->last) > 1e-3;
    self->n_level_steps = is_level ? self->n_level_steps + 1 : 0;
    /* Short steps that gain nothing press on a wall or a corner, at many evaluations each. */
    self->n_idle_steps = value - self->last_value < rounding(value) ? self->n_idle_steps + 1 : 0;
    self->last_value = value;
    copy_point(self, point, self->last);
    self->is_on_ridge =
        self->n_level_steps == 3 || distance(&self->space, point, self->start) > REACH;
    return self->is_on_ridge || self->n_idle_steps == MAX_IDLE_STEPS;
}

static int is_flat(const rc_maximiser *self) {
    ptrdiff_t n = self->space.n;
    int flat = 0;
    for (ptrdiff_t j = 0; j < n; j++) {
        double pivot = self->newton.factor[j * n + j];
        double least = FLAT + 1e-12 * self->newton.information[j * n + j];
        flat |= !self->is_held[j] && pivot * pivot < least;
    }
    return flat;
}

/* Whether the last step that Newton's method proposed would have gained nothing to speak of. */
static int is_stationary(rc_maximiser *self, const double *point) {
    rc_newton *newton = &self->newton;
    double gain = 0.0;
    copy_point(self, point, self->last);
    if (!isfinite(evaluate(self, point, newton->gradient, newton->information)))
        return 0;
    for (ptrdiff_t j = 0; j < self->space.n; j++)
        gain += newton->gradient[j] * newton->direction[j];
    return fabs(gain) < 1e-4;
}

static rc_status climb_once(rc_maximiser *self, double *point) {
    ptrdiff_t n = self->space.n;
    for (ptrdiff_t j = 0; j < n; j++) {
        self->start[j] = self->last[j] = point[j] = within_bounds(&self->space, j, point[j]);
        self->newton.direction[j] = INFINITY;
    }
    self->last_value = -INFINITY;
    self->n_level_steps = self->n_idle_steps = self->is_on_ridge = 0;
    rc_newton_problem problem = {
        .context = self,
        .evaluate = evaluate,
        .move = move,
        .has_escaped = has_escaped,
        .point_size = n,
        .step_size = n,
        .least_last_step = -INFINITY,
        .max_iter = MAX_ITER,
        .least_gain = self->least_gain,
        .should_stop = self->should_stop,
    };
    if (rc_newton_maximise(&problem, &self->newton, point) == RC_OK)
        return is_flat(self) ? RC_UNDETERMINED : RC_OK;
    if (!isfinite(self->newton.value))
        return RC_NOT_CONVERGED;
    return self->is_on_ridge || is_stationary(self, point) ? RC_UNDETERMINED : RC_NOT_CONVERGED;
}

/* A likelihood that is even in a standard deviation has no slope where that is 0, although it may
 * rise from there. Returns whether a coordinate of that kind was moved inside. */
static int step_off_bounds(const rc_maximiser *self, double *point) {
    const rc_space *space = &self->space;
    int has_moved = 0;
    for (ptrdiff_t j = 0; j < space->n; j++) {
        double step = STEP_OFF_BOUND * space->unit[j];
        double rise = 0.5 * step * self->hessian[j * space->n + j];
        double below = point[j] - space->lower[j], above = space->upper[j] - point[j];
        if (rc_min(below, above) < 0.01 * step && below + above > 0.0 &&
            rise > 10.0 * fabs(self->gradient[j])) {
            point[j] += below < above ? step : -step;
            has_moved = 1;
        }
    }
    return has_moved;
}

rc_status rc_climb(rc_maximiser *self, double *point) {
    rc_status status = climb_once(self, point);
    if (!isfinite(self->newton.value) || !step_off_bounds(self, point))
        return status;
    return climb_once(self, point);
}

static int is_on_bound(const rc_maximiser *self) {
    int on_bound = 0;
    for (ptrdiff_t j = 0; j < self->space.n; j++)
        on_bound |= self->is_held[j] && self->space.lower[j] < self->space.upper[j];
    return on_bound;
}

rc_status rc_maximise(rc_maximiser *self, ptrdiff_t n_starts, const double *starts, int is_local,
                      double *point) {
    double peak = -INFINITY, other = -INFINITY;
    rc_status other_status = RC_NOT_CONVERGED;
    int is_last_best = 0;
    copy_point(self, starts, point);
    for (ptrdiff_t i = 0; i < n_starts; i++) {
        copy_point(self, starts + i * self->space.n, self->trial);
        rc_status status = rc_climb(self, self->trial);
        double value = self->newton.value;
        if (status == RC_OK && is_local && is_on_bound(self))
            status = RC_UNDETERMINED;
        is_last_best = status == RC_OK && value > peak;
        if (is_last_best) {
            peak = value;
            copy_point(self, self->trial, self->best);
        } else if (status != RC_OK && value > other) {
            other = value, other_status = is_local ? RC_UNDETERMINED : status;
            copy_point(self, self->trial, point);
        }
    }
    if (!isfinite(peak) || (!is_local && other > peak + 1e-6 + 1e-9 * fabs(peak))) {
        self->newton.value = other;
        return other_status;
    }
    copy_point(self, self->best, point);
    return is_last_best ? RC_OK : climb_once(self, point);
}

void rc_covariance_factor(rc_maximiser *self, double *factor) {
    ptrdiff_t n = self->space.n;
    double *column = self->scratch;
    for (ptrdiff_t k = 0; k < n; k++) {
        for (ptrdiff_t j = 0; j < n; j++)
            column[j] = j == k && !self->is_held[k];
        rc_solve_upper(n, n, self->newton.factor, column);
        for (ptrdiff_t j = 0; j < n; j++)
            factor[j * n + k] = column[j] * self->space.unit[j];
    }
}
