/* Newton's method for RC_LANES small problems at once, one in each vector lane.
 *
 * The last coordinate is a positive scale, and steps are measured relative to it. Long steps are
 * shortened, but there is no line search: a lane that does not converge, or whose information is
 * nearly singular, is dropped and left to a scalar solver. A finished lane stays where it is, so no
 * result depends on its neighbours.
 */
#ifndef RC_NEWTON_LANES_H
#define RC_NEWTON_LANES_H

#include <string.h>

#include "base/simd.h"

#define RC_MOST_IN_LANES 8

typedef double rc_vector[RC_LANES];

#define RC_FOR_LANES                                                                               \
    RC_VECTOR                                                                                      \
    for (int lane = 0; lane < RC_LANES; lane++)

/* GCC turns a loop that clears several vectors into a string instruction, which is slow to start.
 */
RC_INLINE void rc_clear(double *vector) { memset(vector, 0, sizeof(rc_vector)); }

RC_INLINE int rc_any_lane(const double *flags) {
    int found = 0;
    for (int lane = 0; lane < RC_LANES; lane++)
        found |= flags[lane] > 0.0;
    return found;
}

typedef struct {
    rc_vector point[RC_MOST_IN_LANES], value, gradient[RC_MOST_IN_LANES];
    /* Minus the Hessian, in the lower triangle. The driver replaces it by its Cholesky factor,
     * with the reciprocals of the diagonal. */
    rc_vector information[RC_MOST_IN_LANES][RC_MOST_IN_LANES];
    /* 1, or 0 once the lane has been dropped. */
    rc_vector is_ok;
} rc_lane_state;

typedef struct {
    const void *context;
    /* From the point, stores the gradient and the information, and the value if it is wanted. */
    void (*evaluate)(const void *context, int wants_value, rc_lane_state *state);
    /* n_free is size, or size - 1 to hold the scale fixed. */
    int size, n_free;
} rc_lane_problem;

/* rows[k] . point = targets[k], for n independent rows. */
typedef struct {
    int n;
    rc_vector rows[RC_MOST_IN_LANES][RC_MOST_IN_LANES], targets[RC_MOST_IN_LANES];
} rc_lane_constraints;

typedef struct {
    const void *context;
    void (*evaluate)(const void *context, rc_vector *point, double *value, rc_vector *gradient);
    /* Whether its level sets are planes. If not, convergence is slower. */
    int is_planar;
} rc_lane_quantity;

/* Factors the information, and drops the lanes in which it is nearly singular. */
RC_DECLARE_SIMD(void, rc_factor_lanes, (const rc_lane_problem *problem, rc_lane_state *state));

/* In place, x becomes L'^-1 x for the state's factor L, of order n. */
RC_DECLARE_SIMD(void, rc_solve_upper_lanes, (int n, const rc_lane_state *state, rc_vector *x));

/* Leaves the maximum, its value and its factor. The start need not meet the constraints, which may
 * be null. */
RC_DECLARE_SIMD(void, rc_maximise_lanes,
                (const rc_lane_problem *problem, const rc_lane_constraints *constraints,
                 rc_lane_state *state));

/* The same where only the maximum's value matters, which takes fewer steps. The point is left
 * within about 1e-6. `evaluate` may move the constraints, to follow a curved one. */
RC_DECLARE_SIMD(void, rc_peak_lanes,
                (const rc_lane_problem *problem, const rc_lane_constraints *constraints,
                 rc_lane_state *state));

/* From an evaluated and factored maximum, finds the extreme of a quantity over the region in which
 * the value is within root^2 / 2 of it: the greatest for a positive root, or else the least.
 * Each lane has its own root. */
RC_DECLARE_SIMD(void, rc_limit_lanes,
                (const rc_lane_problem *problem, const rc_lane_quantity *quantity,
                 const double *root, rc_lane_state *state, double *limit));

#endif
