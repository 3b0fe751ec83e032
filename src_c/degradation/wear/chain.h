/* The wear chain of Giorgio, Guida and Pulcini (2010), carried forward one state vector at a time.
 *
 * From step v and state k the state rises by a negative binomial count, with size psi and odds
 * exp(eta). A point is (level, log b, tilt, log odds), where
 *
 *     psi = exp(level) (((v + 1) / age)^b - (v / age)^b),
 *     eta = log odds + tilt (middle - k) / span.
 *
 * Each state's probability is kept as its own logarithm, so no reading is too unlikely.
 */
#ifndef RC_WEAR_CHAIN_H
#define RC_WEAR_CHAIN_H

#include "base/arena.h"
#include "base/simd.h"

enum { RC_WEAR_LEVEL, RC_WEAR_LOG_B, RC_WEAR_TILT, RC_WEAR_LOG_ODDS, RC_WEAR_PARAMETERS };
/* A state's log probability, its gradient, and the lower triangle of its Hessian by rows. */
enum { RC_WEAR_GRADIENT = 1, RC_WEAR_HESSIAN = 5, RC_WEAR_TERMS = 15 };

typedef struct {
    double age, middle, span;
    /* Called every few milliseconds. Once it returns nonzero, all results are meaningless. */
    int (*should_stop)(void);
    int has_stopped;
    ptrdiff_t work;

    double point[RC_WEAR_PARAMETERS];
    /* Term i of the window's state k is terms[i * stride + k]. The first n_held states are set. */
    ptrdiff_t stride, n_held;
    double *terms, *next;
    /* By state: q is the odds over one plus the odds, p = 1 - q, and place is d eta / d tilt. */
    double *log_p, *log_q, *p, *q, *place;
    /* By rise, from -RC_LANES on: the log of the binomial coefficient, and its first two
     * derivatives in log psi. */
    double *log_choose, *slope, *bend;
} rc_wear_chain;

/* For windows of up to n_states states. */
void rc_wear_chain_layout(rc_wear_chain *chain, rc_arena *arena, ptrdiff_t n_states);

/* Opens a window of n_states states from `state` on, with all the probability on the first. */
RC_DECLARE_SIMD(void, rc_wear_start, (rc_wear_chain * chain, double state, ptrdiff_t n_states));

/* Moves from `step` to step + length, and sets the window's states in [first, n_states), with their
 * derivatives if asked. Only a last move may have first > 0, and length > 1 needs tilt = 0. */
RC_DECLARE_SIMD(void, rc_wear_move,
                (rc_wear_chain * chain, double step, double length, ptrdiff_t first,
                 ptrdiff_t n_states, int with_derivatives));

#endif
