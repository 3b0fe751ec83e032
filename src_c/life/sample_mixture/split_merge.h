/* The split-merge update of the clusters. */
#ifndef RC_MIXTURE_SPLIT_MERGE_H
#define RC_MIXTURE_SPLIT_MERGE_H

#include "life/sample_mixture/state.h"

/* Needs at least two units, and up-to-date residuals. */
RC_DECLARE_SIMD(void, rc_mixture_split_or_merge, (rc_mixture * self));

#endif
