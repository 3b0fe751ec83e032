#include "cox/penalised/columns.h"

#include <string.h>

#include "base/dot.h"

/* As many columns as leave their sums in registers. */
#if defined(__AVX512F__)
#define CROSS_COLUMNS 8
#elif defined(__AVX2__)
#define CROSS_COLUMNS 3
#else
#define CROSS_COLUMNS 1
#endif
#define GROUP 4
#define COMBINED 8

RC_INLINE void add_group(ptrdiff_t n, const double *const *x, const double *coef, double *out) {
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        double sum = out[i];
        RC_UNROLL
        for (int k = 0; k < COMBINED; k++)
            sum += coef[k] * x[k][i];
        out[i] = sum;
    }
}

void RC_SIMD(
    rc_combine_columns)(ptrdiff_t n, ptrdiff_t n_columns, const double *columns, ptrdiff_t stride,
                        const double *coef, double *out) {
    const double *x[COMBINED];
    double c[COMBINED];
    int held = 0;
    memset(out, 0, (size_t)n * sizeof(double));
    for (ptrdiff_t j = 0; j < n_columns; j++) {
        x[held] = columns + j * stride;
        c[held] = coef[j];
        held += coef[j] != 0.0;
        if (held == COMBINED) {
            add_group(n, x, c, out);
            held = 0;
        }
    }
    for (int k = 0; k < held; k++)
        rc_add_scaled(n, c[k], x[k], out);
}

RC_INLINE void score_group(ptrdiff_t n, int size, const double *columns, const double *residual,
                           const double *weight, double *score, double *curvature) {
    double first[GROUP][RC_LANES] = {{0}}, second[GROUP][RC_LANES] = {{0}};
    for (ptrdiff_t i = 0; i < n; i += RC_LANES) {
        RC_UNROLL
        for (int k = 0; k < size; k++) {
            RC_VECTOR
            for (int lane = 0; lane < RC_LANES; lane++) {
                double x = columns[k * n + i + lane];
                first[k][lane] += x * residual[i + lane];
                second[k][lane] += x * x * weight[i + lane];
            }
        }
    }
    for (int k = 0; k < size; k++) {
        score[k] = rc_sum_lanes(first[k]);
        curvature[k] = rc_sum_lanes(second[k]);
    }
}

void RC_SIMD(rc_score_columns)(ptrdiff_t n, ptrdiff_t n_columns, const double *columns,
                      const double *residual, const double *weight, double *score,
                      double *curvature) {
    ptrdiff_t j = 0;
    for (; j + GROUP <= n_columns; j += GROUP)
        score_group(n, GROUP, columns + j * n, residual, weight, score + j, curvature + j);
    for (; j < n_columns; j++)
        score_group(n, 1, columns + j * n, residual, weight, score + j, curvature + j);
}

void RC_SIMD(
    rc_pack_block)(ptrdiff_t n, ptrdiff_t n_columns, const double *columns, double *block) {
    for (ptrdiff_t i = 0; i < n; i += RC_LANES) {
        double *rows = block + i * RC_COLUMN_BLOCK;
        if (n_columns < RC_COLUMN_BLOCK)
            memset(rows, 0, RC_LANES * RC_COLUMN_BLOCK * sizeof(double));
        for (ptrdiff_t k = 0; k < n_columns; k++)
            for (int lane = 0; lane < RC_LANES; lane++)
                rows[lane * RC_COLUMN_BLOCK + k] = columns[k * n + i + lane];
    }
}

RC_INLINE void cross_group(ptrdiff_t n, int size, const double *columns, const double *block,
                           ptrdiff_t width, double *out, ptrdiff_t stride) {
    double sum[CROSS_COLUMNS][RC_COLUMN_BLOCK] = {{0}};
    for (ptrdiff_t i = 0; i < n; i++) {
        RC_UNROLL
        for (int j = 0; j < size; j++) {
            double x = columns[j * n + i];
            RC_VECTOR
            for (int k = 0; k < RC_COLUMN_BLOCK; k++)
                sum[j][k] += x * block[i * RC_COLUMN_BLOCK + k];
        }
    }
    for (int j = 0; j < size; j++)
        for (int k = 0; k < RC_COLUMN_BLOCK; k++)
            if (k < width)
                out[j * stride + k] = sum[j][k];
}

void RC_SIMD(
    rc_cross_block)(ptrdiff_t n, ptrdiff_t n_columns, const double *columns, const double *block,
                    ptrdiff_t width, double *out, ptrdiff_t stride) {
    if (n_columns < CROSS_COLUMNS) {
        for (ptrdiff_t j = 0; j < n_columns; j++)
            cross_group(n, 1, columns + j * n, block, width, out + j * stride, stride);
        return;
    }
    /* The last group overlaps the one before, which is faster than a remainder. */
    for (ptrdiff_t next = 0; next < n_columns; next += CROSS_COLUMNS) {
        ptrdiff_t j = rc_min_size(next, n_columns - CROSS_COLUMNS);
        cross_group(n, CROSS_COLUMNS, columns + j * n, block, width, out + j * stride, stride);
    }
}

double RC_SIMD(rc_spread_between)(ptrdiff_t n, const double *a, const double *b) {
    double low = INFINITY, high = -INFINITY;
    for (ptrdiff_t i = 0; i < n; i++) {
        double difference = b ? a[i] - b[i] : a[i];
        low = rc_min(low, difference);
        high = rc_max(high, difference);
    }
    return high - low;
}

void RC_SIMD(
    rc_cross_column)(ptrdiff_t n, ptrdiff_t n_columns, const double *columns, const double *column,
                     double *out, ptrdiff_t stride) {
    for (ptrdiff_t j = 0; j < n_columns; j += GROUP) {
        double sum[GROUP] = {0};
        ptrdiff_t size = rc_min_size(GROUP, n_columns - j);
        rc_add_dots(n, column, size, columns + j * n, n, sum);
        for (ptrdiff_t k = 0; k < size; k++)
            out[(j + k) * stride] = sum[k];
    }
}
