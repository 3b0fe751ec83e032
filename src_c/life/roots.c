#include "life/roots.h"

#include <string.h>

void rc_roots_layout(rc_roots_workspace *work, rc_arena *arena, const rc_life_data *data) {
    rc_life_layout(&work->solver, arena, data);
    work->coef = RC_TAKE(arena, double, data->n_covariates + 1);
    work->row = RC_TAKE(arena, double, data->n_covariates + 1);
    rc_lane_samples_layout(&work->lanes, arena, data);
    ptrdiff_t n = work->lanes.capacity;
    work->time = RC_TAKE(arena, double, n), work->counts = RC_TAKE(arena, double, n);
    work->failed = RC_TAKE(arena, uint8_t, n);
}

typedef struct {
    rc_life_model model;
    rc_held held;
} hypothesis;

static void offset_of(void *context, double sigma, double *offset) {
    const hypothesis *self = context;
    offset[0] = self->held.z * sigma, offset[1] = self->held.z, offset[2] = 0.0;
    if (self->held.kind == RC_HELD_MEAN)
        rc_mean_offset(
            RC_SIMD(rc_family_at)(self->model.family), self->model.is_log, sigma, offset);
}

static double value_at(hypothesis *self, ptrdiff_t p, const double *coef, double sigma) {
    if (self->held.kind == RC_HELD_SIGMA)
        return sigma;
    double offset[3];
    offset_of(self, sigma, offset);
    for (ptrdiff_t j = 0; j < p; j++)
        offset[0] += self->held.row[j] * coef[j];
    return offset[0];
}

static double root_alone(rc_roots_workspace *work, hypothesis *self, const rc_life_data *sample) {
    rc_life_solver *solver = &work->solver;
    rc_life_model model = {self->model.family, 0, self->model.sigma};
    rc_life_estimate estimate = {.coef = work->coef};
    if (rc_life_fit(solver, model, sample, &estimate) != RC_OK)
        return NAN;
    if (self->held.kind == RC_HELD_HAZARD)
        return INFINITY;
    ptrdiff_t p = sample->n_covariates + 1;
    double target = value_at(self, p, self->held.coef, self->held.sigma), loglik;
    double excess = target - value_at(self, p, estimate.coef, estimate.sigma);
    rc_status status;
    if (self->held.kind == RC_HELD_SIGMA) {
        status = rc_life_profile_sigma(solver, target, &loglik);
    } else {
        /* An infinite mean is no place to start from. */
        if (isinf(excess))
            solver->point[p] = self->held.sigma / solver->rows.y_unit;
        memcpy(work->row, self->held.row, (size_t)p * sizeof(double));
        rc_constraint constraint = {offset_of, self, work->row, target};
        status = rc_life_profile(solver, model.sigma == 0.0, constraint, &loglik);
    }
    double root = sqrt(2.0 * rc_max(0.0, estimate.loglik - loglik));
    return status == RC_OK ? copysign(root, excess) : (double)NAN;
}

static rc_life_data sample_at(const rc_life_data *data, ptrdiff_t i) {
    rc_life_data sample = *data;
    sample.time += i * data->n;
    sample.upper = data->upper ? data->upper + i * data->n : NULL;
    sample.failed = data->failed ? data->failed + i * data->n : NULL;
    return sample;
}

void rc_life_roots(rc_roots_workspace *work, rc_life_model model, const rc_life_data *data,
                   ptrdiff_t n_samples, rc_held held, double *roots) {
    hypothesis self = {model, held};
    /* Truncation takes concavity away, so that a peak need not be the maximum. */
    int uses_lanes = data->n <= work->lanes.capacity && !data->entry;
    double value = value_at(&self, data->n_covariates + 1, held.coef, held.sigma);
    rc_life_model transformed = {model.family, 0, model.sigma};
    for (ptrdiff_t first = 0; first < n_samples; first += RC_LANES) {
        int n = (int)rc_min_size(RC_LANES, n_samples - first);
        rc_life_data each[RC_LANES];
        rc_vector found = {0};
        for (int lane = 0; lane < n; lane++)
            each[lane] = sample_at(data, first + lane);
        if (uses_lanes) {
            RC_SIMD(rc_load_lanes)(&work->lanes, transformed, each, n);
            RC_SIMD(rc_root_lanes)(&work->lanes, model.is_log, held, value, found);
        }
        for (int lane = 0; lane < n; lane++) {
            int is_found = uses_lanes && !isnan(found[lane]);
            roots[first + lane] = is_found ? found[lane] : root_alone(work, &self, each + lane);
        }
    }
}

static rc_life_data drawn_sample(rc_roots_workspace *work, int lane) {
    const rc_lane_samples *lanes = &work->lanes;
    ptrdiff_t n = 0;
    for (int kind = 0; kind < RC_N_KINDS; kind++) {
        for (ptrdiff_t i = 0; i < lanes->count[kind]; i++) {
            rc_vector *row = lanes->rows[kind] + 3 * i;
            work->time[n] = lanes->centre[1][lane] + lanes->unit[1][lane] * row[1][lane];
            work->counts[n] = row[0][lane], work->failed[n] = kind == RC_EXACT;
            n += row[0][lane] > 0.0;
        }
    }
    return (rc_life_data){
        .n = n, .time = work->time, .counts = work->counts, .failed = work->failed};
}

void rc_life_drawn_roots(rc_roots_workspace *work, rc_life_model model, rc_plain_test test,
                         rc_key key, uint64_t first, ptrdiff_t n_samples, rc_held held,
                         double *roots) {
    hypothesis self = {model, held};
    double value = value_at(&self, 1, held.coef, held.sigma);
    for (ptrdiff_t done = 0; done < n_samples; done += RC_LANES) {
        rc_vector found;
        RC_SIMD(rc_draw_lanes)(&work->lanes, model, test, held, key, first + (uint64_t)done);
        RC_SIMD(rc_root_lanes)(&work->lanes, model.is_log, held, value, found);
        for (int lane = 0; lane < rc_min_size(RC_LANES, n_samples - done); lane++) {
            if (isnan(found[lane]) && work->lanes.is_ok[lane] > 0.0) {
                rc_life_data sample = drawn_sample(work, lane);
                found[lane] = root_alone(work, &self, &sample);
            }
            roots[done + lane] = found[lane];
        }
    }
}
