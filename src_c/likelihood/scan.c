#include "likelihood/scan.h"

#include <string.h>

#include "base/simd.h"

/* A climb stops at this gain. Its last step is then taken on trust, to within about 1e-7. */
#define LEAST_GAIN 2e-5
/* A profile that changes by less than this over a step is level. */
#define LEVEL 3e-6

void rc_scan_layout(rc_scan *self, rc_arena *arena, rc_space space) {
    self->whole = space;
    space.lower = self->lower = RC_TAKE(arena, double, space.n);
    space.upper = self->upper = RC_TAKE(arena, double, space.n);
    rc_maximiser_layout(&self->maximiser, arena, space);
    self->maximiser.least_gain = LEAST_GAIN;
}

static int is_level(const rc_scan *self, ptrdiff_t i, ptrdiff_t k) {
    ptrdiff_t n = self->whole.n;
    double width = self->points[i * n + self->held] - self->points[k * n + self->held];
    double slopes = fabs(self->slopes[i]) + fabs(self->slopes[k]);
    return fabs(self->logliks[i] - self->logliks[k]) + 0.1 * slopes * fabs(width) < LEVEL;
}

/* Climbs from `last`, moved on by its step from `before`. Returns whether it found a maximum. */
static int visit(rc_scan *self, ptrdiff_t i, double value, const double *last,
                 const double *before) {
    rc_maximiser *maximiser = &self->maximiser;
    ptrdiff_t n = self->whole.n, held = self->held;
    double *point = self->points + i * n;
    for (ptrdiff_t j = 0; j < n; j++)
        point[j] = 2.0 * last[j] - before[j];
    self->lower[held] = self->upper[held] = value;
    rc_status status = rc_climb(maximiser, point);
    if (status == RC_NOT_CONVERGED || !isfinite(maximiser->newton.value))
        return 0;
    self->logliks[i] = maximiser->newton.value, self->slopes[i] = maximiser->gradient[held];
    for (ptrdiff_t j = 0; status == RC_OK && j < n; j++) {
        if (maximiser->is_held[j])
            continue;
        double step = maximiser->newton.direction[j] * self->whole.unit[j];
        self->logliks[i] += 0.5 * maximiser->gradient[j] * step;
        self->slopes[i] += maximiser->hessian[j < held ? held * n + j : j * n + held] * step;
        point[j] += step;
    }
    return 1;
}

void rc_scan_profile(rc_scan *self, ptrdiff_t held, ptrdiff_t n_grid, const double *grid,
                     const double *start, double margin) {
    ptrdiff_t n = self->whole.n, origin = 0;
    size_t n_bytes = (size_t)n * sizeof(double);
    self->held = held, self->n_grid = n_grid;
    memcpy(self->lower, self->whole.lower, n_bytes);
    memcpy(self->upper, self->whole.upper, n_bytes);
    for (ptrdiff_t i = 0; i < n_grid; i++) {
        self->logliks[i] = -INFINITY, self->slopes[i] = NAN;
        memcpy(self->points + i * n, start, n_bytes);
        origin = fabs(grid[i] - start[held]) < fabs(grid[origin] - start[held]) ? i : origin;
    }
    visit(self, origin, grid[origin], start, start);
    double highest = self->logliks[origin];
    ptrdiff_t first_way = self->slopes[origin] > 0.0 ? 1 : -1;
    for (ptrdiff_t turn = 0, way = first_way; turn < 2; turn++, way = -way) {
        const double *last = isfinite(self->logliks[origin]) ? self->points + origin * n : start;
        for (ptrdiff_t i = origin + way; 0 <= i && i < n_grid; i += way) {
            ptrdiff_t back = i - 2 * way;
            int has_trend = 0 <= back && back < n_grid &&
                            isfinite(self->logliks[back] + self->logliks[i - way]);
            if (!(has_trend && visit(self, i, grid[i], last, self->points + back * n)) &&
                !visit(self, i, grid[i], last, last))
                continue;
            last = self->points + i * n, highest = rc_max(highest, self->logliks[i]);
            if (self->logliks[i] < highest - margin && (double)way * self->slopes[i] < 0.0)
                break;
            if (isfinite(margin) && is_level(self, i, i - way))
                break;
        }
    }
}

ptrdiff_t rc_scan_peaks(const rc_scan *self, double *peaks) {
    ptrdiff_t n = self->whole.n, n_peaks = 0;
    for (ptrdiff_t i = 0; i + 1 < self->n_grid; i++) {
        const double *from = self->points + i * n, *to = from + n;
        double width = to[self->held] - from[self->held];
        double rise = self->logliks[i + 1] - self->logliks[i];
        double first = self->slopes[i] * width, last = self->slopes[i + 1] * width;
        /* The cubic through both ends has the slope first + 2 b x + a x^2, for x from 0 to 1. */
        double a = 3.0 * (first + last - 2.0 * rise), b = 3.0 * rise - 2.0 * first - last;
        double root = sqrt(b * b - a * first), x = b < 0.0 ? first / (root - b) : -(b + root) / a;
        if (!(isfinite(rise) && 0.0 <= x && x <= 1.0) || is_level(self, i, i + 1))
            continue;
        for (ptrdiff_t j = 0; j < n; j++)
            peaks[n_peaks * n + j] = from[j] + x * (to[j] - from[j]);
        n_peaks++;
    }
    return n_peaks;
}
