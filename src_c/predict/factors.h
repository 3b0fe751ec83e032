/* Factors from simulated pivots, with their Monte Carlo errors. No workspace is needed. */
#ifndef RC_FACTORS_H
#define RC_FACTORS_H

#include "predict/solve.h"

typedef struct {
    /* (low, high), and the standard errors of each and of the coverage that they give. */
    double factors[2], errors[2], coverage_error;
} rc_factors;

/* The pivots are independent draws, without weights. `should_stop`, which may be null, is asked
 * before each long pass over them; a nonzero answer ends the search with RC_BAD_INPUT. */
rc_status rc_find_factors(const rc_pivots *pivots, rc_claim claim, rc_side side, double alpha,
                          int (*should_stop)(void), rc_factors *out);

#endif
