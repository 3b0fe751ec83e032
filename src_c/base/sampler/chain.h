/* A Markov chain with its warm-up, run in stretches.
 *
 * All that a chain remembers is one flat array, and each iteration has its own Philox stream. So
 * the draws are the same wherever the stretches end, and on whichever workers they run.
 */
#ifndef RC_CHAIN_H
#define RC_CHAIN_H

#include "base/sampler/nuts.h"
#include "base/status.h"

/* The columns of a draw's statistics. */
enum {
    RC_LOG_DENSITY,
    RC_ENERGY,
    RC_ACCEPTANCE,
    RC_STEP,
    RC_DEPTH,
    RC_N_STEPS,
    RC_DIVERGED,
    RC_N_STATISTICS
};

typedef struct {
    rc_key key;
    uint64_t index;
    ptrdiff_t n_warmup;
    double target_accept;
    int max_depth;
} rc_chain_settings;

typedef struct {
    rc_chain_settings settings;
    rc_nuts nuts;
    double *scratch;
} rc_chain;

/* The block must be zeroed. The target must outlive the chain. */
void rc_chain_layout(rc_chain *chain, rc_arena *arena, const rc_target *target,
                     rc_chain_settings settings);

/* The number of doubles in a chain's state. */
ptrdiff_t rc_chain_state_size(const rc_target *target);

/* Fills `state` with a start within `spread` of `centre` along each axis, which is also the first
 * guess at the target's scale. RC_BAD_INPUT if no point tried has a finite density and gradient. */
rc_status rc_chain_start(rc_chain *chain, const double *centre, const double *spread,
                         double *state);

/* Runs the iterations from `first` up to `last`, and returns the next to run. It ends sooner once
 * it has used `budget` gradients, or if nuts.should_stop says so, which spoils the state. Each
 * iteration after the warm-up adds a row to `kept` and to `statistics`. */
ptrdiff_t rc_chain_advance(rc_chain *chain, double *state, ptrdiff_t first, ptrdiff_t last,
                           ptrdiff_t budget, double *kept, double *statistics);

#endif
