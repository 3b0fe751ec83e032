#include "life/restrict.h"

#include <string.h>

#include "base/cholesky.h"

/* Enough for the value, which settles even where a coefficient lies on a plateau. */
#define LEAST_GAIN 1e-11

/* Each normal is a whitened row of unit length, orthogonal to the others, and then its target. */
typedef struct {
    rc_life_solver *solver;
    ptrdiff_t n_normals, n_free;
    double *normals, *scratch;
} problem;

static double dot(ptrdiff_t n, const double *a, const double *b) {
    double sum = 0.0;
    for (ptrdiff_t j = 0; j < n; j++)
        sum += a[j] * b[j];
    return sum;
}

static void add(ptrdiff_t n, double factor, const double *from, double *to) {
    for (ptrdiff_t j = 0; j < n; j++)
        to[j] += factor * from[j];
}

static void find_normals(problem *self, rc_restriction restriction) {
    const rc_life_rows *rows = &self->solver->rows;
    ptrdiff_t p = rows->n_coef, size = p + 1;
    for (ptrdiff_t k = 0; k < restriction.n; k++) {
        double *normal = self->normals + k * size;
        memcpy(normal, restriction.rows + k * p, (size_t)p * sizeof(double));
        normal[p] = (restriction.targets[k] - normal[0] * rows->origin) / rows->y_unit;
        rc_whiten_row(rows, &self->solver->basis, normal);
        for (const double *earlier = self->normals; earlier < normal; earlier += size)
            add(size, -dot(p, earlier, normal), earlier, normal);
        double length = sqrt(dot(p, normal, normal));
        for (ptrdiff_t j = 0; j < size; j++)
            normal[j] /= length;
    }
}

static void project(const problem *self, double *point) {
    ptrdiff_t p = self->solver->rows.n_coef;
    for (ptrdiff_t k = 0; k < self->n_normals; k++) {
        const double *normal = self->normals + k * (p + 1);
        add(p, normal[p] - dot(p, normal, point), normal, point);
    }
}

/* The derivatives within the restriction. Across it there is curvature and no slope. */
static double evaluate(void *context, const double *point, double *gradient, double *information) {
    problem *self = context;
    rc_life_solver *solver = self->solver;
    ptrdiff_t p = solver->rows.n_coef, size = p + 1, n = self->n_free;
    double *slope = solver->gradient, *full = solver->information, *pull = self->scratch;
    double value = RC_SIMD(rc_local_loglik)(solver->family, &solver->rows, point, slope, full);
    rc_symmetrise(size, full);
    for (ptrdiff_t k = 0; k < self->n_normals; k++) {
        const double *normal = self->normals + k * size;
        add(p, -dot(p, normal, slope), normal, slope);
        for (ptrdiff_t i = 0; i < size; i++)
            pull[i] = dot(p, normal, full + i * size);
        double across = dot(p, normal, pull);
        add(p, -0.5 * (across + fabs(across) + 1.0), normal, pull);
        for (ptrdiff_t i = 0; i < size; i++) {
            add(p, -pull[i], normal, full + i * size);
            add(size, i < p ? -normal[i] : 0.0, pull, full + i * size);
        }
    }
    memcpy(gradient, slope, (size_t)n * sizeof(double));
    for (ptrdiff_t i = 0; i < n; i++)
        memcpy(information + i * n, full + i * size, (size_t)n * sizeof(double));
    return value;
}

static void move(void *context, const double *point, const double *step, double *moved) {
    problem *self = context;
    ptrdiff_t p = self->solver->rows.n_coef;
    rc_life_move(self->solver, point, step, self->n_free > p ? step[p] : 0.0, moved);
    project(self, moved);
}

static int has_escaped(void *context, const double *point) {
    const rc_life_solver *solver = ((problem *)context)->solver;
    return point[solver->rows.n_coef] > solver->reach;
}

static rc_status climb(problem *self, double least_gain) {
    rc_life_solver *solver = self->solver;
    int estimates_sigma = self->n_free > solver->rows.n_coef;
    rc_newton_problem newton = {
        .context = self,
        .evaluate = evaluate,
        .move = move,
        .has_escaped = estimates_sigma ? has_escaped : NULL,
        .point_size = solver->rows.n_coef + 1,
        .step_size = self->n_free,
        .least_last_step = estimates_sigma ? RC_LEAST_TAU : -(double)INFINITY,
        .max_iter = RC_LIFE_MAX_ITER,
        .least_gain = least_gain,
    };
    return rc_newton_maximise(&newton, &solver->newton, solver->point);
}

/* A distant target puts rows deep in a tail, which Newton's method leaves slowly. So sigma starts
 * large enough to span the move, and a fixed one is then halved by stages. */
static rc_status maximise(problem *self, rc_restriction restriction, double least_gain) {
    rc_life_solver *solver = self->solver;
    ptrdiff_t p = solver->rows.n_coef;
    double *point = solver->point, fixed = restriction.sigma / solver->rows.y_unit, distance = 0.0;
    find_normals(self, restriction);
    for (const double *at = self->normals; at < self->scratch; at += p + 1)
        distance = hypot(distance, at[p] - dot(p, at, point));
    project(self, point);
    point[p] = rc_max(fixed, hypot(point[p], distance));
    for (; fixed > 0.0 && point[p] > 2.0 * fixed; point[p] *= 0.5)
        climb(self, 0.01);
    point[p] = fixed > 0.0 ? fixed : point[p];

    rc_status status = climb(self, least_gain);
    double value = solver->newton.value;
    if (status != RC_OK && isfinite(value))
        status = climb(self, LEAST_GAIN * (1.0 + fabs(value)));
    /* With a finite reach the likelihood may rise to a limit, where no iteration converges. */
    int is_limit = isfinite(solver->reach) && isfinite(value);
    return is_limit || value == -(double)INFINITY ? RC_OK : status;
}

static problem pose(rc_life_solver *solver, rc_restriction restriction, double *workspace) {
    ptrdiff_t p = solver->rows.n_coef;
    return (problem){solver, restriction.n, p + (restriction.sigma == 0.0), workspace,
                     workspace + restriction.n * (p + 1)};
}

rc_status rc_life_restrict(rc_life_solver *solver, rc_restriction restriction, double *workspace,
                           rc_life_estimate *estimate) {
    const rc_life_rows *rows = &solver->rows;
    problem self = pose(solver, restriction, workspace);
    rc_status status = maximise(&self, restriction, 0.0);
    memcpy(estimate->coef, solver->point, (size_t)rows->n_coef * sizeof(double));
    rc_unwhiten_coef(rows, &solver->basis, estimate->coef);
    estimate->coef[0] += rows->origin;
    estimate->sigma = solver->point[rows->n_coef] * rows->y_unit;
    estimate->loglik = solver->newton.value + rows->log_jacobian;
    return status;
}

void rc_life_gains(rc_life_solver *solver, rc_life_model model, const rc_life_data *data,
                   ptrdiff_t n_samples, rc_restriction restriction, double *workspace,
                   rc_life_estimates out) {
    problem self = pose(solver, restriction, workspace);
    for (ptrdiff_t i = 0; i < n_samples; i++) {
        rc_life_data sample = *data;
        sample.time += i * data->n;
        sample.upper = data->upper ? data->upper + i * data->n : NULL;
        sample.failed = data->failed ? data->failed + i * data->n : NULL;
        rc_life_estimate estimate = {.coef = out.coef + i * solver->rows.n_coef, .sigma = NAN};
        rc_status status = rc_life_fit(solver, model, &sample, &estimate);
        if (status == RC_OK)
            status = maximise(&self, restriction, LEAST_GAIN);
        out.status[i] = status;
        out.sigma[i] = estimate.sigma;
        out.loglik[i] = status == RC_OK
                            ? estimate.loglik - solver->rows.log_jacobian - solver->newton.value
                            : (double)NAN;
    }
}

void rc_life_batch_gains(rc_life_batch *batch, rc_life_model model, const rc_life_data *data,
                         ptrdiff_t n_samples, rc_restriction restriction, double *workspace,
                         rc_life_estimates out) {
    rc_life_samples samples = {
        .data = *data, .n_samples = n_samples, .step.failed = data->n, .step.upper = data->n};
    ptrdiff_t p = data->n_covariates + 1, index[RC_LANES];
    rc_life_data each[RC_LANES];
    rc_lane_state state;
    rc_lane_estimates found;
    out.cov = NULL;
    for (ptrdiff_t first = 0; first < n_samples; first += RC_LANES) {
        int n = rc_life_next_samples(&samples, first, each, index);
        if (batch->lanes.capacity) {
            RC_SIMD(rc_load_lanes)(&batch->lanes, model, each, n);
            RC_SIMD(rc_fit_lanes)(&batch->lanes, &state, &found);
            RC_SIMD(
                rc_gain_lanes)(&batch->lanes, restriction.n, restriction.rows, restriction.targets,
                          restriction.sigma, &state, &found);
        }
        for (int lane = 0; lane < n; lane++) {
            rc_life_estimates to = rc_skip_estimates(out, index[lane], p);
            if (batch->lanes.capacity && found.is_ok[lane] > 0.0)
                rc_life_store_lane(&found, lane, p, to, NULL);
            else
                rc_life_gains(&batch->solver, model, each + lane, 1, restriction, workspace, to);
        }
    }
}
