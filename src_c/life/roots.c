#include "life/roots.h"

#include <string.h>

/* Longer samples fill the vectors by themselves. */
#define LONGEST_IN_LANES 4096

static int suits_lanes(const rc_life_data *data) {
    return !data->n_covariates && !data->counts && !data->entry && data->n <= LONGEST_IN_LANES;
}

void rc_roots_layout(rc_roots_workspace *work, rc_arena *arena, const rc_life_data *data) {
    rc_life_layout(&work->solver, arena, data);
    work->coef = RC_TAKE(arena, double, data->n_covariates + 1);
    work->row = RC_TAKE(arena, double, data->n_covariates + 1);
    for (int kind = 0; kind < RC_ENTRY; kind++) {
        int may_occur = data->upper || kind == RC_EXACT || kind == RC_RIGHT;
        ptrdiff_t size = suits_lanes(data) && may_occur ? RC_LANES * data->n : 0;
        work->lanes[kind].y = RC_TAKE(arena, double, size);
        work->lanes[kind].width = RC_TAKE(arena, double, kind == RC_INTERVAL ? size : 0);
        work->lanes[kind].weight = RC_TAKE(arena, double, size);
    }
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
    int uses_lanes = suits_lanes(data) && (held.kind == RC_HELD_SIGMA ||
                                           (held.kind == RC_HELD_QUANTILE && held.row[0] == 1.0));
    for (ptrdiff_t first = 0; first < n_samples; first += RC_LANES) {
        ptrdiff_t n = rc_min_size(RC_LANES, n_samples - first);
        rc_life_data sample = sample_at(data, first);
        if (uses_lanes)
            RC_SIMD(rc_roots_in_lanes)(work->lanes, model, &sample, n, held, roots + first);
        for (ptrdiff_t i = first; i < first + n; i++) {
            sample = sample_at(data, i);
            if (!uses_lanes || isinf(roots[i]))
                roots[i] = root_alone(work, &self, &sample);
        }
    }
}
