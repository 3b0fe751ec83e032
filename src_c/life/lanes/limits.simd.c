#include "base/vmath.h"
#include "life/lanes/fit.h"
#include "life/lanes/loglik.h"
#include "life/lanes/tangent.h"

/* Below this deviate, the fall in the log-likelihood is too near its rounding. */
#define LEAST_ROOT 0.05
#define MAX_SECANTS 12
#define RSTAR_TOLERANCE 2e-6

/* As in life/limits.c. `given` is z for a quantile and y for a probability. */
typedef struct {
    const rc_lane_samples *samples;
    rc_life_quantity kind;
    double given;
    rc_vector row[RC_MOST_IN_LANES], origin;
} quantity;

static void evaluate(const void *context, rc_vector *point, double *value, rc_vector *gradient) {
    const quantity *self = context;
    const rc_lane_samples *samples = self->samples;
    int last = samples->size - 1;
    const double *scale = point[last], *unit = samples->unit[last];
    rc_vector sum = {0};
    for (int j = 0; j < last; j++) {
        RC_FOR_LANES {
            sum[lane] += self->row[j][lane] * point[j][lane];
            gradient[j][lane] = self->row[j][lane];
        }
    }
    if (self->kind == RC_CDF || self->kind == RC_RELIABILITY) {
        RC_FOR_LANES {
            gradient[last][lane] = (self->given - self->origin[lane]) / unit[lane];
            value[lane] = sum[lane] + gradient[last][lane] * scale[lane];
        }
        return;
    }
    if (self->kind == RC_SIGMA || self->kind == RC_SHAPE) {
        memset(gradient, 0, (size_t)last * sizeof(rc_vector));
        RC_FOR_LANES value[lane] = rc_log(unit[lane] / scale[lane]), gradient[last][lane] = -1.0;
        return;
    }
    /* The location plus a function of sigma. Only the gradient's direction matters. */
    rc_vector inverse, offset, slope;
    RC_FOR_LANES {
        inverse[lane] = 1.0 / scale[lane];
        slope[lane] = self->given, offset[lane] = self->given * unit[lane] * inverse[lane];
    }
    for (int lane = 0; self->kind == RC_MEAN && lane < RC_LANES; lane++) {
        double mean[3] = {0}, sigma = unit[lane] * inverse[lane];
        if (sigma > 0.0 && sigma < 1e100)
            rc_mean_offset(samples->family, samples->model.is_log, sigma, mean);
        offset[lane] = mean[0], slope[lane] = mean[1];
    }
    RC_FOR_LANES {
        value[lane] = self->origin[lane] - unit[lane] * inverse[lane] * sum[lane] + offset[lane];
        gradient[last][lane] = (sum[lane] - slope[lane]) * inverse[lane];
    }
    for (int j = 0; j < last; j++)
        RC_FOR_LANES gradient[j][lane] = -gradient[j][lane];
}

void RC_SIMD(rc_resume_lanes)(const rc_lane_samples *samples, const rc_lane_estimates *fits,
                     rc_lane_state *maximum) {
    rc_lane_problem problem = rc_lane_problem_of(samples);
    int last = samples->size - 1;
    double least = samples->model.is_log;
    /* Under truncation, only the smallest extreme value's limits surely enclose a single region. */
    double most_truncated = samples->model.family == RC_SEV ? (double)INFINITY : 0.0;
    RC_FOR_LANES {
        double sigma = fits->sigma[lane], centre = samples->centre[last][lane];
        int is_exact = sigma > 1e-5 * (fabs(centre) + least);
        int is_sure = is_exact & (samples->total[RC_ENTRY][lane] <= most_truncated);
        maximum->is_ok[lane] = is_sure ? samples->is_ok[lane] * fits->is_ok[lane] : 0.0;
    }
    rc_standardise_point(samples, (const double *)fits->coef, fits->sigma, maximum->point);
    problem.evaluate(samples, 1, maximum);
    RC_SIMD(rc_factor_lanes)(&problem, maximum);
}

/* Stores r* at the limits that rc_limit_lanes has left in `state`. */
static void modify_roots(const quantity *self, const rc_lane_tangent *tangent, const double *root,
                         rc_lane_state *state, double *modified) {
    const rc_lane_samples *samples = self->samples;
    int last = samples->size - 1;
    rc_vector normal[RC_MOST_IN_LANES], value, u;
    RC_SIMD(rc_lane_loglik)(samples, 0, state);
    evaluate(self, state->point, value, normal);
    /* Only a mean has curved level sets. Its multiplier is minus the intercept's score. */
    for (int lane = 0; self->kind == RC_MEAN && lane < RC_LANES; lane++) {
        double scale = state->point[last][lane], sigma = samples->unit[last][lane] / scale;
        double mean[3] = {0};
        if (sigma > 0.0 && sigma < 1e100)
            rc_mean_offset(samples->family, samples->model.is_log, sigma, mean);
        state->information[last][last][lane] -=
            state->gradient[0][lane] * mean[2] * sigma / (scale * scale);
    }
    RC_SIMD(rc_tangent_u)(tangent, state, normal, u);
    RC_FOR_LANES modified[lane] = root[lane] + rc_log(u[lane] / root[lane]) / root[lane];
}

/* The limits at which r, or with a tangent r*, is the deviate; or NaN. r* rises about as fast as r,
 * which starts the secant method. */
static void find_limits(const rc_lane_quantity *target, const rc_lane_state *maximum,
                        const rc_lane_tangent *tangent, double deviate, double *limit) {
    const quantity *self = target->context;
    rc_lane_problem problem = rc_lane_problem_of(self->samples);
    rc_vector root, is_moving, found, modified, last_root, last_modified;
    RC_FOR_LANES {
        root[lane] = deviate, is_moving[lane] = maximum->is_ok[lane];
        last_root[lane] = last_modified[lane] = 0.0;
    }
    for (int i = 0; i < MAX_SECANTS && rc_any_lane(is_moving); i++) {
        rc_lane_state state = *maximum;
        memcpy(state.is_ok, is_moving, sizeof is_moving);
        RC_SIMD(rc_limit_lanes)(&problem, target, root, &state, found);
        memcpy(modified, root, sizeof root);
        if (tangent)
            modify_roots(self, tangent, root, &state, modified);
        RC_FOR_LANES {
            double excess = modified[lane] - deviate;
            double slope = (modified[lane] - last_modified[lane]) / (root[lane] - last_root[lane]);
            slope = i ? slope : 1.0;
            int is_sound = (state.is_ok[lane] * is_moving[lane] > 0.0) & (slope > 0.0);
            int is_done = fabs(excess) < RSTAR_TOLERANCE;
            limit[lane] = is_sound & is_done ? found[lane] : limit[lane];
            last_root[lane] = root[lane], last_modified[lane] = modified[lane];
            root[lane] -= excess / slope;
            is_moving[lane] = is_sound & !is_done & (fabs(root[lane]) > LEAST_ROOT) ? 1.0 : 0.0;
        }
    }
}

void RC_SIMD(rc_life_limit_lanes)(const rc_lane_samples *samples, const rc_lane_state *maximum,
                         rc_life_request request, const double *roots, int is_rstar,
                         rc_vector *limits) {
    rc_life_model model = samples->model;
    rc_life_quantity kind = request.kind;
    quantity self;
    self.samples = samples, self.kind = kind, self.given = 0.0;
    if (kind == RC_QUANTILE)
        samples->family->quantile(1, request.arguments, &self.given);
    else if (kind == RC_CDF || kind == RC_RELIABILITY)
        self.given = model.is_log ? rc_log(*request.arguments) : *request.arguments;
    rc_standardise_row(samples, request.rows, self.row);
    RC_FOR_LANES self.origin[lane] = request.rows[0] * samples->centre[samples->size - 1][lane];

    rc_lane_quantity target = {&self, evaluate, kind != RC_MEAN || !model.is_log};
    rc_lane_tangent tangent;
    if (is_rstar)
        RC_SIMD(rc_make_tangent)(&tangent, samples, maximum);
    for (int side = 0; side < 2; side++) {
        double root = kind == RC_RELIABILITY || kind == RC_SHAPE ? -roots[side] : roots[side];
        double *limit = limits[side];
        RC_FOR_LANES limit[lane] = isinf(root) ? root : (double)NAN;
        if (!isinf(root) && fabs(root) > LEAST_ROOT && isfinite(self.given))
            find_limits(&target, maximum, is_rstar ? &tangent : NULL, root, limit);
        rc_vector found;
        memcpy(found, limit, sizeof found);
        rc_life_restore(model, kind, 1.0, RC_LANES, limit);
        RC_FOR_LANES limit[lane] = found[lane] == found[lane] ? limit[lane] : (double)NAN;
    }
}
