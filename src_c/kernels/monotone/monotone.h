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
#include "kernels/monotone/state.h"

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
