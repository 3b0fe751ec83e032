/* Small symmetric systems. Matrices are n x n by rows, and only the lower triangle is read. */
#ifndef RC_CHOLESKY_H
#define RC_CHOLESKY_H

#include <stddef.h>

/* Stores L with L L' = a; factor may be a. Returns the number of columns factored: n, or the index
 * of the first whose pivot is not above `tolerance` times its diagonal entry. That row of the
 * factor is complete up to its diagonal. */
ptrdiff_t rc_cholesky(ptrdiff_t n, const double *a, double tolerance, double *factor);

/* x = L^-1 x and x = L'^-1 x, on the leading m x m corner of a factor with n columns. */
void rc_solve_lower(ptrdiff_t m, ptrdiff_t n, const double *factor, double *x);
void rc_solve_upper(ptrdiff_t m, ptrdiff_t n, const double *factor, double *x);

/* x = (L L')^-1 x. */
void rc_cholesky_solve(ptrdiff_t n, const double *factor, double *x);

/* Stores both triangles of (L L')^-1. */
void rc_cholesky_inverse(ptrdiff_t n, const double *factor, double *inverse);

/* Copies the lower triangle to the upper. */
void rc_symmetrise(ptrdiff_t n, double *a);

#endif
