/* The parametric bootstrap of a Weibull or smallest extreme value fit to cohorts, without
 * covariates, truncation or intervals. A replicate costs its cohorts plus its failures. */
#ifndef RC_SEV_REFITS_H
#define RC_SEV_REFITS_H

#include "base/philox.h"

typedef struct {
    ptrdiff_t n;
    /* Each cohort's units, and the standardised time z at which its watch ends. */
    const double *sizes, *ends;
    /* A replicate with more failures than this gets no estimate. */
    ptrdiff_t most_failures;
} rc_cohorts;

static inline ptrdiff_t rc_sev_refits_workspace(const rc_cohorts *cohorts) {
    return 3 * rc_round_to_lanes(cohorts->n + cohorts->most_failures + RC_LANES);
}

/* Stores the location and the scale of z that each replicate estimates, as pairs. They are NaN if
 * it has fewer than two failures, or no estimate. */
RC_DECLARE_SIMD(void, rc_sev_refits,
                (const rc_cohorts *cohorts, rc_key key, ptrdiff_t n_replicates, double *workspace,
                 double *estimates));

#endif
