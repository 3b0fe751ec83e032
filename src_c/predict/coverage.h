/* The chance that limits mu + low sigma and mu + high sigma, at the estimates, fail a claim about
 * the future (Xie 2016, equation 2.8). Sums are of misses, which keep their digits near level 1. */
#ifndef RC_COVERAGE_H
#define RC_COVERAGE_H

#include <stdint.h>

#include "life/family.h"

/* At least k of m units lie within the limits, on each of `occasions`. With m = 0 the claim is that
 * at least the share `content` of the population does. */
typedef struct {
    int64_t k, m;
    double occasions, content;
} rc_claim;

/* Finite values of (mu - true mu) / true sigma and sigma / true sigma. `weight` sums to 1, or is
 * null for equal weights. */
typedef struct {
    rc_family_id family;
    ptrdiff_t n;
    const double *location, *scale, *weight;
} rc_pivots;

#define RC_MISS_BLOCK 512

/* Stores the chance of a miss for n <= RC_MISS_BLOCK pivots from `first` on. An absent limit has an
 * infinite factor. */
RC_DECLARE_SIMD(void, rc_block_misses,
                (const rc_pivots *pivots, const rc_claim *claim, double low, double high,
                 ptrdiff_t first, ptrdiff_t n, double *miss));

/* Their mean over all the pivots. */
RC_DECLARE_SIMD(double, rc_mean_miss,
                (const rc_pivots *pivots, const rc_claim *claim, double low, double high));

#endif
