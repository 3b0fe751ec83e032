/* The one Newton driver: maximises a smooth function, with a line search and a ridge.
 *
 * Steps live in local coordinates that the problem chooses, in which 1 is a large step. The
 * tolerances are absolute in those coordinates.
 */
#ifndef RC_NEWTON_H
#define RC_NEWTON_H

#include "base/arena.h"
#include "base/status.h"

typedef struct {
    void *context;
    /* Returns the value at a point, and stores the gradient and the lower triangle of the
     * information (minus the Hessian) in the local coordinates there. May return -inf or NaN. */
    double (*evaluate)(void *context, const double *point, double *gradient, double *information);
    /* Stores the point that a step leads to. Null means point + step. */
    void (*move)(void *context, const double *point, const double *step, double *moved);
    /* Nonzero at a point so far out that no maximum is to be expected. May be null. */
    int (*has_escaped)(void *context, const double *point);
    ptrdiff_t point_size;
    ptrdiff_t step_size;
    /* The last coordinate's step is kept at or above this. -INFINITY sets no bound. */
    double least_last_step;
    int max_iter;
    /* For callers who want only the value: succeed once a step promises less than this. Else 0. */
    double least_gain;
    /* Asked before each evaluation and each ridge; nonzero abandons the search. May be null. Once
     * it has answered nonzero it must keep doing so. */
    int (*should_stop)(void);
} rc_newton_problem;

typedef struct {
    /* Results. On success the factor is that of the information at the maximum. */
    double value;
    int n_iter;
    double *factor;
    /* Scratch. */
    double *gradient, *information, *direction, *step, *trial;
} rc_newton;

void rc_newton_layout(rc_newton *newton, rc_arena *arena, ptrdiff_t point_size,
                      ptrdiff_t step_size);

/* Moves `point` uphill. Returns RC_OK only at a strict local maximum; otherwise RC_NOT_CONVERGED,
 * with the best point found. */
rc_status rc_newton_maximise(const rc_newton_problem *problem, rc_newton *newton, double *point);

#endif
