/* Factors from simulated pivots, with their Monte Carlo errors. No workspace is needed. */
#ifndef RC_FACTORS_H
#define RC_FACTORS_H

#include "predict/solve.h"

typedef struct {
    /* (low, high), and the standard errors of each and of the coverage that they give. */
    double factors[2], errors[2], coverage_error;
} rc_factors;

/* rc_mean_miss over the first n pivots, for a caller who would share a long pass among threads or
 * look for an interrupt. NaN ends the search, with RC_BAD_INPUT. */
typedef double (*rc_long_pass)(void *context, ptrdiff_t n, const rc_claim *claim, double low,
                               double high);

/* The pivots are independent draws, without weights. `long_pass` may be null. */
rc_status rc_find_factors(const rc_pivots *pivots, rc_claim claim, rc_side side, double alpha,
                          rc_long_pass long_pass, void *context, rc_factors *out);

#endif
