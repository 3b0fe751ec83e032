/* Refits simulated samples without covariates, one in each vector lane.
 *
 * A simulated sample is well scaled and comes with a good start, and its pivots need five digits.
 * So plain Newton steps fit nearly all of them, and the general solver judges the rest.
 */
#ifndef RC_REFIT_H
#define RC_REFIT_H

#include "life/batch.h"

/* Two vectors of samples, so that one's work hides the other's latency. */
#define RC_WIDTH (2 * RC_LANES)

typedef double rc_lanes[RC_WIDTH];

/* Rows of RC_WIDTH values and their counts. Pad a short sample with zeros in both. */
typedef struct {
    ptrdiff_t n;
    double *y, *counts;
} rc_lane_rows;

/* Starts from z = shift + stretch y. Stores the first n lanes' estimates, with
 * RC_NOT_CONVERGED for a sample that needs the general solver. */
RC_DECLARE_SIMD(void, rc_refit_lanes,
                (rc_life_model model, rc_lane_rows failures, rc_lane_rows survivors,
                 const double *shift, const double *stretch, ptrdiff_t n, rc_life_estimates out));

#define RC_EACH_LANE                                                                               \
    RC_VECTOR                                                                                      \
    for (int lane = 0; lane < RC_WIDTH; lane++)

static inline rc_life_estimates rc_estimates_from(rc_life_estimates out, ptrdiff_t first,
                                                  ptrdiff_t n_coef) {
    return (rc_life_estimates){out.coef + first * n_coef, out.sigma + first, NULL, NULL,
                               out.status + first};
}

#endif
