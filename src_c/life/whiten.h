/* Makes the columns of the rows orthonormal, so that no result depends on their units. */
#ifndef RC_WHITEN_H
#define RC_WHITEN_H

#include "life/rows.h"

typedef struct {
    /* n_coef x n_coef, lower: the columns as loaded are the whitened ones times its transpose. */
    double *factor;
    /* The least-squares coefficients of y on the whitened columns, then the residual spread. */
    double *least_squares;
    /* Whether the exact failures alone clearly fix every coefficient, and sigma as well. */
    int failures_fix_coef, failures_fix_sigma;
    /* Whether many rows that are nearly orthonormal may stay as they are. The layout sets 0. */
    int may_stay;
    double *gram, *norms;
} rc_basis;

void rc_basis_layout(rc_basis *basis, rc_arena *arena, ptrdiff_t n_coef);

/* Returns RC_SINGULAR if a column is within 1e-7 of the span of those before it. */
RC_DECLARE_SIMD(rc_status, rc_whiten, (rc_life_rows * rows, rc_basis *basis));

/* In place, from coefficients of the whitened columns to those of the data's, less the origin. */
void rc_unwhiten_coef(const rc_life_rows *rows, const rc_basis *basis, double *coef);

/* In place, the transpose of that: from a row of the data's design to a whitened row. */
void rc_whiten_row(const rc_life_rows *rows, const rc_basis *basis, double *row);

#endif
