#include "life/limits.h"

#include <string.h>

#include "base/elementwise.h"
#include "likelihood/profile.h"

/* In standard errors. A limit further away is taken to be infinite. */
#define REACH 1e9
/* By this change in log sigma, a likelihood that cannot bound sigma has reached its limit. */
#define LOG_SIGMA_REACH 60.0

/* One quantity, on the scale where its limits are found: row . coef + z sigma for a location or a
 * quantile, z = (y - row . coef) / sigma for a probability, the transformed mean, or the log of
 * sigma over its estimate. `given` is z or y. */
typedef struct {
    rc_life_model model;
    const rc_life_estimate *fit;
    rc_life_quantity kind;
    ptrdiff_t n_coef;
    const double *row;
    double given;
    /* For a profile: the solver's maximum, the point last kept, and room for a row. */
    rc_life_solver *solver;
    double *maximum, *kept, *spare_row;
} quantity;

static int is_probability(rc_life_quantity kind) {
    return kind == RC_CDF || kind == RC_RELIABILITY;
}

static int has_argument(rc_life_quantity kind) {
    return kind == RC_QUANTILE || is_probability(kind);
}

static int is_of_sigma(rc_life_quantity kind) { return kind == RC_SIGMA || kind == RC_SHAPE; }

static void mean_offset(void *context, double sigma, double *offset) {
    const rc_life_model *model = context;
    rc_mean_offset(RC_SIMD(rc_family_at)(model->family), model->is_log, sigma, offset);
}

/* Returns the estimate, and stores its standard error by the delta method. */
static double estimate_of(quantity *self, double *se) {
    const rc_life_estimate *fit = self->fit;
    ptrdiff_t p = self->n_coef, size = p + 1;
    double value = 0.0, by_location = 1.0, by_log_sigma = self->given * fit->sigma;
    for (ptrdiff_t j = 0; j < p; j++)
        value += self->row[j] * fit->coef[j];
    if (is_of_sigma(self->kind)) {
        value = by_location = 0.0, by_log_sigma = 1.0;
    } else if (is_probability(self->kind)) {
        value = (self->given - value) / fit->sigma;
        by_location = 1.0 / fit->sigma, by_log_sigma = isfinite(value) ? value : 0.0;
    } else if (self->kind == RC_MEAN) {
        double offset[3];
        mean_offset(&self->model, fit->sigma, offset);
        value += offset[0], by_log_sigma = offset[1] * fit->sigma;
    } else {
        value += by_log_sigma;
    }
    /* The parts are scaled by the largest, since their squares may be out of range. */
    double *parts = self->spare_row, largest = 0.0, sum = 0.0;
    for (ptrdiff_t k = 0; k < size; k++) {
        double part = 0.0;
        for (ptrdiff_t j = 0; j < p; j++)
            part += self->row[j] * fit->cov_factor[j * size + k];
        parts[k] = by_location * part + by_log_sigma * fit->cov_factor[p * size + k];
        largest = rc_max(largest, fabs(parts[k]));
    }
    for (ptrdiff_t k = 0; k < size; k++)
        sum += (parts[k] / largest) * (parts[k] / largest);
    *se = largest > 0.0 && isfinite(largest) ? largest * sqrt(sum) : largest;
    return value;
}

static void linear_offset(void *z, double sigma, double *offset) {
    offset[1] = *(double *)z;
    offset[0] = offset[1] * sigma, offset[2] = 0.0;
}

static void copy_point(const quantity *self, const double *from, double *to) {
    memcpy(to, from, (size_t)(self->n_coef + 1) * sizeof(double));
}

static rc_status maximise(void *context, double value, double *loglik) {
    quantity *self = context;
    copy_point(self, self->kept, self->solver->point);
    if (is_of_sigma(self->kind))
        return rc_life_profile_sigma(self->solver, self->fit->sigma * exp(value), loglik);
    memcpy(self->spare_row, self->row, (size_t)self->n_coef * sizeof(double));
    rc_constraint constraint = {linear_offset, &self->given, self->spare_row, value};
    if (is_probability(self->kind))
        constraint.context = &value, constraint.target = self->given;
    else if (self->kind == RC_MEAN)
        constraint.offset = mean_offset, constraint.context = &self->model;
    return rc_life_profile(self->solver, self->model.sigma == 0.0, constraint, loglik);
}

static void keep(void *context) {
    quantity *self = context;
    copy_point(self, self->solver->point, self->kept);
}

/* From the point kept, where the quantity is `start` and the log-likelihood `loglik`. */
static rc_status search(quantity *self, double root, double start, double loglik, double step,
                        double reach, double *limit) {
    const rc_life_solver *solver = self->solver;
    int is_truncated = solver->rows.count[RC_ENTRY] > 0;
    rc_profile profile = {self, maximise, keep, self->fit->loglik, is_truncated};
    /* Without concavity, short steps keep the search on the peak that it starts from. */
    step *= is_truncated ? 0.25 * root : 1.1 * root;
    rc_status status = rc_profile_limit(&profile, fabs(root), start, loglik, step, reach, limit);
    if (status == RC_NO_ROOT)
        *limit = copysign(INFINITY, root);
    return status == RC_NO_ROOT ? RC_OK : status;
}

static rc_status profile_limit(quantity *self, double root, double estimate, double se,
                               double *limit) {
    *limit = isinf(root) ? root : estimate;
    if (isinf(root) || isinf(estimate) || root * se == 0.0)
        return RC_OK;
    const rc_life_solver *solver = self->solver;
    double reach = is_of_sigma(self->kind) ? LOG_SIGMA_REACH : REACH * se;
    /* Under truncation, the terms at a greater sigma cancel to rounding. */
    if (is_of_sigma(self->kind) && root > 0.0 && solver->rows.count[RC_ENTRY])
        reach = rc_max(2.0, log(0.1 * solver->reach / self->maximum[self->n_coef]));
    copy_point(self, self->maximum, self->kept);
    return search(self, root, estimate, self->fit->loglik, se, reach, limit);
}

/* Under truncation, a heavy tail tends to a Pareto law as the location falls. Returns whether the
 * limits allow that with a finite mean, which then falls to zero. */
static int allows_pareto(quantity *self, double root) {
    quantity location = *self;
    location.kind = RC_LOCATION;
    rc_life_solver *solver = self->solver;
    double se, loglik, *sigma = self->kept + self->n_coef;
    double far = estimate_of(&location, &se) - 40.0 - solver->rows.spread;
    copy_point(self, self->maximum, self->kept);
    maximise(&location, far, &loglik);
    keep(self);
    if (*sigma >= 1.0 && self->model.sigma == 0.0) {
        location.model.sigma = *sigma = 1.0;
        maximise(&location, far, &loglik);
    }
    return 2.0 * (self->fit->loglik - loglik) < root * root;
}

/* A mean with a heavy tail is infinite once sigma reaches 1, and so is a limit that allows that. */
static rc_status heavy_mean_limit(quantity *self, double root, double estimate, double se,
                                  double *limit) {
    quantity scale = *self;
    scale.kind = RC_SIGMA;
    double sigma = self->fit->sigma, ends[2], scale_se, loglik, offset[3];
    estimate_of(&scale, &scale_se);
    for (int side = 0; side < 2; side++) {
        double signed_root = side ? fabs(root) : -fabs(root);
        if (profile_limit(&scale, signed_root, 0.0, scale_se, ends + side) != RC_OK)
            return RC_NOT_CONVERGED;
        ends[side] = sigma * exp(ends[side]);
    }
    *limit = -INFINITY;
    if (root < 0.0 && ends[0] < 1.0 && self->solver->rows.count[RC_ENTRY] &&
        allows_pareto(self, root))
        return RC_OK;
    if (ends[1] < 1.0)
        return profile_limit(self, root, estimate, se, limit);
    *limit = INFINITY;
    if (root > 0.0 || ends[0] >= 1.0)
        return RC_OK;
    /* Start from a point that is within the limits, and not near the pole. */
    double inside = rc_min(sigma, 0.5 * (ends[0] + 1.0));
    copy_point(self, self->maximum, self->kept);
    maximise(&scale, log(inside / sigma), &loglik);
    keep(self);
    const rc_life_solver *solver = self->solver;
    double *coef = solver->point;
    rc_unwhiten_coef(&solver->rows, &solver->basis, coef);
    mean_offset(&self->model, inside, offset);
    double start = offset[0] + self->row[0] * solver->rows.origin;
    for (ptrdiff_t j = 0; j < self->n_coef; j++)
        start += self->row[j] * coef[j];
    return search(self, root, start, loglik, 0.125 * inside, REACH, limit);
}

void rc_life_restore(rc_life_model model, rc_life_quantity kind, double sigma, ptrdiff_t n,
                     double *values) {
    const rc_family *family = RC_SIMD(rc_family_at)(model.family);
    if (kind == RC_LOCATION || (!model.is_log && (kind == RC_QUANTILE || kind == RC_MEAN)))
        return;
    for (ptrdiff_t first = 0; first < n; first += RC_BLOCK) {
        ptrdiff_t size = rc_min_size(RC_BLOCK, n - first);
        double logs[RC_BLOCK], slope[RC_BLOCK], curvature[RC_BLOCK], *block = values + first;
        if (is_probability(kind))
            (kind == RC_CDF ? family->log_cdf : family->log_survival)(size, block, logs, slope,
                                                                      curvature);
        else
            memcpy(logs, block, (size_t)size * sizeof(double));
        RC_SIMD(rc_apply)(RC_EXP, size, logs, block);
    }
    for (ptrdiff_t i = 0; is_of_sigma(kind) && i < n; i++)
        values[i] = kind == RC_SIGMA ? sigma * values[i] : 1.0 / (sigma * values[i]);
}

/* Returns each z or y, which may be stored in `room`. */
static const double *transform_arguments(rc_life_model model, rc_life_request request,
                                         double *room) {
    if (request.kind == RC_QUANTILE)
        RC_SIMD(rc_family_at)(model.family)->quantile(request.n, request.arguments, room);
    else if (is_probability(request.kind) && model.is_log)
        RC_SIMD(rc_apply)(RC_LOG, request.n, request.arguments, room);
    else
        return request.arguments;
    return room;
}

static int is_heavy_mean(quantity *self) {
    double at_one[3] = {0};
    if (self->kind == RC_MEAN)
        mean_offset(&self->model, 1.0, at_one);
    return isinf(at_one[0]);
}

rc_status rc_life_limits(rc_life_model model, const rc_life_estimate *fit, rc_life_request request,
                         const double *roots, rc_life_solver *solver, double *scratch,
                         double *estimate, double *low, double *high) {
    ptrdiff_t n = request.n, size = request.n_coef + 1;
    quantity self = {model, fit,    request.kind, request.n_coef, NULL,
                     0.0,   solver, scratch,      scratch + size, scratch + 2 * size};
    const double *given = transform_arguments(model, request, estimate);
    int is_heavy = solver && is_heavy_mean(&self);
    if (solver)
        copy_point(&self, solver->point, self.maximum);

    int is_falling = request.kind == RC_RELIABILITY || request.kind == RC_SHAPE;
    rc_status status = RC_OK;
    for (ptrdiff_t i = 0; i < n && status == RC_OK; i++) {
        double se;
        self.row = request.rows + i * request.row_step;
        self.given = has_argument(request.kind) ? given[i] : 0.0;
        estimate[i] = estimate_of(&self, &se);
        for (int side = 0; side < 2 && status == RC_OK; side++) {
            double root = is_falling ? -roots[side] : roots[side], *limit = (side ? high : low) + i;
            if (isinf(root) || !solver)
                *limit = isinf(root) ? root : estimate[i] + root * se;
            else if (is_heavy)
                status = heavy_mean_limit(&self, root, estimate[i], se, limit);
            else
                status = profile_limit(&self, root, estimate[i], se, limit);
        }
    }
    if (solver)
        copy_point(&self, self.maximum, solver->point);
    double *results[] = {estimate, low, high};
    for (int j = 0; j < 3 && status == RC_OK; j++)
        rc_life_restore(model, request.kind, fit->sigma, n, results[j]);
    return status;
}

rc_status rc_life_limit_point(rc_life_model model, const rc_life_estimate *fit,
                              rc_life_request request, double root, rc_life_solver *solver,
                              double *scratch, double *point) {
    ptrdiff_t p = request.n_coef, size = p + 1;
    quantity self = {model,          fit,
                     request.kind,   p,
                     request.rows,   0.0,
                     solver,         scratch,
                     scratch + size, scratch + 2 * size};
    double room, se, limit, loglik;
    request.n = 1;
    self.given = has_argument(request.kind) ? *transform_arguments(model, request, &room) : 0.0;
    copy_point(&self, solver->point, self.maximum);
    copy_point(&self, solver->point, self.kept);
    double estimate = estimate_of(&self, &se);
    rc_status status = (is_heavy_mean(&self) ? heavy_mean_limit
                                             : profile_limit)(&self, root, estimate, se, &limit);
    if (status == RC_OK)
        status = isinf(limit) || se == 0.0 ? RC_NO_ROOT : maximise(&self, limit, &loglik);
    copy_point(&self, solver->point, point);
    rc_unwhiten_coef(&solver->rows, &solver->basis, point);
    point[0] += solver->rows.origin, point[p] *= solver->rows.y_unit;
    copy_point(&self, self.maximum, solver->point);
    return status;
}
