/* Signed roots of the likelihood ratio for simulated samples in lanes. */
#ifndef RC_LANES_ROOTS_H
#define RC_LANES_ROOTS_H

#include "base/philox.h"
#include "life/lanes/samples.h"

typedef enum {
    RC_HELD_QUANTILE, /* row . coef + z sigma */
    RC_HELD_MEAN,     /* the transformed mean life at the row */
    RC_HELD_HAZARD,   /* at that quantile, or accumulated over the `span` of z before it */
    RC_HELD_SIGMA
} rc_held_kind;

/* The hypothesis that a quantity has the value that it takes at (coef, sigma). */
typedef struct {
    rc_held_kind kind;
    const double *row, *coef;
    double z, sigma, span;
} rc_held;

/* A test of like units that stops at a failure or at a transformed time, whichever is first. */
typedef struct {
    double n_units, stop_time;
    ptrdiff_t stop_after;
} rc_plain_test;

/* Fills the lanes with the replicates from `first` on, at the held point. Only the failures are
 * drawn, in order. The capacity must be at least test.stop_after. */
RC_DECLARE_SIMD(void, rc_draw_lanes,
                (rc_lane_samples * self, rc_life_model model, rc_plain_test test, rc_held held,
                 rc_key key, uint64_t first));

/* For untruncated samples drawn at the held point, where the quantity, or a hazard's time, is
 * `value`. `is_log` is for a mean. A lane that needs the scalar solver gets NaN. */
RC_DECLARE_SIMD(void, rc_root_lanes,
                (const rc_lane_samples *samples, int is_log, rc_held held, double value,
                 double *roots));

#endif
