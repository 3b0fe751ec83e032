#include "degradation/wear/chain.h"

static double *take_by_rise(rc_arena *arena, ptrdiff_t n, double below_zero) {
    double *table = RC_TAKE(arena, double, RC_LANES + n);
    if (!table)
        return NULL;
    for (int i = 0; i < RC_LANES; i++)
        table[i] = below_zero;
    return table + RC_LANES;
}

void rc_wear_chain_layout(rc_wear_chain *chain, rc_arena *arena, ptrdiff_t n_states) {
    /* An odd number of cache lines keeps the terms of one state out of one cache set. */
    ptrdiff_t n = chain->stride = rc_round_to_lanes(n_states) | RC_LANES;
    chain->has_stopped = 0;
    chain->work = 0;
    chain->terms = RC_TAKE(arena, double, RC_WEAR_TERMS * n);
    chain->next = RC_TAKE(arena, double, RC_WEAR_TERMS * n);
    chain->log_p = RC_TAKE(arena, double, n);
    chain->log_q = RC_TAKE(arena, double, n);
    chain->p = RC_TAKE(arena, double, n);
    chain->q = RC_TAKE(arena, double, n);
    chain->place = RC_TAKE(arena, double, n);
    chain->log_choose = take_by_rise(arena, n, -(double)INFINITY);
    chain->slope = take_by_rise(arena, n, 0.0);
    chain->bend = take_by_rise(arena, n, 0.0);
}
