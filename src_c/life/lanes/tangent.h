/* The u of r* = r + log(u / r) / r, for untruncated samples in lanes. The method is that of
 * relcore/_lifetime/tangent.py, which serves every other model. */
#ifndef RC_LANES_TANGENT_H
#define RC_LANES_TANGENT_H

#include "life/lanes/samples.h"

/* Row k has the gradient of the canonical parameter phi[k], and after it the value. */
typedef struct {
    rc_vector rows[RC_MOST_IN_LANES][RC_MOST_IN_LANES + 1];
} rc_lane_canonical;

typedef struct {
    const rc_lane_samples *samples;
    const rc_lane_state *maximum;
    /* A survivor's time moves with `own` times the velocity of a failure there, plus `common`. */
    rc_vector own, common[RC_MOST_IN_LANES];
    rc_lane_canonical at_maximum;
    /* The root of the information's determinant, over the determinant of phi's gradient. */
    rc_vector factor;
} rc_lane_tangent;

/* `maximum` is evaluated and factored, and must outlive the tangent. */
RC_DECLARE_SIMD(void, rc_make_tangent,
                (rc_lane_tangent * self, const rc_lane_samples *samples,
                 const rc_lane_state *maximum));

/* At constrained maxima, where `state` has the information of the Lagrangian and the quantity rises
 * along `normal`. u is positive above the estimate, and NaN where r* does not apply. */
RC_DECLARE_SIMD(void, rc_tangent_u,
                (const rc_lane_tangent *self, const rc_lane_state *state, rc_vector *normal,
                 double *u));

#endif
