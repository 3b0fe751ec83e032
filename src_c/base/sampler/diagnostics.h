/* Rank-normalised R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and
 * Burkner 2021). */
#ifndef RC_DIAGNOSTICS_H
#define RC_DIAGNOSTICS_H

#include "base/arena.h"
#include "base/simd.h"

enum { RC_RHAT, RC_ESS_BULK, RC_ESS_TAIL, RC_ESS_MEAN, RC_N_DIAGNOSTICS };

typedef struct {
    ptrdiff_t n_chains, length, stride;
    /* The normal score of each whole and half rank. */
    double *scores;
    double *values, *centred, *sorted, *distances;
    int64_t *order;
} rc_diagnostics;

/* For the halves of chains, each of at least two draws. The block must be zeroed.
 */
RC_DECLARE_SIMD(void, rc_diagnostics_layout,
                (rc_diagnostics * work, rc_arena *arena, ptrdiff_t n_chains, ptrdiff_t length));

/* `draws` holds the chains end to end, and `order` sorts it. Stores RC_N_DIAGNOSTICS numbers. A
 * constant has R-hat 1, and as many effective draws as draws. */
RC_DECLARE_SIMD(void, rc_diagnose,
                (rc_diagnostics * work, const double *draws, const int64_t *order, double *out));

#endif
