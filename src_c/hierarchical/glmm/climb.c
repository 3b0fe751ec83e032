/* Newton's method in (coef, asinh(sigma_group / unit)). The likelihood is even in the last, which
 * is smooth through zero and far from it a logarithm. */
#include "hierarchical/glmm/model.h"

#include <string.h>

#include "base/cholesky.h"

#define MAX_ITER 200
#define LONGEST_LOG_STEP 1.5

typedef struct {
    rc_glmm *model;
    rc_placement placement;
    rc_sigma_range range;
    ptrdiff_t n_coef, n_free;
} climb;

/* The likelihood is concave in the coefficients, so only the last pivot can be too small. Raising
 * it alone bounds that step. The driver's ridge would be of the size of the counts, and would
 * crawl. */
static void bound_last_step(rc_glmm *model, ptrdiff_t p, const double *gradient,
                            double *information) {
    double *factor = model->hessian, *solved = model->gradient, *corner = information + p * (p + 2);
    if (rc_cholesky(p + 1, information, 0.0, factor) < p)
        return;
    memcpy(solved, gradient, (size_t)p * sizeof(double));
    rc_solve_lower(p, p + 1, factor, solved);
    double explained = 0.0, pull = gradient[p];
    for (ptrdiff_t j = 0; j < p; j++) {
        double entry = factor[p * (p + 1) + j];
        explained += entry * entry, pull -= entry * solved[j];
    }
    *corner = explained + rc_max(fabs(*corner - explained), fabs(pull) / LONGEST_LOG_STEP);
}

static double evaluate(void *context, const double *point, double *gradient, double *information) {
    const climb *self = context;
    rc_glmm *model = self->model;
    ptrdiff_t p = self->n_coef, n = self->n_free;
    if (model->should_stop && model->should_stop())
        return NAN;
    double value = RC_SIMD(rc_glmm_loglik)(model, self->placement, point, NULL);
    double rate = hypot(self->range.unit, point[p]);
    for (ptrdiff_t i = 0; i < n; i++) {
        double factor = i < p ? 1.0 : rate;
        gradient[i] = factor * model->gradient[i];
        for (ptrdiff_t j = 0; j <= i; j++)
            information[i * n + j] =
                -factor * (j < p ? 1.0 : rate) * model->hessian[i * (p + 1) + j];
    }
    if (n > p) {
        information[n * n - 1] -= point[p] * model->gradient[p];
        bound_last_step(model, p, gradient, information);
    }
    return value;
}

static void move(void *context, const double *point, const double *step, double *moved) {
    const climb *self = context;
    ptrdiff_t p = self->n_coef;
    double unit = self->range.unit;
    for (ptrdiff_t j = 0; j < p; j++)
        moved[j] = point[j] + step[j];
    moved[p] = self->n_free > p ? unit * fabs(sinh(asinh(point[p] / unit) + step[p])) : point[p];
}

static int has_escaped(void *context, const double *point) {
    const climb *self = context;
    double sigma = point[self->n_coef];
    return self->n_free > self->n_coef && !(sigma > self->range.low && sigma < self->range.high);
}

rc_status rc_glmm_climb(rc_glmm *self, rc_placement placement, rc_sigma_range range,
                        double *point) {
    ptrdiff_t p = self->data.n_coef;
    climb context = {self, placement, range, p, p + (range.low < range.high)};
    double total = 0.0;
    for (ptrdiff_t g = 0; g < self->data.n_groups; g++)
        total += self->total[g], self->modes[g] = 0.0;
    rc_newton_problem problem = {
        .context = &context,
        .evaluate = evaluate,
        .move = move,
        .has_escaped = has_escaped,
        .point_size = p + 1,
        .step_size = context.n_free,
        .least_last_step = -INFINITY,
        .max_iter = MAX_ITER,
        /* A predictor's rounding, times residuals of the size of the root of the counts. */
        .least_gain = total > 1e8 ? 1e-14 * sqrt(total) : 0.0,
    };
    rc_status status = rc_newton_maximise(&problem, &self->newton, point);
    /* A step whose gain is too small to test is still worth taking. */
    double gain = 0.0;
    for (ptrdiff_t j = 0; status == RC_OK && j < context.n_free; j++)
        gain += self->newton.gradient[j] * self->newton.direction[j];
    if (gain > 0.0 && gain < problem.least_gain)
        move(&context, point, self->newton.direction, point);
    return status;
}
