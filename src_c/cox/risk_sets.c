#include "cox/risk_sets.h"

static int is_nested(const rc_risk_sets *sets) {
    for (ptrdiff_t i = 1; i < sets->n; i++)
        if (sets->stop[i] != sets->stop[i - 1] && sets->home[i] < sets->stop[i - 1])
            return 0;
    return 1;
}

void rc_risk_sets_layout(rc_risk_sets *sets, rc_arena *arena, int width) {
    sets->is_nested = is_nested(sets);
    sets->first = RC_TAKE(arena, ptrdiff_t, sets->n_events);
    sets->last = RC_TAKE(arena, ptrdiff_t, sets->n_events);
    sets->n_failed = RC_TAKE(arena, double, sets->n_events);
    sets->nodes = RC_TAKE(arena, double, sets->is_nested ? 0 : 2 * sets->n_events * width);
}

void rc_hazard_ratios_layout(rc_hazard_ratios *ratios, rc_arena *arena, const rc_risk_sets *sets) {
    ratios->predictor = RC_TAKE(arena, double, sets->n);
    ratios->ratio = RC_TAKE(arena, double, sets->n);
    ratios->carry = RC_TAKE(arena, double, sets->n + 1);
    ratios->node_shift = RC_TAKE(arena, double, 2 * sets->n_events);
    ratios->shift = ratios->node_shift ? ratios->node_shift + sets->n_events : NULL;
}

void rc_risk_sets_prepare(rc_risk_sets *sets) {
    for (ptrdiff_t k = 0; k < sets->n_events; k++)
        sets->n_failed[k] = 0.0;
    for (ptrdiff_t i = 0; i < sets->n; i++) {
        ptrdiff_t k = sets->home[i];
        if (!sets->failed[i])
            continue;
        if (sets->n_failed[k] == 0.0)
            sets->first[k] = i;
        sets->last[k] = i;
        sets->n_failed[k] += sets->counts[i];
    }
}
