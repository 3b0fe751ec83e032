#include "likelihood/smooth.h"

#include <string.h>

#include "base/simd.h"

/* In units. Rounding and truncation errors balance near these, for one and for two differences. */
#define FIRST_STEP 1e-5
#define SECOND_STEP 1e-4

/* Stores the two values of a coordinate between which to take a difference, and their distance. */
static double choose_ends(const rc_space *space, ptrdiff_t j, double at, double step,
                          double *ends) {
    ends[0] = rc_max(space->lower[j], at - step * space->unit[j]);
    ends[1] = rc_min(space->upper[j], at + step * space->unit[j]);
    return ends[1] - ends[0];
}

/* `point` is changed and then restored. */
static void find_gradient(const rc_smooth *function, const rc_space *space, double *point,
                          double *gradient) {
    if (function->order > 0) {
        if (!isfinite(function->evaluate(function->context, point, gradient, NULL)))
            for (ptrdiff_t j = 0; j < space->n; j++)
                gradient[j] = NAN;
        return;
    }
    for (ptrdiff_t j = 0; j < space->n; j++) {
        double at = point[j], ends[2], span = choose_ends(space, j, at, FIRST_STEP, ends);
        for (int side = 0; span > 0.0 && side < 2; side++) {
            point[j] = ends[side];
            ends[side] = function->evaluate(function->context, point, NULL, NULL);
        }
        gradient[j] = span > 0.0 ? (ends[1] - ends[0]) / span : 0.0;
        point[j] = at;
    }
}

double rc_differentiate(const rc_smooth *function, const rc_space *space, const double *point,
                        double *gradient, double *hessian, double *scratch) {
    double value = function->evaluate(function->context, point, gradient, hessian);
    if (function->order == 2 || !isfinite(value))
        return value;

    ptrdiff_t n = space->n;
    double *moved = scratch, *slopes[2] = {scratch + n, scratch + 2 * n};
    memcpy(moved, point, (size_t)n * sizeof(double));
    if (function->order == 0)
        find_gradient(function, space, moved, gradient);
    for (ptrdiff_t j = 0; j < n; j++) {
        double step = function->order ? FIRST_STEP : SECOND_STEP;
        double ends[2], span = choose_ends(space, j, point[j], step, ends);
        for (int side = 0; span > 0.0 && side < 2; side++) {
            moved[j] = ends[side];
            find_gradient(function, space, moved, slopes[side]);
        }
        moved[j] = point[j];
        for (ptrdiff_t k = 0; k <= j; k++)
            hessian[j * n + k] = span > 0.0 ? (slopes[1][k] - slopes[0][k]) / span : 0.0;
    }
    return value;
}
