/* A sparse matrix A whose rows are linear combinations of a system's unknowns. */
#ifndef RC_SPARSE_ROWS_H
#define RC_SPARSE_ROWS_H

#include "base/sparse/ldl.h"

/* `columns` lists the rows in each column, and `place` says where each such entry is in `rows`. */
typedef struct {
    rc_pattern rows, columns;
    const int64_t *place;
    const double *values;
} rc_rows;

/* A' diag(weights) A on a factor's pattern, which must hold it. `work` holds pattern->n. */
void rc_rows_gram(const rc_rows *a, const rc_pattern *pattern, const double *weights, double *gram,
                  double *work);

/* The diagonal of A S A', for a symmetric S on such a pattern. `work` holds pattern->n. */
void rc_rows_variances(const rc_rows *a, const rc_pattern *pattern, const double *s,
                       double *variances, double *work);

/* For rows from <= t < end of B, sums[t - from] = sum_i weights[i] (A S B')[i, t]^3, where S is
 * the inverse of the factored matrix. `work` holds RC_LANES pattern->n. */
RC_DECLARE_SIMD(void, rc_rows_cubes,
                (const rc_rows *a, const rc_pattern *pattern, const double *factor,
                 const double *weights, const rc_rows *b, ptrdiff_t from, ptrdiff_t end,
                 double *sums, double *work));

#endif
