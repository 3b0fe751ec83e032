/* The likelihood is even in spread = sigma_group / sigma, and far from concave in it. With c the
 * groups' mean information, let omega = log(1 + c spread^2): for balanced normal data the
 * likelihood is concave in (log sigma, omega). A step is (coef / unit, log sigma, omega's relative
 * change), so that a bound on its last coordinate keeps omega positive. */
#include "life/mixed/climb.h"

#define MAX_ITER 100
#define LEAST_CHANGE (-0.8)
/* Longer steps in log sigma or omega / 2 are not worth evaluating. */
#define LONGEST_LOG_STEP 1.5
/* A spread beyond the first may be running away. Beyond the second, doubles cannot tell. */
#define LARGE_SPREAD 30.0
#define LARGEST_SPREAD 1e7

typedef struct {
    /* The spread's derivatives are in the last coordinate. The unit is in sigmas. */
    double omega, spread, slope, curvature, unit;
} chart;

static double spread_at(const rc_mixed_solver *self, const double *point) {
    return point[self->groups.n_coef + 1] / point[self->groups.n_coef];
}

static chart chart_at(const rc_mixed_solver *self, const double *point) {
    double c = self->boundary.mean_information, spread = spread_at(self, point);
    double omega = log1p(c * spread * spread), rate = 0.5 * (spread + 1.0 / (c * spread));
    return (chart){omega, spread, omega * rate, omega * omega * rate * (1.0 - rate / spread),
                   rc_max(1.0, 0.01 * spread)};
}

static double evaluate(void *context, const double *point, double *gradient, double *information) {
    rc_mixed_solver *self = context;
    ptrdiff_t p = self->groups.n_coef, size = p + 2, n = p + 1 + self->estimates_sigma;
    if (isnan(point[p]))
        return NAN;
    double *first = self->gradient, *second = self->hessian;
    double value =
        RC_SIMD(rc_grouped_loglik)(&self->groups, self->placement, point, first, second, NULL);

    /* The chain rule, for sigma_group = sigma spread. */
    chart at = chart_at(self, point);
    double *by_sigma = second + p * size, *by_spread = by_sigma + size;
    double bend = by_spread[p + 1], pull = first[p + 1];
    double *last = information + (n - 1) * n, *middle = information + p * n;
    for (ptrdiff_t j = 0; j < p; j++) {
        gradient[j] = at.unit * first[j];
        for (ptrdiff_t k = 0; k <= j; k++)
            information[j * n + k] = -at.unit * at.unit * second[j * size + k];
        middle[j] = -at.unit * (by_sigma[j] + at.spread * by_spread[j]);
        last[j] = -at.unit * at.slope * by_spread[j];
    }
    if (self->estimates_sigma) {
        gradient[p] = first[p] + at.spread * pull;
        middle[p] = -by_sigma[p] - at.spread * (2.0 * by_spread[p] + at.spread * bend + pull);
        last[p] = -at.slope * (by_spread[p] + at.spread * bend + pull);
    }
    gradient[n - 1] = at.slope * pull;
    last[n - 1] = -at.slope * at.slope * bend - at.curvature * pull;
    return value;
}

static void move(void *context, const double *point, const double *step, double *moved) {
    const rc_mixed_solver *self = context;
    ptrdiff_t p = self->groups.n_coef;
    chart at = chart_at(self, point);
    double by_sigma = self->estimates_sigma ? step[p] : 0.0;
    double by_omega = at.omega * step[p + self->estimates_sigma];
    for (ptrdiff_t j = 0; j < p; j++)
        moved[j] = point[j] + point[p] * at.unit * step[j];
    int is_modest = rc_max(fabs(by_sigma), 0.5 * fabs(by_omega)) < LONGEST_LOG_STEP;
    moved[p] = is_modest ? point[p] * exp(by_sigma) : (double)NAN;
    moved[p + 1] = moved[p] * sqrt(expm1(at.omega + by_omega) / self->boundary.mean_information);
}

void rc_mixed_tangent(const rc_mixed_solver *self, const double *point, double *step) {
    ptrdiff_t p = self->groups.n_coef;
    chart at = chart_at(self, point);
    double change = step[p + self->estimates_sigma];
    for (ptrdiff_t j = 0; j < p; j++)
        step[j] *= point[p] * at.unit;
    step[p] = self->estimates_sigma ? step[p] : 0.0;
    step[p + 1] = point[p + 1] * step[p] + point[p] * at.slope * change;
}

/* Close to the boundary the likelihood is nearly linear in the variance, so if it falls from there
 * no peak is left to find. Closer still, a peak's height would be lost in rounding. */
static int is_at_boundary(const rc_mixed_solver *self, const double *point) {
    double size = pow(spread_at(self, point), 2) * self->boundary.most_information;
    return size < 1e-6 || (size < 0.03 && self->boundary.slope <= 0.0 &&
                           self->newton.value <= self->life.newton.value);
}

static int is_out_of_reach(const rc_mixed_solver *self, const double *point) {
    return self->estimates_sigma && rc_life_has_escaped(&self->life, point);
}

static int has_escaped(void *context, const double *point) {
    rc_mixed_solver *self = context;
    double spread = spread_at(self, point);
    int nears_limit = spread > rc_max(LARGE_SPREAD, 1.05 * self->last_spread) &&
                      self->newton.value < self->last_value + 1e-5;
    /* Past where the finest rule can follow, a search would only wander. */
    nears_limit |= spread > LARGE_SPREAD && self->groups.miss > 0.1;
    self->last_spread = spread, self->last_value = self->newton.value;
    return nears_limit || spread > LARGEST_SPREAD || is_at_boundary(self, point) ||
           is_out_of_reach(self, point);
}

/* On a ridge, rounding can make the gradient vanish. */
static int is_flat(const rc_mixed_solver *self) {
    ptrdiff_t n = self->groups.n_coef + 1 + self->estimates_sigma;
    double omega = chart_at(self, self->point).omega;
    return pow(self->newton.factor[n * n - 1] / omega, 2) < 1e-7;
}

rc_climb_end rc_mixed_climb(rc_mixed_solver *self, int may_shrink) {
    ptrdiff_t p = self->groups.n_coef;
    rc_newton_problem problem = {
        .context = self,
        .evaluate = evaluate,
        .move = move,
        .has_escaped = has_escaped,
        .point_size = p + 2,
        .step_size = p + 1 + self->estimates_sigma,
        .least_last_step = may_shrink ? LEAST_CHANGE : 0.0,
        .max_iter = MAX_ITER,
        .should_stop = self->life.rows.should_stop,
    };
    self->last_spread = INFINITY;
    rc_status status = rc_newton_maximise(&problem, &self->newton, self->point);
    if (is_at_boundary(self, self->point))
        return RC_AT_BOUNDARY;
    if (status == RC_OK && !is_flat(self))
        return RC_AT_PEAK;
    if (spread_at(self, self->point) > LARGE_SPREAD && isfinite(self->newton.value))
        return RC_RAN_AWAY;
    return status == RC_OK || is_out_of_reach(self, self->point) ? RC_ON_RIDGE : RC_STALLED;
}
