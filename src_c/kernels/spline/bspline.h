/* B-splines by de Boor's (1978) recurrence, one point in each vector lane. */
#ifndef RC_BSPLINE_H
#define RC_BSPLINE_H

#include <stdint.h>

#include "base/arena.h"
#include "base/simd.h"

/* The full knot vector has n_functions + degree + 1 entries, in order. The base interval,
 * [knots[degree], knots[n_functions]], is closed at both ends and must have some length. */
typedef struct {
    const double *knots;
    ptrdiff_t n_functions, degree;
} rc_bspline;

/* At point i only functions first[i] + j, for j = 0 to degree, can be nonzero. Their values are
 * values[j * capacity + i]. */
typedef struct {
    ptrdiff_t capacity;
    int64_t *first;
    double *values;
    double *left, *right; /* scratch */
} rc_bspline_rows;

/* Points per block in rc_bspline_matrix; its rows should have this capacity. */
#define RC_BSPLINE_BLOCK 128

static inline void rc_bspline_layout(rc_bspline_rows *rows, rc_arena *arena, ptrdiff_t n_points,
                                     ptrdiff_t max_degree) {
    ptrdiff_t capacity = rows->capacity = rc_round_to_lanes(n_points);
    rows->first = RC_TAKE(arena, int64_t, capacity);
    rows->values = RC_TAKE(arena, double, (max_degree + 1) * capacity);
    rows->left = RC_TAKE(arena, double, max_degree * capacity);
    rows->right = RC_TAKE(arena, double, max_degree * capacity);
}

/* Fills n rows with a derivative of the basis at x. Outside the base interval the end pieces are
 * continued. */
RC_DECLARE_SIMD(void, rc_bspline_evaluate,
                (const rc_bspline *basis, ptrdiff_t derivative, ptrdiff_t n, const double *x,
                 rc_bspline_rows *rows));

/* The design matrix of any number of points. With `columns`, stores degree + 1 entries a row and
 * their column numbers. Without, `entries` is n x n_functions and must hold zeros. */
RC_DECLARE_SIMD(void, rc_bspline_matrix,
                (const rc_bspline *basis, ptrdiff_t derivative, ptrdiff_t n, const double *x,
                 rc_bspline_rows *rows, double *entries, int32_t *columns));

/* Row i times the coefficients. */
RC_INLINE double rc_bspline_combine(const rc_bspline_rows *rows, ptrdiff_t degree, ptrdiff_t i,
                                    const double *coef) {
    double sum = 0.0;
    for (ptrdiff_t j = 0; j <= degree; j++)
        sum += rows->values[j * rows->capacity + i] * coef[rows->first[i] + j];
    return sum;
}

#endif
