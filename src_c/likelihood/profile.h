/* The one search for a likelihood-ratio limit: the value of a quantity at which the signed root of
 * the likelihood-ratio statistic reaches a given number. */
#ifndef RC_LIKELIHOOD_PROFILE_H
#define RC_LIKELIHOOD_PROFILE_H

#include "base/status.h"

/* A model's way to maximise its likelihood with the quantity held. */
typedef struct {
    void *context;
    /* Starts from the point that was last kept, and stores the log-likelihood. Returns RC_OK if
     * that is the supremum, and anything else if it may be too low. */
    rc_status (*maximise)(void *context, double value, double *loglik);
    /* Keeps the point where the last maximisation ended. */
    void (*keep)(void *context);
    /* The log-likelihood at the estimate. */
    double peak;
    /* Whether the profile may level off, so that a limit may not exist. */
    int may_level_off;
} rc_profile;

/* Walks from `start`, a value within the limits whose log-likelihood is `start_loglik`, with
 * `step` of either sign, doubled each time. Stores where the root of the statistic is `critical`.
 * Returns RC_NO_ROOT if it is not within `reach`, and RC_NOT_CONVERGED if the likelihood cannot be
 * maximised near the limit. */
rc_status rc_profile_limit(const rc_profile *profile, double critical, double start,
                           double start_loglik, double step, double reach, double *limit);

#endif
