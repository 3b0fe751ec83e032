/* The choice of degree, knots and error structure by AIC (section 3.3 of the paper). */
#include <string.h>

#include "base/vmath.h"
#include "degradation/addt/addt.h"

/* Scores this close are equal but for rounding, and the model met first is kept. */
#define SAME_SCORE 1e-9
/* Correlated errors are tried if they might come within this much AIC of independent ones. */
#define WORTH_TRYING 1.0

typedef struct {
    rc_addt *work;
    const rc_addt_plan *plan;
    /* The least score that correlated errors might give to any of the models met. */
    double correlated_hope;
} search;

/* Fits the model in `trial`, and returns whether it replaced `best`. */
static int challenge(search *state, rc_addt_fit *trial, rc_addt_fit *best) {
    rc_addt_maximise(state->work, best->score, trial);
    double hope = rc_addt_least_loss(state->work, trial->between, 1) * trial->score / trial->loss;
    state->correlated_hope = rc_min(hope, state->correlated_hope);
    if (!(trial->score < best->score * (1.0 - SAME_SCORE)))
        return 0;
    *best = *trial;
    return 1;
}

static void delete_knots(search *state, rc_addt_fit *best) {
    for (int has_improved = 1; has_improved;) {
        const rc_addt_fit full = *best;
        has_improved = 0;
        for (ptrdiff_t j = 0; j < full.n_knots; j++) {
            rc_addt_fit trial = full;
            trial.n_knots--;
            memcpy(trial.knots + j, full.knots + j + 1,
                   (size_t)(trial.n_knots - j) * sizeof(double));
            has_improved |= challenge(state, &trial, best);
        }
    }
}

static void search_knots(search *state, ptrdiff_t degree, int is_correlated, rc_addt_fit *best) {
    const rc_addt_plan *plan = state->plan;
    rc_addt_fit trial = {.degree = degree, .is_correlated = is_correlated};
    best->score = INFINITY;
    if (plan->knots) {
        trial.n_knots = plan->max_knots;
        memcpy(trial.knots, plan->knots, (size_t)trial.n_knots * sizeof(double));
    } else {
        /* Beyond the fewest knots asked for, leave a batch for beta and one to judge the fit. */
        ptrdiff_t most = rc_min_size(plan->max_knots, state->work->n_ages - degree - 3);
        for (ptrdiff_t n = plan->min_knots; n == plan->min_knots || n <= most; n++) {
            trial.n_quantiles = n;
            challenge(state, &trial, best);
        }
        if (isinf(best->score) || best->is_unbounded)
            return;
        trial = *best;
        trial.n_quantiles = 0;
        best->score = INFINITY;
    }
    if (challenge(state, &trial, best) && plan->deletes_knots)
        delete_knots(state, best);
}

static void search_degrees(search *state, int is_correlated, rc_addt_fit *best) {
    for (ptrdiff_t degree = state->plan->min_degree; degree <= state->plan->max_degree; degree++) {
        rc_addt_fit winner;
        search_knots(state, degree, is_correlated, &winner);
        if (winner.score < best->score * (1.0 - SAME_SCORE))
            *best = winner;
    }
}

rc_status rc_addt_search(rc_addt *work, const rc_addt_plan *plan, rc_addt_fit *best) {
    search state = {work, plan, INFINITY};
    best->score = INFINITY;
    rc_addt_bound_profile(work);
    if (work->has_stopped)
        return RC_NOT_CONVERGED;
    search_degrees(&state, plan->errors == RC_CORRELATED, best);
    if (plan->errors == RC_EITHER &&
        state.correlated_hope * rc_exp((2.0 - WORTH_TRYING) / work->n_units) < best->score)
        search_degrees(&state, 1, best);
    return work->has_stopped || isinf(best->score) ? RC_NOT_CONVERGED : RC_OK;
}
