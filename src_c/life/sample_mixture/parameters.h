/* Slice sampling of the clusters' traits, the slopes, and u. */
#ifndef RC_MIXTURE_PARAMETERS_H
#define RC_MIXTURE_PARAMETERS_H

#include "life/sample_mixture/state.h"

/* Needs the batches copied together by cluster. Returns the log-likelihood. */
double rc_mixture_update_parameters(rc_mixture *self);

#endif
