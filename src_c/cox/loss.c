#include "cox/likelihood.h"

/* The events with more than one failing unit, or an upper bound on their number. */
static ptrdiff_t most_ties(const rc_cox *cox) { return cox->is_efron ? cox->sets.n_events : 0; }

static void layout_point(rc_cox_point *point, rc_arena *arena, const rc_cox *cox) {
    rc_hazard_ratios_layout(&point->ratios, arena, &cox->sets);
    point->log_sum = RC_TAKE(arena, double, cox->sets.n_events);
    point->step = RC_TAKE(arena, double, cox->sets.n_events);
    point->square = RC_TAKE(arena, double, cox->sets.n_events);
    point->expected = RC_TAKE(arena, double, cox->sets.n);
    point->ties = RC_TAKE(arena, rc_tie_sums, most_ties(cox));
}

void rc_cox_layout(rc_cox *cox, rc_arena *arena, int width) {
    rc_risk_sets_layout(&cox->sets, arena, width);
    layout_point(&cox->point, arena, cox);
    layout_point(&cox->frozen, arena, cox);
    cox->tied = RC_TAKE(arena, ptrdiff_t, most_ties(cox));
    cox->by_event = RC_TAKE(arena, double, (cox->sets.n_events + most_ties(cox)) * width);
    cox->by_row = RC_TAKE(arena, double, cox->sets.n * width);
}

void rc_cox_prepare(rc_cox *cox) {
    rc_risk_sets_prepare(&cox->sets);
    cox->n_tied = 0;
    for (ptrdiff_t k = 0; k < most_ties(cox); k++)
        if (cox->sets.n_failed[k] > 1.0)
            cox->tied[cox->n_tied++] = k;
}

static double evaluate(void *context, const double *predictor, double *residual, double *weight) {
    rc_cox *cox = context;
    double loglik = RC_SIMD(rc_cox_evaluate)(cox, predictor, &cox->point);
    double share = 1.0 / cox->n_units;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < cox->sets.n; i++) {
        weight[i] = share * cox->point.expected[i];
        residual[i] = share * (cox->sets.failed[i] * cox->sets.counts[i] - cox->point.expected[i]);
    }
    return share * loglik;
}

static void freeze(void *context, const double *predictor) {
    rc_cox *cox = context;
    RC_SIMD(rc_cox_evaluate)(cox, predictor, &cox->frozen);
}

static void apply_information(void *context, int width, double *x) {
    rc_cox *cox = context;
    RC_SIMD(rc_cox_apply_information)(cox, &cox->frozen, 1.0 / cox->n_units, width, x);
}

/* log(d!), to the few digits that a test for saturation needs. lgamma writes to a global. */
static double log_factorial(double d) {
    return (d + 0.5) * log(d) - d + 0.9189385332046727 + 1.0 / (12.0 * d + 0.3);
}

rc_loss rc_cox_loss(rc_cox *cox) {
    /* At best, the units that fail at an event share all of its risk equally. */
    double saturated = 0.0, n_failures = 0.0;
    for (ptrdiff_t k = 0; k < cox->sets.n_events; k++) {
        double d = cox->sets.n_failed[k];
        n_failures += d;
        if (d > 1.0)
            saturated -= cox->is_efron ? log_factorial(d) : d * log(d);
    }
    saturated /= cox->n_units;
    return (rc_loss){cox, evaluate, freeze, apply_information, saturated, cox->n_units, n_failures};
}
