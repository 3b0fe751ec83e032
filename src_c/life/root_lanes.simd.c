/* The samples were drawn at the held point, which is therefore a good start. So clipped Newton
 * steps fit nearly all of them, first under the hypothesis and then without it. */
#include <string.h>

#include "base/vmath.h"
#include "life/root_lanes.h"

#define MAX_ITER 16
/* The value is then corrected by half the Newton decrement, which leaves an error near 1e-10. */
#define LAST_DECREMENT 1e-7
/* With less information or a longer last step, the point may lie on a ridge. */
#define LEAST_INFORMATION 1e-3
#define LAST_STEP 1e-2

#define EACH_LANE                                                                                  \
    RC_VECTOR                                                                                      \
    for (int lane = 0; lane < RC_LANES; lane++)

typedef double by_lane[RC_LANES];

/* The point z = a + b y, and the sums of life/terms.h there. */
typedef struct {
    by_lane a, b, n_exact, is_skipped;
    by_lane value, d_shift, d_scale, dd_shift, dd_cross, dd_scale;
} state;

/* Censored units with equal ends share a row, if it is among the last few. */
RC_INLINE void add_row(rc_kind_lanes *rows, rc_kind kind, ptrdiff_t lane, ptrdiff_t *n_stored,
                       double y, double width) {
    ptrdiff_t n_seen = kind == RC_EXACT ? 0 : kind == RC_INTERVAL ? 16 : 1;
    for (ptrdiff_t row = *n_stored - 1; row >= 0 && row >= *n_stored - n_seen; row--) {
        ptrdiff_t at = row * RC_LANES + lane;
        if (rows->y[at] == y && (kind != RC_INTERVAL || rows->width[at] == width)) {
            rows->weight[at] += 1.0;
            return;
        }
    }
    ptrdiff_t first = (*n_stored)++ * RC_LANES;
    if (*n_stored > rows->n) {
        rows->n++;
        memset(rows->y + first, 0, sizeof(by_lane));
        memset(rows->weight + first, 0, sizeof(by_lane));
        for (int other = 0; kind == RC_INTERVAL && other < RC_LANES; other++)
            rows->width[first + other] = 1.0;
    }
    rows->y[first + lane] = y, rows->weight[first + lane] = 1.0;
    if (kind == RC_INTERVAL)
        rows->width[first + lane] = width;
}

static void load(rc_kind_lanes *lanes, const rc_life_data *data, ptrdiff_t n_samples, rc_held held,
                 state *self) {
    double mu = held.coef[0], precision = 1.0 / held.sigma;
    for (int kind = 0; kind < RC_ENTRY; kind++)
        lanes[kind].n = 0;
    EACH_LANE self->a[lane] = self->n_exact[lane] = 0.0;
    EACH_LANE self->b[lane] = self->is_skipped[lane] = 1.0;
    for (ptrdiff_t lane = 0; lane < n_samples; lane++) {
        ptrdiff_t n[RC_ENTRY] = {0};
        for (ptrdiff_t i = lane * data->n; i < (lane + 1) * data->n; i++) {
            double lower = data->time[i], y = (lower - mu) * precision;
            double upper = data->upper                        ? data->upper[i]
                           : !data->failed || data->failed[i] ? lower
                                                              : (double)INFINITY;
            if (upper == lower)
                add_row(lanes + RC_EXACT, RC_EXACT, lane, n + RC_EXACT, y, 0.0);
            else if (isinf(upper) && isfinite(lower))
                add_row(lanes + RC_RIGHT, RC_RIGHT, lane, n + RC_RIGHT, y, 0.0);
            else if (isfinite(lower))
                add_row(lanes + RC_INTERVAL, RC_INTERVAL, lane, n + RC_INTERVAL, y,
                        (upper - lower) * precision);
            else if (isfinite(upper))
                add_row(lanes + RC_LEFT, RC_LEFT, lane, n + RC_LEFT, (upper - mu) * precision, 0.0);
        }
        self->n_exact[lane] = (double)n[RC_EXACT];
        self->is_skipped[lane] = n[RC_EXACT] + n[RC_INTERVAL] + n[RC_LEFT] == 0;
    }
}

static void evaluate(const rc_family *family, const rc_kind_lanes *lanes, state *restrict self) {
    rc_terms terms;
    EACH_LANE {
        self->value[lane] = self->n_exact[lane] * rc_log(self->b[lane]);
        self->d_scale[lane] = self->n_exact[lane], self->dd_scale[lane] = -self->n_exact[lane];
        self->d_shift[lane] = self->dd_shift[lane] = self->dd_cross[lane] = 0.0;
    }
    for (int kind = 0; kind < RC_ENTRY; kind++) {
        const rc_kind_lanes *rows = lanes + kind;
        for (ptrdiff_t first = 0; first < rows->n * RC_LANES; first += RC_BLOCK) {
            ptrdiff_t n = rc_min_size(RC_BLOCK, rows->n * RC_LANES - first);
            for (ptrdiff_t i = 0; i < n; i += RC_LANES) {
                EACH_LANE
                terms.z[i + lane] = self->a[lane] + self->b[lane] * rows->y[first + i + lane];
            }
            for (ptrdiff_t i = 0; kind == RC_INTERVAL && i < n; i++) {
                terms.width[i] = self->b[i % RC_LANES] * rows->width[first + i];
                terms.z_upper[i] = terms.z[i] + terms.width[i];
            }
            RC_SIMD(rc_row_terms)(family, (rc_kind)kind, n, rows->weight + first, &terms);
            for (ptrdiff_t i = 0; i < n; i += RC_LANES) {
                EACH_LANE {
                    self->value[lane] += terms.value[i + lane];
                    self->d_shift[lane] += terms.d_shift[i + lane];
                    self->d_scale[lane] += terms.d_scale[i + lane];
                    self->dd_shift[lane] += terms.dd_shift[i + lane];
                    self->dd_cross[lane] += terms.dd_cross[i + lane];
                    self->dd_scale[lane] += terms.dd_scale[i + lane];
                }
            }
        }
    }
}

/* Along the line (shift, scale) = t direction, or with a null direction in both. The sums must be
 * those at the point, and they stay so. Stores each maximum, or NaN where none was found. */
static void climb(const rc_family *family, const rc_kind_lanes *lanes, const double *direction,
                  state *restrict self, double *restrict peak) {
    int is_free = !direction;
    double u = is_free ? 1.0 : direction[0], v = is_free ? 0.0 : direction[1];
    for (int iteration = 0;; iteration++) {
        by_lane is_moving;
        EACH_LANE {
            double g = self->d_shift[lane], h = self->d_scale[lane];
            double gg = -self->dd_shift[lane], gh = -self->dd_cross[lane];
            double hh = -self->dd_scale[lane], centre = gh / gg, rest = hh - centre * gh;
            double along = u * u * gg + 2.0 * u * v * gh + v * v * hh, t = (u * g + v * h) / along;
            double scale = is_free ? (h - centre * g) / rest : t * v;
            double shift = is_free ? t - centre * scale : t * u;
            double information = is_free ? rc_min(gg, rest) : along;
            double decrement = g * shift + h * scale;
            double length = rc_max(fabs(shift + centre * scale), rc_max(scale, -2.5 * scale));
            int is_done = (decrement < LAST_DECREMENT) & (length < LAST_STEP) &
                          (information > LEAST_INFORMATION);
            int moves = !is_done & (self->is_skipped[lane] == 0.0) & (length < 1e300) &
                        (iteration < MAX_ITER);
            double share = 1.5 / rc_max(1.5, length), stretch = moves ? 1.0 + share * scale : 1.0;
            peak[lane] = is_done ? self->value[lane] + 0.5 * decrement : (double)NAN;
            self->a[lane] = stretch * self->a[lane] + (moves ? share * shift : 0.0);
            self->b[lane] *= stretch;
            is_moving[lane] = moves ? 1.0 : 0.0;
        }
        double n_moving = 0.0;
        for (int lane = 0; lane < RC_LANES; lane++)
            n_moving += is_moving[lane];
        if (n_moving == 0.0)
            return;
        evaluate(family, lanes, self);
    }
}

void RC_SIMD(rc_roots_in_lanes)(rc_kind_lanes *lanes, rc_life_model model, const rc_life_data *data,
                       ptrdiff_t n_samples, rc_held held, double *roots) {
    const rc_family *family = RC_SIMD(rc_family_at)(model.family);
    const double by_shift[2] = {1.0, 0.0}, about_z[2] = {-held.z, 1.0};
    int holds_sigma = held.kind == RC_HELD_SIGMA;
    state self;
    by_lane restricted, peak;
    load(lanes, data, n_samples, held, &self);
    evaluate(family, lanes, &self);
    if (model.sigma == 0.0)
        climb(family, lanes, holds_sigma ? by_shift : about_z, &self, restricted);
    else
        memcpy(restricted, self.value, sizeof restricted);
    /* The sign is that of the slope across the hypothesis, since the likelihood is concave. */
    by_lane sign;
    EACH_LANE {
        double g = self.d_shift[lane], h = self.d_scale[lane], gg = self.dd_shift[lane];
        double gh = self.dd_cross[lane], hh = self.dd_scale[lane], z = held.z;
        double by_scale = model.sigma == 0.0 ? (h - z * g) / (z * z * gg - 2.0 * z * gh + hh) : 0.0;
        sign[lane] = holds_sigma ? h - g * gh / gg : g - by_scale * (gh - z * gg);
    }
    climb(family, lanes, model.sigma == 0.0 ? NULL : by_shift, &self, peak);
    for (ptrdiff_t lane = 0; lane < n_samples; lane++) {
        double gain = peak[lane] - restricted[lane];
        roots[lane] = self.is_skipped[lane] > 0.0 ? (double)NAN
                      : isfinite(gain) ? copysign(sqrt(2.0 * rc_max(0.0, gain)), sign[lane])
                                       : (double)INFINITY;
    }
}
