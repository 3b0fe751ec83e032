#include "life/lanes/roots.h"

#include "base/vmath.h"
#include "life/lanes/fit.h"
#include "life/lanes/loglik.h"

/* Failures drawn at a time: the words in a block of the generator. */
#define RUN 4

/* The next RUN failures of each lane, as values of Z. The cumulative hazards of successive failures
 * differ by exponentials over the number at risk (Renyi 1953). */
RC_INLINE void draw_run(const rc_lane_samples *self, rc_stream *streams, double at_risk,
                        double *restrict hazard, rc_vector *restrict z) {
    for (int lane = 0; lane < RC_LANES; lane++) {
        uint64_t words[RUN];
        rc_next_block(streams + lane, words);
        for (int k = 0; k < RUN; k++)
            z[k][lane] = rc_word_to_uniform(words[k]);
    }
    for (int k = 0; k < RUN; k++) {
        double share = 1.0 / rc_max(1.0, at_risk - k);
        RC_FOR_LANES z[k][lane] = hazard[lane] -= share * rc_log_in_range(z[k][lane], 0.0);
    }
    for (int k = 0; k < RUN; k++) {
        if (self->model.family == RC_SEV) {
            RC_FOR_LANES z[k][lane] = rc_log_in_range(z[k][lane], 0.0);
            continue;
        }
        RC_FOR_LANES {
            double rounded, excess = rc_split_exp(-rc_min(z[k][lane], 36.0), &rounded);
            double power = rc_power_of_two(rounded);
            z[k][lane] = (1.0 - power) - excess * power;
        }
    }
    if (self->model.family != RC_SEV)
        self->family->quantile(RUN * RC_LANES, (double *)z, (double *)z);
}

void RC_SIMD(
    rc_draw_lanes)(rc_lane_samples *self, rc_life_model model, rc_plain_test test, rc_held held,
                   rc_key key, uint64_t first) {
    self->model = model, self->family = RC_SIMD(rc_family_at)(model.family);
    double stop = (test.stop_time - held.coef[0]) / held.sigma;
    double centre = 0.6 * (double)test.stop_after / test.n_units;
    self->family->quantile(1, &centre, &centre);
    centre = rc_min(centre, stop - 0.5);
    rc_stream streams[RC_LANES];
    for (int lane = 0; lane < RC_LANES; lane++)
        streams[lane] = rc_stream_at(key, first + (uint64_t)lane, 0);

    rc_vector hazard = {0}, n_failed = {0}, z[RUN], *row = self->rows[RC_EXACT];
    ptrdiff_t n = 0;
    int is_running = 1;
    for (; n < test.stop_after && is_running; n++, row += 3) {
        if (n % RUN == 0)
            draw_run(self, streams, test.n_units - (double)n, hazard, z);
        const double *next = z[n % RUN];
        RC_FOR_LANES {
            row[0][lane] = next[lane] <= stop ? 1.0 : 0.0, n_failed[lane] += row[0][lane];
            row[1][lane] = rc_min(next[lane], stop) - centre;
        }
        is_running = rc_any_lane(row[0]);
    }
    memset(self->count, 0, sizeof self->count);
    memset(self->total, 0, sizeof self->total);
    rc_vector *survivors = self->rows[RC_RIGHT], *last = row - 3;
    RC_FOR_LANES {
        survivors[0][lane] = self->total[RC_RIGHT][lane] = test.n_units - n_failed[lane];
        survivors[1][lane] = last[1][lane], self->total[RC_EXACT][lane] = n_failed[lane];
        self->centre[1][lane] = held.coef[0] + held.sigma * centre;
        self->unit[1][lane] = held.sigma, self->is_ok[lane] = n_failed[lane] > 0.0 ? 1.0 : 0.0;
    }
    self->count[RC_EXACT] = n - !is_running, self->count[RC_RIGHT] = rc_any_lane(survivors[0]);
}

/* A hypothesis as a plane. For a mean or a hazard, it is the plane that touches a curved surface.
 */
typedef struct {
    const rc_lane_samples *samples;
    rc_held held;
    int is_log;
    /* In standard units: the value less the row's share of the centre of y, and a hazard's span. */
    rc_vector distance, span;
    rc_vector log_hazard;
    rc_lane_constraints *plane;
} hypothesis;

static void touch_mean(const hypothesis *self, const rc_lane_state *state, double *curvature) {
    const rc_lane_samples *samples = self->samples;
    int last = samples->size - 1;
    for (int lane = 0; lane < RC_LANES; lane++) {
        double unit = samples->unit[last][lane], inverse = 1.0 / state->point[last][lane];
        double mean[3] = {NAN, NAN, NAN}, sigma = unit * inverse;
        if (sigma > 0.0 && sigma < 1e100)
            rc_mean_offset(samples->family, self->is_log, sigma, mean);
        self->plane->rows[0][last][lane] =
            self->distance[lane] - mean[0] / unit + mean[1] * inverse;
        self->plane->targets[0][lane] = mean[1];
        curvature[lane] = -mean[2] * sigma * inverse * inverse;
    }
}

/* Stores z at the hazard's time, and the log hazard with its slopes in that z and in the scale. */
static void find_hazard(const hypothesis *self, const rc_lane_state *state, double *restrict z,
                        double *restrict value, double *restrict by_z, double *restrict by_scale) {
    int last = self->samples->size - 1;
    const double *scale = state->point[last];
    rc_vector ends[2], survival[2], slope[2], curvature[2];
    RC_FOR_LANES z[lane] = self->distance[lane] * scale[lane];
    for (int j = 0; j < last; j++)
        RC_FOR_LANES z[lane] += self->plane->rows[0][j][lane] * state->point[j][lane];
    RC_FOR_LANES ends[0][lane] = z[lane] - self->span[lane] * scale[lane], ends[1][lane] = z[lane];
    self->samples->family->log_survival(2 * RC_LANES, (double *)ends, (double *)survival,
                                        (double *)slope, (double *)curvature);
    if (self->held.span == 0.0) {
        RC_FOR_LANES {
            value[lane] = rc_log(-slope[1][lane] * scale[lane]);
            by_z[lane] = curvature[1][lane] / slope[1][lane], by_scale[lane] = 1.0 / scale[lane];
        }
        return;
    }
    RC_FOR_LANES {
        /* Over too short a span, the difference has lost its digits. */
        double total = survival[0][lane] - survival[1][lane];
        total = total > -1e-7 * survival[1][lane] ? total : (double)NAN;
        value[lane] = rc_log(total), by_z[lane] = (slope[0][lane] - slope[1][lane]) / total;
        by_scale[lane] = -self->span[lane] * slope[0][lane] / total;
    }
}

/* The curvature is the smallest extreme value's, which is near enough to guide the others. */
static void touch_hazard(const hypothesis *self, const rc_lane_state *state, double *curvature) {
    int last = self->samples->size - 1;
    rc_vector z, value, by_z, by_scale;
    find_hazard(self, state, z, value, by_z, by_scale);
    RC_FOR_LANES {
        double tilt = by_scale[lane] / by_z[lane];
        self->plane->rows[0][last][lane] = self->distance[lane] + tilt;
        self->plane->targets[0][lane] = z[lane] + tilt * state->point[last][lane] +
                                        (self->log_hazard[lane] - value[lane]) / by_z[lane];
        curvature[lane] = -tilt * (by_scale[lane] + self->span[lane]);
    }
}

/* Moves the plane to the point, and stores the surface's curvature in the scale. */
static void touch(const hypothesis *self, const rc_lane_state *state, double *curvature) {
    (self->held.kind == RC_HELD_MEAN ? touch_mean : touch_hazard)(self, state, curvature);
}

/* The information is the Lagrangian's, whose multiplier is the intercept's score. It stays positive
 * while it keeps part of what the exact failures' Jacobian gives. */
static void evaluate_on_surface(const void *context, int wants_value, rc_lane_state *state) {
    const hypothesis *self = context;
    int last = self->samples->size - 1;
    rc_vector curvature;
    RC_SIMD(rc_lane_loglik)(self->samples, wants_value, state);
    touch(self, state, curvature);
    RC_FOR_LANES {
        double scale = state->point[last][lane];
        double least = -0.9 * self->samples->total[RC_EXACT][lane] / (scale * scale);
        state->information[last][last][lane] +=
            rc_max(least, state->gradient[0][lane] * curvature[lane]);
    }
}

void RC_SIMD(rc_root_lanes)(const rc_lane_samples *samples, int is_log, rc_held held, double value,
                   double *roots) {
    rc_lane_problem whole = rc_lane_problem_of(samples), restricted = whole;
    int last = samples->size - 1;
    int is_curved = held.kind == RC_HELD_MEAN || held.kind == RC_HELD_HAZARD;
    rc_lane_state state;
    rc_vector coef[RC_MOST_IN_LANES], sigma, lower, side, unused[3];
    for (int j = 0; j < last; j++)
        RC_FOR_LANES coef[j][lane] = held.coef[j];
    RC_FOR_LANES sigma[lane] = held.sigma, state.is_ok[lane] = samples->is_ok[lane];
    rc_standardise_point(samples, (const double *)coef, sigma, state.point);

    rc_lane_constraints plane;
    hypothesis self = {.samples = samples, .held = held, .is_log = is_log, .plane = &plane};
    plane.n = 1;
    rc_standardise_row(samples, held.row, plane.rows[0]);
    RC_FOR_LANES {
        double inverse = 1.0 / samples->unit[last][lane];
        self.distance[lane] = (value - held.row[0] * samples->centre[last][lane]) * inverse;
        self.span[lane] = held.span * held.sigma * inverse;
        plane.rows[0][last][lane] = self.distance[lane], plane.targets[0][lane] = held.z;
    }
    if (held.kind == RC_HELD_HAZARD) {
        find_hazard(&self, &state, unused[0], side, unused[1], unused[2]);
        memcpy(self.log_hazard, side, sizeof side);
    }
    if (is_curved)
        restricted.context = &self, restricted.evaluate = evaluate_on_surface;
    else if (held.kind == RC_HELD_SIGMA)
        restricted.n_free = last;
    RC_SIMD(rc_peak_lanes)(&restricted, held.kind == RC_HELD_SIGMA ? NULL : &plane, &state);
    memcpy(lower, state.value, sizeof lower);
    RC_SIMD(rc_peak_lanes)(&whole, NULL, &state);

    /* Above the plane, the estimate of a life is below its held value, and that of a hazard above.
     */
    if (is_curved)
        touch(&self, &state, unused[0]);
    RC_FOR_LANES side[lane] = -plane.targets[0][lane];
    for (int j = 0; j <= last; j++)
        RC_FOR_LANES side[lane] += plane.rows[0][j][lane] * state.point[j][lane];
    if (held.kind == RC_HELD_SIGMA)
        RC_FOR_LANES side[lane] = held.sigma * state.point[last][lane] - samples->unit[last][lane];
    double sign = held.kind == RC_HELD_HAZARD ? -1.0 : 1.0;
    RC_FOR_LANES {
        double root = sqrt(2.0 * rc_max(0.0, state.value[lane] - lower[lane]));
        int is_ok = (state.is_ok[lane] > 0.0) & (fabs(side[lane]) < 1e300);
        roots[lane] = is_ok ? copysign(root, sign * side[lane]) : (double)NAN;
    }
}
