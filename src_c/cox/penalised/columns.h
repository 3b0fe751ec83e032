/* Products with a block of columns. Each column has `n` entries, a multiple of RC_LANES, and the
 * next follows at once. */
#ifndef RC_COLUMNS_H
#define RC_COLUMNS_H

#include "base/simd.h"

/* The columns that a Hessian is applied to at once. Such a block is stored by rows. */
#define RC_COLUMN_BLOCK 16

/* out = the sum of coef[j] times column j, where columns are `stride` apart. Zeros cost nothing. */
RC_DECLARE_SIMD(void, rc_combine_columns,
                (ptrdiff_t n, ptrdiff_t n_columns, const double *columns, ptrdiff_t stride,
                 const double *coef, double *out));

/* score[j] = x_j . residual, and curvature[j] = the sum of weight x_j^2. */
RC_DECLARE_SIMD(void, rc_score_columns,
                (ptrdiff_t n, ptrdiff_t n_columns, const double *columns, const double *residual,
                 const double *weight, double *score, double *curvature));

/* Copies up to RC_COLUMN_BLOCK columns into a block, and fills the rest of it with zeros. */
RC_DECLARE_SIMD(void, rc_pack_block,
                (ptrdiff_t n, ptrdiff_t n_columns, const double *columns, double *block));

/* out[j * stride + k] = x_j . column k of the block, for k < width. */
RC_DECLARE_SIMD(void, rc_cross_block,
                (ptrdiff_t n, ptrdiff_t n_columns, const double *columns, const double *block,
                 ptrdiff_t width, double *out, ptrdiff_t stride));

/* The same for a block of one column. */
RC_DECLARE_SIMD(void, rc_cross_column,
                (ptrdiff_t n, ptrdiff_t n_columns, const double *columns, const double *column,
                 double *out, ptrdiff_t stride));

/* The largest minus the least of a[i] - b[i], for any n > 0. A null b is zero. */
RC_DECLARE_SIMD(double, rc_spread_between, (ptrdiff_t n, const double *a, const double *b));

#endif
