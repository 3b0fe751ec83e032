#include "degradation/addt/curve.h"

#include <float.h>

#include "base/root.h"

void rc_curve_values(rc_curve *curve, ptrdiff_t n, double *x) {
    rc_bspline_rows *rows = &curve->rows;
    for (ptrdiff_t start = 0; start < n; start += rows->capacity) {
        ptrdiff_t count = rc_min_size(rows->capacity, n - start);
        RC_SIMD(rc_bspline_evaluate)(&curve->basis, 0, count, x + start, rows);
        for (ptrdiff_t i = 0; i < count; i++) {
            /* Measured from the first coefficient, a flat stretch is exactly flat. */
            const double *coef = curve->coef + rows->first[i];
            double rise = 0.0;
            for (ptrdiff_t j = 1; j <= curve->basis.degree; j++)
                rise += rows->values[j * rows->capacity + i] * (coef[j] - coef[0]);
            x[start + i] = rc_min(coef[0] + rise, coef[curve->basis.degree]);
        }
    }
}

typedef struct {
    rc_curve *curve;
    double level;
} crossing;

/* Never zero, so that the search goes on to the start of a flat stretch at the level. */
static double excess(void *context, double age) {
    crossing *state = context;
    rc_curve_values(state->curve, 1, &age);
    return age == state->level ? DBL_MIN : age - state->level;
}

void rc_curve_crossings(rc_curve *curve, double first, ptrdiff_t n, double *x) {
    double end = curve->basis.knots[curve->basis.n_functions], ends[2] = {first, end};
    rc_curve_values(curve, 2, ends);
    /* The last level and its age, since many stresses usually share one threshold. */
    crossing state = {curve, NAN};
    double age = NAN;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (x[i] != state.level) {
            state.level = x[i];
            if (x[i] <= ends[0]) {
                age = x[i] < ends[0] ? -INFINITY : first;
            } else if (x[i] > ends[1]) {
                age = INFINITY;
            } else {
                rc_bracket bracket = {first, ends[0] - x[i], end, rc_max(ends[1] - x[i], DBL_MIN)};
                if (rc_find_root(excess, &state, bracket, 0.0, &age) != RC_OK)
                    age = NAN;
            }
        }
        x[i] = age;
    }
}
