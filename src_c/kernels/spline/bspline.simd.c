#include "kernels/spline/bspline.h"

/* Up to this many pieces, comparing with every knot beats a binary search. */
#define FEW_PIECES 32

RC_INLINE void find_pieces(const rc_bspline *basis, ptrdiff_t n, const double *x, int64_t *first) {
    /* Piece i starts at starts[i]. Skipping empty pieces at the ends closes the interval. */
    const double *starts = basis->knots + basis->degree;
    ptrdiff_t low = 0, high = basis->n_functions - basis->degree - 1;
    while (starts[low] == starts[low + 1])
        low++;
    while (starts[high] == starts[high + 1])
        high--;

    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++)
        first[i] = low;
    if (high - low < FEW_PIECES) {
        for (ptrdiff_t piece = low + 1; piece <= high; piece++) {
            double start = starts[piece];
            RC_VECTOR
            for (ptrdiff_t i = 0; i < n; i++)
                first[i] += x[i] >= start;
        }
        return;
    }
    for (ptrdiff_t count = high - low + 1; count > 1; count -= count / 2) {
        int64_t half = count / 2;
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++)
            first[i] += half & -(int64_t)(x[i] >= starts[first[i] + half]);
    }
}

/* Shares each value between two functions of the next degree. The smaller share comes from the
 * division, so that tiny values keep their digits and the ends give exactly 0 and 1. */
RC_INLINE void raise_degree(ptrdiff_t n, const double *left, const double *right, double *lower,
                            double *upper) {
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        double small = rc_min(left[i], right[i]) / (left[i] + right[i]), large = 1.0 - small;
        int is_early = left[i] < right[i];
        upper[i] += lower[i] * (is_early ? small : large);
        lower[i] *= is_early ? large : small;
    }
}

RC_INLINE void differentiate(ptrdiff_t n, double degree, const double *left, const double *right,
                             double *lower, double *upper) {
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        double slope = degree * lower[i] / (left[i] + right[i]);
        upper[i] += slope;
        lower[i] = -slope;
    }
}

void RC_SIMD(rc_bspline_evaluate)(const rc_bspline *basis, ptrdiff_t derivative, ptrdiff_t n,
                         const double *x, rc_bspline_rows *rows) {
    ptrdiff_t degree = basis->degree, stride = rows->capacity;
    const int64_t *first = rows->first;
    const double *starts = basis->knots + degree;
    double *values = rows->values, unit = derivative <= degree;
    find_pieces(basis, n, x, rows->first);

    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++)
        values[i] = unit;
    for (ptrdiff_t k = 1; k <= degree; k++) {
        double *left = rows->left + (k - 1) * stride, *right = rows->right + (k - 1) * stride;
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++) {
            left[i] = x[i] - starts[first[i] + 1 - k];
            right[i] = starts[first[i] + k] - x[i];
            values[k * stride + i] = 0.0;
        }
        for (ptrdiff_t j = k - 1; j >= 0; j--) {
            left = rows->left + (k - 1 - j) * stride, right = rows->right + j * stride;
            double *lower = values + j * stride;
            if (k <= degree - derivative)
                raise_degree(n, left, right, lower, lower + stride);
            else
                differentiate(n, (double)k, left, right, lower, lower + stride);
        }
    }
}

RC_INLINE void store_sparse(const rc_bspline_rows *rows, ptrdiff_t n, ptrdiff_t width,
                            double *restrict entries, int32_t *restrict columns) {
    const double *restrict values = rows->values;
    const int64_t *restrict first = rows->first;
    ptrdiff_t stride = rows->capacity;
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j < width; j++) {
            entries[i * width + j] = values[j * stride + i];
            columns[i * width + j] = (int32_t)(first[i] + j);
        }
}

void RC_SIMD(
    rc_bspline_matrix)(const rc_bspline *basis, ptrdiff_t derivative, ptrdiff_t n, const double *x,
                       rc_bspline_rows *rows, double *entries, int32_t *columns) {
    ptrdiff_t width = basis->degree + 1;
    for (ptrdiff_t start = 0; start < n; start += rows->capacity) {
        ptrdiff_t count = rc_min_size(rows->capacity, n - start);
        RC_SIMD(rc_bspline_evaluate)(basis, derivative, count, x + start, rows);
        /* With a constant width, the usual cubic is transposed in vector registers. */
        if (columns && width == 4)
            store_sparse(rows, count, 4, entries + start * 4, columns + start * 4);
        else if (columns)
            store_sparse(rows, count, width, entries + start * width, columns + start * width);
        else
            for (ptrdiff_t i = 0; i < count; i++) {
                double *row = entries + (start + i) * basis->n_functions + rows->first[i];
                for (ptrdiff_t j = 0; j < width; j++)
                    row[j] = rows->values[j * rows->capacity + i];
            }
    }
}
