#include "likelihood/constrain.h"

#include <string.h>

#include "base/simd.h"
#include "likelihood/profile.h"

/* The penalty's curvature, over that of the profile. Each round divides the miss by about this. */
#define STIFFNESS 200.0
#define MAX_ROUNDS 14
#define MAX_STALLS 3
/* In standard errors. A limit further away is taken not to exist. */
#define REACH 1e4

void rc_constrained_layout(rc_constrained *self, rc_arena *arena, rc_space space) {
    rc_maximiser_layout(&self->maximiser, arena, space);
    self->point = RC_TAKE(arena, double, space.n);
    self->kept = RC_TAKE(arena, double, space.n);
    self->gradient = RC_TAKE(arena, double, space.n);
    self->hessian = RC_TAKE(arena, double, space.n * space.n);
    self->scratch = RC_TAKE(arena, double, 3 * space.n);
}

static void copy_point(const rc_constrained *self, const double *from, double *to) {
    memmove(to, from, (size_t)self->maximiser.space.n * sizeof(double));
}

static double value_of(rc_constrained *self, const rc_smooth *function, const double *point) {
    return function->evaluate(function->context, point, self->gradient, self->hessian);
}

/* The log-likelihood, less multiplier * miss + weight * miss^2 / 2. */
static double augmented(void *context, const double *point, double *gradient, double *hessian) {
    rc_constrained *self = context;
    const rc_space *space = &self->maximiser.space;
    ptrdiff_t n = space->n;
    double miss = rc_differentiate(&self->quantity, space, point, self->gradient, self->hessian,
                                   self->scratch) -
                  self->target;
    if (!isfinite(miss))
        return NAN;
    double value = rc_differentiate(&self->loglik, space, point, gradient, hessian, self->scratch);
    double pull = self->multiplier + self->weight * miss;
    for (ptrdiff_t j = 0; isfinite(value) && j < n; j++) {
        gradient[j] -= pull * self->gradient[j];
        for (ptrdiff_t k = 0; k <= j; k++)
            hessian[j * n + k] -= pull * self->hessian[j * n + k] +
                                  self->weight * self->gradient[j] * self->gradient[k];
    }
    return value - miss * (self->multiplier + 0.5 * self->weight * miss);
}

void rc_constrain_start(rc_constrained *self, rc_maximum maximum) {
    const rc_space *space = &self->maximiser.space;
    ptrdiff_t n = space->n;
    self->maximum = maximum;
    self->maximiser.loglik = (rc_smooth){augmented, self, 2};
    self->maximiser.least_gain = 1e-12;
    self->kept_multiplier = self->scale = self->unit = 0.0;
    copy_point(self, maximum.point, self->kept);
    self->peak = value_of(self, &self->loglik, maximum.point);
    self->estimate = rc_differentiate(&self->quantity, space, maximum.point, self->gradient,
                                      self->hessian, self->scratch);
    for (ptrdiff_t k = 0; k < n; k++) {
        double part = 0.0;
        for (ptrdiff_t j = 0; j < n; j++)
            part += self->gradient[j] * maximum.cov_factor[j * n + k];
        /* A coordinate on a bound has no variance, but may move. */
        int is_on_bound =
            maximum.point[k] == space->lower[k] || maximum.point[k] == space->upper[k];
        if (is_on_bound && space->lower[k] < space->upper[k])
            part = hypot(part, 0.1 * space->unit[k] * self->gradient[k]);
        self->scale = hypot(self->scale, part);
        self->unit += fabs(self->gradient[k]) * space->unit[k];
    }
}

static rc_status maximise_from(rc_constrained *self, const double *start, double multiplier,
                               double value, double *loglik) {
    double scale = rc_max(self->scale, 0.3 * fabs(value - self->estimate)), last_miss = INFINITY;
    copy_point(self, start, self->point);
    self->target = value, self->multiplier = multiplier;
    /* A lone coordinate is settled by the constraint, so one step can go straight there. */
    self->weight = (self->maximiser.space.n == 1 ? 1e15 : STIFFNESS) / scale / scale;
    *loglik = -INFINITY;
    rc_status status = RC_NOT_CONVERGED;
    for (int round = 0, n_stalls = 0; round < MAX_ROUNDS && n_stalls < MAX_STALLS; round++) {
        status = rc_climb(&self->maximiser, self->point);
        n_stalls += status == RC_NOT_CONVERGED;
        double miss = value_of(self, &self->quantity, self->point) - value;
        if (!isfinite(miss + self->maximiser.newton.value))
            return RC_NOT_CONVERGED;
        self->multiplier += self->weight * miss;
        /* Along a ridge the multiplier keeps changing, and further rounds gain little. */
        if (fabs(miss) < (status == RC_OK ? 1e-6 : 1e-4) * scale) {
            /* The profile's tangent makes up for the miss, to second order. */
            *loglik = self->maximiser.newton.value - 0.5 * self->weight * miss * miss;
            break;
        }
        if (fabs(miss) > 0.1 * last_miss)
            self->weight *= 10.0;
        last_miss = fabs(miss);
        /* No point that meets the constraint is higher, so it is far outside any limit. */
        if (status == RC_OK && self->maximiser.newton.value < self->peak - 1e6)
            break;
    }
    /* On a ridge, the value has reached its limit. */
    return status == RC_NOT_CONVERGED ? status : RC_OK;
}

static rc_status maximise(void *context, double value, double *loglik) {
    rc_constrained *self = context;
    return maximise_from(self, self->kept, self->kept_multiplier, value, loglik);
}

static void keep(void *context) {
    rc_constrained *self = context;
    copy_point(self, self->point, self->kept);
    self->kept_multiplier = self->multiplier;
}

/* Keeps the highest peak from the further starts, if it is clearly above `loglik`. */
static int find_higher_peak(rc_constrained *self, double value, double *loglik) {
    int is_found = 0;
    for (ptrdiff_t i = 0; i < self->maximum.n_starts; i++) {
        double other;
        maximise_from(self, self->maximum.starts + i * self->maximiser.space.n, 0.0, value, &other);
        if (other > *loglik + 1e-6) {
            *loglik = other, is_found = 1;
            keep(self);
        }
    }
    return is_found;
}

rc_status rc_constrained_maximum(rc_constrained *self, double value, double *loglik) {
    copy_point(self, self->maximum.point, self->kept);
    self->kept_multiplier = 0.0;
    /* Each stage starts from the last, so as to follow the peak that the maximum lies on. */
    double distance = value - self->estimate;
    for (double step = self->scale; step > 0.0 && 1.5 * step < fabs(distance); step *= 2.0)
        if (maximise(self, self->estimate + copysign(step, distance), loglik) == RC_OK &&
            isfinite(*loglik))
            keep(self);
    rc_status status = maximise(self, value, loglik);
    keep(self);
    status = find_higher_peak(self, value, loglik) ? RC_OK : status;
    copy_point(self, self->kept, self->point);
    self->multiplier = self->kept_multiplier;
    return status;
}

rc_status rc_constrained_limit(rc_constrained *self, double root, double end, double *limit) {
    rc_profile profile = {self, maximise, keep, self->peak, 1};
    double start = self->estimate, loglik = self->peak;
    *limit = isinf(root) ? end : start;
    if (isinf(root) || root == 0.0 || start == end || !(self->scale > 0.0 && isfinite(start)))
        return RC_OK;
    copy_point(self, self->maximum.point, self->kept);
    self->kept_multiplier = 0.0;
    /* The confidence region may have another lobe that reaches further. */
    for (ptrdiff_t lobe = 0; lobe <= self->maximum.n_starts; lobe++) {
        double reach = rc_min(REACH * self->scale, fabs(end - start));
        /* Next to a ridge, a standard error can reach beyond where the likelihood has digits. */
        double step = 0.55 * root * rc_min(self->scale, self->unit);
        rc_status status =
            rc_profile_limit(&profile, fabs(root), start, loglik, step, reach, limit);
        if (status != RC_OK) {
            *limit = end;
            return status == RC_NO_ROOT ? RC_OK : status;
        }
        start = *limit, loglik = self->peak - 0.5 * root * root;
        if (!find_higher_peak(self, start, &loglik))
            break;
    }
    return RC_OK;
}
