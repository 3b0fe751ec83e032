/* Lives are drawn in order, on the scale of the cumulative hazard: with j units at risk, the next
 * failure is an exponential draw over j further on. So a survivor costs nothing. */
#ifndef RC_DRAWS_H
#define RC_DRAWS_H

#include "base/philox.h"
#include "base/vmath.h"
#include "life/family.h"

enum { RC_LIFE_STREAM, RC_REMOVAL_STREAM };

/* A block of the generator gives this many draws. Their 32 bits resolve chances of 2e-10, finer
 * than any simulation that fits in memory. */
#define RC_DRAWS_PER_BLOCK 8

RC_INLINE void rc_next_draws(rc_stream *stream, ptrdiff_t stride, uint32_t *bits) {
    uint64_t words[4];
    rc_next_block(stream, words);
    for (int j = 0; j < 4; j++) {
        bits[2 * j * stride] = (uint32_t)words[j];
        bits[(2 * j + 1) * stride] = (uint32_t)(words[j] >> 32);
    }
}

RC_INLINE double rc_to_exponential(uint32_t bits) {
    double whole = rc_from_bits(rc_to_bits(0x1p52) | bits) - 0x1p52;
    return -rc_log_in_range(whole + 0.5, 32.0);
}

/* Turns positive cumulative hazards into values of Z. */
RC_INLINE void rc_hazards_to_z(rc_family_id family, ptrdiff_t n, double *x) {
    if (family == RC_SEV) {
        for (ptrdiff_t i = 0; i < n; i++)
            x[i] = rc_log_in_range(x[i], 0.0);
        return;
    }
    for (ptrdiff_t i = 0; i < n; i++)
        x[i] = rc_min(-rc_expm1(-x[i]), 1.0 - DBL_EPSILON / 2);
    RC_SIMD(rc_family_at)(family)->quantile(n, x, x);
}

#endif
