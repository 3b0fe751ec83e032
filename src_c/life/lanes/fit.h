/* What is found from samples in lanes. Each function clears is_ok in a lane that it cannot serve.
 */
#ifndef RC_LANES_FIT_H
#define RC_LANES_FIT_H

#include "life/lanes/samples.h"
#include "life/limits.h"

/* The fields of an rc_life_estimate. */
typedef struct {
    rc_vector coef[RC_MOST_IN_LANES], sigma, loglik, is_ok;
    rc_vector cov[RC_MOST_IN_LANES][RC_MOST_IN_LANES];
    rc_vector cov_factor[RC_MOST_IN_LANES][RC_MOST_IN_LANES];
} rc_lane_estimates;

/* Leaves the maximum in `state`. */
RC_DECLARE_SIMD(void, rc_fit_lanes,
                (const rc_lane_samples *samples, rc_lane_state *state, rc_lane_estimates *out));

/* From the maximum in `state`, replaces out->loglik by its excess over the maximum under
 * rows . coef = targets and, unless it is 0, under that sigma. */
RC_DECLARE_SIMD(void, rc_gain_lanes,
                (const rc_lane_samples *samples, ptrdiff_t n, const double *rows,
                 const double *targets, double sigma, rc_lane_state *state,
                 rc_lane_estimates *out));

/* Makes `maximum` from the coef, sigma and is_ok of the fits. */
RC_DECLARE_SIMD(void, rc_resume_lanes,
                (const rc_lane_samples *samples, const rc_lane_estimates *fits,
                 rc_lane_state *maximum));

/* The likelihood-ratio limits at two normal deviates for the first quantity of a request, as
 * rc_life_limits gives them, or else those of r*. One that is not found is NaN. */
RC_DECLARE_SIMD(void, rc_life_limit_lanes,
                (const rc_lane_samples *samples, const rc_lane_state *maximum,
                 rc_life_request request, const double *roots, int is_rstar, rc_vector *limits));

#endif
