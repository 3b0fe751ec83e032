/* Sums and inner products for *.simd.c files. Lengths are multiples of RC_LANES: pad with zeros.
 * The order of summation is fixed, so a result does not depend on where the arrays lie. */
#ifndef RC_DOT_H
#define RC_DOT_H

#include "base/simd.h"

RC_INLINE double rc_sum_lanes(const double *x) {
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
}

RC_INLINE double rc_sum(ptrdiff_t n, const double *x) {
    double sum[RC_LANES] = {0};
    for (ptrdiff_t i = 0; i < n; i += RC_LANES) {
        RC_VECTOR
        for (int lane = 0; lane < RC_LANES; lane++)
            sum[lane] += x[i + lane];
    }
    return rc_sum_lanes(sum);
}

RC_INLINE double rc_dot(ptrdiff_t n, const double *x, const double *y) {
    double sum[RC_LANES] = {0};
    for (ptrdiff_t i = 0; i < n; i += RC_LANES) {
        RC_VECTOR
        for (int lane = 0; lane < RC_LANES; lane++)
            sum[lane] += x[i + lane] * y[i + lane];
    }
    return rc_sum_lanes(sum);
}

RC_INLINE void rc_add_few_dots(ptrdiff_t n, const double *x, int n_columns, const double *columns,
                               ptrdiff_t stride, double *out) {
    double a[RC_LANES] = {0}, b[RC_LANES] = {0}, c[RC_LANES] = {0}, d[RC_LANES] = {0};
    for (ptrdiff_t i = 0; i < n; i += RC_LANES) {
        RC_VECTOR
        for (int lane = 0; lane < RC_LANES; lane++) {
            a[lane] += x[i + lane] * columns[i + lane];
            b[lane] += x[i + lane] * columns[stride + i + lane];
            if (n_columns > 2)
                c[lane] += x[i + lane] * columns[2 * stride + i + lane];
            if (n_columns > 3)
                d[lane] += x[i + lane] * columns[3 * stride + i + lane];
        }
    }
    out[0] += rc_sum_lanes(a);
    out[1] += rc_sum_lanes(b);
    if (n_columns > 2)
        out[2] += rc_sum_lanes(c);
    if (n_columns > 3)
        out[3] += rc_sum_lanes(d);
}

/* out[j] += x . columns[j * stride ...] for j < n_columns. Several at a time load x less, and hide
 * the latency of each other's sums. */
RC_INLINE void rc_add_dots(ptrdiff_t n, const double *x, ptrdiff_t n_columns, const double *columns,
                           ptrdiff_t stride, double *out) {
    ptrdiff_t j = 0;
    for (; j + 4 <= n_columns && j + 5 != n_columns; j += 4)
        rc_add_few_dots(n, x, 4, columns + j * stride, stride, out + j);
    if (j + 3 <= n_columns)
        rc_add_few_dots(n, x, 3, columns + j * stride, stride, out + j), j += 3;
    if (j + 2 == n_columns)
        rc_add_few_dots(n, x, 2, columns + j * stride, stride, out + j);
    else if (j < n_columns)
        out[j] += rc_dot(n, x, columns + j * stride);
}

/* y += factor x, for any n. */
RC_INLINE void rc_add_scaled(ptrdiff_t n, double factor, const double *x, double *y) {
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++)
        y[i] += factor * x[i];
}

#endif
