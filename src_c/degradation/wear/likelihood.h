/* The likelihood of readings under the wear chain. */
#ifndef RC_WEAR_LIKELIHOOD_H
#define RC_WEAR_LIKELIHOOD_H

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
    ptrdiff_t n_passages;
    const rc_wear_passage *passages;
    /* Without it the tilt must be 0, and derivatives in it are meaningless. */
    int has_tilt;
} rc_wear_likelihood;

/* Set the passages first. */
void rc_wear_likelihood_layout(rc_wear_likelihood *self, rc_arena *arena);

/* An rc_smooth of order 2, whose context is an rc_wear_likelihood. A null gradient asks for the
 * value alone. */
double rc_wear_loglik(void *context, const double *point, double *gradient, double *hessian);

#endif
