/* The likelihood of readings under the wear chain, and its maximum. */
#ifndef RC_WEAR_FIT_H
#define RC_WEAR_FIT_H

#include "base/newton.h"
#include "degradation/wear/chain.h"

/* The passage from one reading of a unit to its next. Passages are sorted by step, state and
 * length, and those with one start share one state vector. */
typedef struct {
    int64_t step, state, length, rise;
    /* The greatest rise of this passage and the later ones with its start. */
    int64_t reach;
    int64_t count;
} rc_wear_passage;

typedef struct {
    rc_wear_chain chain;
    rc_newton newton;
    ptrdiff_t n_passages;
    const rc_wear_passage *passages;
    /* The coordinates that the current climb moves. */
    int n_free, free[RC_WEAR_PARAMETERS], has_tilt;
} rc_wear_solver;

/* Set the passages first. */
void rc_wear_solver_layout(rc_wear_solver *solver, rc_arena *arena);

/* Stores the RC_WEAR_TERMS terms of the log-likelihood, or only the first without derivatives.
 * Without has_tilt the tilt must be 0, and derivatives in it are meaningless. */
void rc_wear_loglik(rc_wear_solver *solver, const double *point, int has_tilt, int with_derivatives,
                    double *terms);

/* Moves `point` uphill, with log b and the tilt held unless freed. The value and the factor of the
 * free coordinates' information are left in solver->newton. Returns RC_ZERO_SCALE on the way to
 * the Poisson limit, and RC_UNDETERMINED on the way to any other. */
rc_status rc_wear_climb(rc_wear_solver *solver, int frees_b, int frees_tilt, double least_gain,
                        double *point);

#endif
