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

/* out[j] += x . columns[j * stride ...] for j < n_columns; four at a time, to load x less. */
RC_INLINE void rc_add_dots(ptrdiff_t n, const double *x, ptrdiff_t n_columns, const double *columns,
                           ptrdiff_t stride, double *out) {
    ptrdiff_t j = 0;
    for (; j + 4 <= n_columns; j += 4) {
        const double *column = columns + j * stride;
        double a[RC_LANES] = {0}, b[RC_LANES] = {0}, c[RC_LANES] = {0}, d[RC_LANES] = {0};
        for (ptrdiff_t i = 0; i < n; i += RC_LANES) {
            RC_VECTOR
            for (int lane = 0; lane < RC_LANES; lane++) {
                a[lane] += x[i + lane] * column[i + lane];
                b[lane] += x[i + lane] * column[stride + i + lane];
                c[lane] += x[i + lane] * column[2 * stride + i + lane];
                d[lane] += x[i + lane] * column[3 * stride + i + lane];
            }
        }
        out[j] += rc_sum_lanes(a);
        out[j + 1] += rc_sum_lanes(b);
        out[j + 2] += rc_sum_lanes(c);
        out[j + 3] += rc_sum_lanes(d);
    }
    for (; j < n_columns; j++)
        out[j] += rc_dot(n, x, columns + j * stride);
}

/* y += factor x, for any n. */
RC_INLINE void rc_add_scaled(ptrdiff_t n, double factor, const double *x, double *y) {
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++)
        y[i] += factor * x[i];
}

#endif
