/* Reallocates the units of rows with large counts, a whole row at a time. */
#ifndef RC_MIXTURE_TIES_H
#define RC_MIXTURE_TIES_H

#include "life/sample_mixture/state.h"

/* Two passes change the clusters' sizes as fast as moving each unit by itself once. */
#define RC_TIE_PASSES 2

/* The slots that one pass may add, for a problem with room for this many batches. */
static inline ptrdiff_t rc_most_empty_slots(ptrdiff_t most_batches) { return most_batches + 1024; }

/* Sets is_full, and leaves the state unusable, if the batches outgrow their room. */
void rc_mixture_reallocate_ties(rc_mixture *self);

#endif
