/* One transition of the No-U-Turn sampler (Hoffman and Gelman 2014), with the multinomial choice
 * of a point and the turning rule of Betancourt (2017).
 *
 * Momenta live in coordinates that the metric has whitened, so a momentum is its own velocity.
 */
#ifndef RC_NUTS_H
#define RC_NUTS_H

#include "base/arena.h"
#include "base/sampler/target.h"

/* Vectors are padded with zeros to a multiple of RC_LANES. */
typedef struct {
    double *position, *gradient;
    double log_density;
} rc_point;

typedef struct {
    rc_point point;
    double *momentum, *force;
} rc_edge;

typedef struct {
    const rc_target *target;
    /* The target's covariance is taken as factor factor' in the dense corner, and as scale^2
     * along the rest of the diagonal. `factor` is lower triangular, by rows. */
    const double *factor, *scale;
    /* Asked after every `check_every` gradients; nonzero abandons the run. May be null. */
    int (*should_stop)(void *context);
    void *stop_context;
    ptrdiff_t check_every;

    rc_point current;
    ptrdiff_t n_gradients;
    int is_stopped;

    /* Results of the last transition. */
    double acceptance, energy;
    int depth, n_steps, has_diverged;

    /* Scratch. `levels` has three vectors for each depth. */
    ptrdiff_t padded;
    rc_edge edges[2];
    rc_point proposal;
    double *total, *levels;
} rc_nuts;

/* The block must be zeroed. */
RC_DECLARE_SIMD(void, rc_nuts_layout,
                (rc_nuts * nuts, rc_arena *arena, const rc_target *target, int max_depth));

/* Replaces nuts->current by the next state, after at most 2^max_depth - 1 leapfrog steps. */
RC_DECLARE_SIMD(void, rc_nuts_transition,
                (rc_nuts * nuts, rc_stream *stream, double step, int max_depth));

/* Doubles or halves `step` to about where one leapfrog step is accepted four times in five. */
RC_DECLARE_SIMD(double, rc_nuts_rough_step, (rc_nuts * nuts, rc_stream *stream, double step));

#endif
