#include "base/cone.h"

#include <math.h>
#include <string.h>

#include "base/cholesky.h"
#include "base/simd.h"

#define ANGLE 1e-11

void rc_cone_layout(rc_cone *cone, rc_arena *arena, ptrdiff_t size) {
    cone->total = RC_TAKE(arena, double, size);
    cone->active = RC_TAKE(arena, double, size * size);
    cone->orthonormal = RC_TAKE(arena, double, size * size);
    cone->triangle = RC_TAKE(arena, double, size * size);
    cone->weights = RC_TAKE(arena, double, size);
    cone->trial = RC_TAKE(arena, double, size);
}

/* Removes from x its parts along the first n orthonormal rows, stores them, and returns the length
 * that is left. The second sweep makes that remainder accurate however small it is. */
static double project(const rc_cone *cone, ptrdiff_t size, ptrdiff_t n, double *x, double *parts) {
    memset(parts, 0, (size_t)n * sizeof(double));
    for (int sweep = 0; sweep < 2; sweep++)
        for (ptrdiff_t k = 0; k < n; k++) {
            const double *row = cone->orthonormal + k * size;
            double part = 0.0;
            for (ptrdiff_t j = 0; j < size; j++)
                part += row[j] * x[j];
            for (ptrdiff_t j = 0; j < size; j++)
                x[j] -= part * row[j];
            parts[k] += part;
        }
    double square = 0.0;
    for (ptrdiff_t j = 0; j < size; j++)
        square += x[j] * x[j];
    return sqrt(square);
}

/* Least squares on the active rows, of which those before `first` are already factored. Leaves the
 * weights in `trial` and the residual in `direction`, and returns its length. */
static double solve(rc_cone *cone, ptrdiff_t size, ptrdiff_t first, ptrdiff_t n_active,
                    double *direction) {
    for (ptrdiff_t k = first; k < n_active; k++) {
        double *row = cone->orthonormal + k * size, *parts = cone->triangle + k * size;
        memcpy(row, cone->active + k * size, (size_t)size * sizeof(double));
        parts[k] = project(cone, size, k, row, parts);
        for (ptrdiff_t j = 0; j < size; j++)
            row[j] /= parts[k];
    }
    memcpy(direction, cone->total, (size_t)size * sizeof(double));
    double length = project(cone, size, n_active, direction, cone->trial);
    for (ptrdiff_t k = 0; k < n_active; k++)
        cone->trial[k] = -cone->trial[k];
    rc_solve_upper(n_active, size, cone->triangle, cone->trial);
    return length;
}

/* Moves the weights toward the trial until one is zero. Returns its index, or -1 if none is. */
static ptrdiff_t advance(rc_cone *cone, ptrdiff_t n_active) {
    ptrdiff_t blocking = -1;
    double share = 1.0;
    for (ptrdiff_t k = 0; k < n_active; k++) {
        double reach = cone->weights[k] / (cone->weights[k] - cone->trial[k]);
        if (cone->trial[k] < 0.0 && reach <= share)
            share = reach, blocking = k;
    }
    for (ptrdiff_t k = 0; k < n_active; k++)
        cone->weights[k] += share * (cone->trial[k] - cone->weights[k]);
    return blocking;
}

int rc_find_direction(rc_worst_row worst_row, void *context, ptrdiff_t size, rc_cone *cone,
                      double *direction) {
    memcpy(cone->total, direction, (size_t)size * sizeof(double));
    ptrdiff_t n_active = 0;
    double length = solve(cone, size, 0, 0, direction), zero = 1e-8 + 1e-13 * length;

    /* The bound on the steps only guards against cycling by rounding. */
    for (ptrdiff_t step = 0; step < 50 * size && length > zero && n_active < size; step++) {
        if (worst_row(context, direction, cone->active + n_active * size) >= -ANGLE * length)
            return 1;
        ptrdiff_t first = n_active++;
        cone->weights[first] = 0.0;
        for (;;) {
            length = solve(cone, size, first, n_active, direction);
            if ((first = advance(cone, n_active)) < 0)
                break;
            n_active--;
            memmove(cone->active + first * size, cone->active + n_active * size,
                    (size_t)size * sizeof(double));
            cone->weights[first] = cone->weights[n_active];
        }
    }
    return 0;
}
