/* Cox's partial likelihood, with Breslow's or Efron's rule for ties. Counts act as repeated rows.
 */
#ifndef RC_COX_LIKELIHOOD_H
#define RC_COX_LIKELIHOOD_H

#include "cox/penalised/loss.h"
#include "cox/risk_sets.h"

/* Sums over the failures at one event. Each has the denominator D = (sum at risk) - f (sum
 * failing), where f is 0 for Breslow, and 0, 1/d, 2/d, ... for Efron. */
typedef struct {
    double first;     /* f / D */
    double second[2]; /* f / D^2 and f^2 / D^2 */
} rc_tie_sums;

/* The likelihood at one linear predictor. By event, in units of its shift: the sums of log D, 1 / D
 * (the step of the baseline hazard) and 1 / D^2. By row: counts times the cumulative hazard. */
typedef struct {
    rc_hazard_ratios ratios;
    double *log_sum, *step, *square, *expected;
    rc_tie_sums *ties;
} rc_cox_point;

typedef struct {
    rc_risk_sets sets;
    int is_efron;
    /* What the loss divides by: the units, with any that were never at risk at a failure. */
    double n_units;

    rc_cox_point point, frozen;
    /* The events at which Efron's rule differs from Breslow's. */
    ptrdiff_t n_tied, *tied;
    double *by_event, *by_row;
} rc_cox;

/* Set the inputs of `sets`, `is_efron` and `n_units` first. `width` is 1, or RC_COLUMN_BLOCK if the
 * information will be applied to blocks. */
void rc_cox_layout(rc_cox *cox, rc_arena *arena, int width);
void rc_cox_prepare(rc_cox *cox);

/* Fills `point` and returns the log partial likelihood. */
RC_DECLARE_SIMD(double, rc_cox_evaluate,
                (const rc_cox *cox, const double *predictor, rc_cox_point *point));

/* x = factor (minus the Hessian in the linear predictor) x, with `width` values a row. */
RC_DECLARE_SIMD(void, rc_cox_apply_information,
                (const rc_cox *cox, const rc_cox_point *point, double factor, int width,
                 double *x));

/* The likelihood as a penalised path takes it. */
rc_loss rc_cox_loss(rc_cox *cox);

#endif
