/* A monotone quadratic program, and the state of its solver. monotone.h has the algorithm. */
#ifndef RC_MONOTONE_STATE_H
#define RC_MONOTONE_STATE_H

#include <stddef.h>
#include <stdint.h>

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

#endif
