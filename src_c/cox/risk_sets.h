/* Sums over risk sets, with no subtraction and no overflow at any linear predictor.
 *
 * An event is a distinct failure time in a stratum. Rows and events are sorted by stratum and then
 * by falling time, with failures last among equal times. Row i is at risk at the events from
 * home[i] up to but not including stop[i], and that range is never empty.
 */
#ifndef RC_RISK_SETS_H
#define RC_RISK_SETS_H

#include <stdint.h>

#include "base/arena.h"
#include "base/simd.h"

typedef struct {
    ptrdiff_t n, n_events;
    const double *counts;
    const uint8_t *failed;
    const int64_t *home, *stop;

    /* Set by rc_risk_sets_prepare. Event k's failures are the rows from first[k] to last[k]. */
    ptrdiff_t *first, *last;
    double *n_failed;
    /* Without delayed entry each set holds the one before, and sums run along the rows. Otherwise
     * they go through a binary tree over the events, whose leaf k is node n_events + k. */
    int is_nested;
    double *nodes;
} rc_risk_sets;

/* The hazard ratios at one linear predictor. Sums for event k are in units of exp(shift[k]). */
typedef struct {
    /* Whether the predictor is so spread out that the shifts differ. */
    int is_graded;
    double *predictor, *shift, *node_shift;
    /* counts exp(predictor - shift[home]), and the factor on a running sum as it reaches a row. */
    double *ratio, *carry;
} rc_hazard_ratios;

/* The inputs must be set. `width` is the greatest that will be passed below. */
void rc_risk_sets_layout(rc_risk_sets *sets, rc_arena *arena, int width);
void rc_hazard_ratios_layout(rc_hazard_ratios *ratios, rc_arena *arena, const rc_risk_sets *sets);
void rc_risk_sets_prepare(rc_risk_sets *sets);

RC_DECLARE_SIMD(void, rc_set_hazard_ratios,
                (const rc_risk_sets *sets, const double *predictor, rc_hazard_ratios *ratios));

/* With R[k][i] = counts[i] exp(predictor[i] - shift[k]) where row i is at risk at event k, these
 * store R x and R' x. A row of x has `width` values, 1 or RC_COLUMN_BLOCK. A null x is a column of
 * ones.
 */
RC_DECLARE_SIMD(void, rc_sum_over_rows,
                (const rc_risk_sets *sets, const rc_hazard_ratios *ratios, int width,
                 const double *x, double *by_event));
RC_DECLARE_SIMD(void, rc_sum_over_events,
                (const rc_risk_sets *sets, const rc_hazard_ratios *ratios, int width,
                 const double *x, double *by_row));

#endif
