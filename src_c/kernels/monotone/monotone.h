/* Convex quadratic programs under x[0] <= x[1] <= ... <= x[n - 1], by an active-set method.
 *
 * The active constraints cut the chain into blocks of equal unknowns. So a subproblem is the
 * matrix summed over blocks, and a multiplier is a running sum of the gradient within a block.
 * Every tolerance is relative to the terms of the sum that it judges.
 */
#ifndef RC_MONOTONE_H
#define RC_MONOTONE_H

#include <stdint.h>

#include "base/arena.h"
#include "base/simd.h"
#include "base/status.h"

typedef struct {
    ptrdiff_t n;
    /* n x n by rows. Minimise x' matrix x / 2 - vector' x, for a positive semidefinite matrix with
     * both triangles stored; or, if is_root, |matrix' x - vector| for a lower triangular one. */
    const double *matrix, *vector;
    int is_root;
} rc_monotone_problem;

typedef struct {
    /* tied[i], 0 or 1, says that x[i] = x[i + 1]. On entry it is a guess, which may be anything:
     * all ones for a cold start, or the answer to a similar problem. */
    uint8_t *tied;
    /* Results. x[i] is in block[i], which begins at x[start[block[i]]]. `factor`, n_blocks x
     * n_blocks, is the Cholesky factor of their subproblem, whose rank is n_blocks, or one less if
     * adding a constant to x changes nothing. */
    double *x, *factor;
    ptrdiff_t *start, *block, n_blocks, rank, n_iter;
    /* If not null, called at each step; a nonzero result ends the solve. */
    int (*should_stop)(void);
    /* Scratch. */
    double *norm, *size, *carry, *pooled, *target, *ray, *gradient, *noise, *values, *weights;
    ptrdiff_t *last;
    uint8_t *was_tied, *is_barred;
} rc_monotone;

/* For problems of up to n unknowns. Sets should_stop to null. */
void rc_monotone_layout(rc_monotone *solver, rc_arena *arena, ptrdiff_t n);

/* Returns RC_OK; RC_UNDETERMINED if the objective falls without bound; RC_BAD_INPUT on overflow;
 * or RC_NOT_CONVERGED, with a feasible x unless it was stopped. */
RC_DECLARE_SIMD(rc_status, rc_monotone_solve,
                (const rc_monotone_problem *problem, rc_monotone *solver));

/* Returns the symmetric part of a matrix: itself, or `spare` filled in; or null unless it is finite
 * and symmetric to rounding. Stores a copy with a slightly larger diagonal in `padded`, which has
 * a Cholesky factor if the matrix is positive semidefinite to rounding. */
RC_DECLARE_SIMD(const double *, rc_monotone_prepare,
                (ptrdiff_t n, const double *matrix, double *spare, double *padded));

#endif
