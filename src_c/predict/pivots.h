/* Repeats a life test on the standard distribution, and refits each sample. The estimates are draws
 * of the pivots (coef - true coef) / true sigma and sigma / true sigma.
 *
 * Each function stores replicates first to first + n - 1, which depend on the key and their own
 * index alone. One without an estimate gets a status and NaN. `out` has no loglik or cov. The model
 * is not of logs, and its sigma is 0 or 1.
 */
#ifndef RC_PIVOTS_H
#define RC_PIVOTS_H

#include "base/philox.h"
#include "predict/refit.h"

/* A test that removes units only at failures: complete, Type II or progressive. */
typedef struct {
    ptrdiff_t n_failures;
    /* For each failure, the units at risk just before it, and whether it is its group's first. */
    const double *at_risk;
    const uint8_t *is_first;
    /* The rows to fit, with `counts` and `failed` but no `time`. The failures come first, in order.
     * Row i takes the time of failure source[i]. */
    rc_life_data rows;
    const int64_t *source;
} rc_ordered_test;

typedef struct {
    rc_life_batch batch;
    double *y, *counts, *level, *bend, *time;
} rc_ordered_workspace;

RC_DECLARE_SIMD(void, rc_ordered_layout,
                (rc_ordered_workspace * work, rc_arena *arena, const rc_ordered_test *test));
RC_DECLARE_SIMD(void, rc_ordered_pivots,
                (rc_ordered_workspace * work, const rc_ordered_test *test, rc_life_model model,
                 rc_key key, uint64_t first, ptrdiff_t n, rc_life_estimates out));

/* A test that removes units at times. The units of a cell share their covariates and their end. */
typedef struct {
    ptrdiff_t n_cells, n_covariates;
    /* For each cell: its units, the z at which they are removed, and the cumulative hazard there.
     */
    const double *counts, *end, *end_hazard, *X;
    /* Units whose ends are random have an infinite `end`. Each is removed at the first of `stops`
     * whose cumulative hazard of removal is an exponential draw past the cell's `passed`, or else
     * at the last. Its z there is the stop less the cell's `offset`. */
    ptrdiff_t n_stops;
    const double *stops, *stop_hazard, *passed, *offset;
    /* A bound on the failures plus the cells with survivors. A longer sample has no estimate. */
    ptrdiff_t n_rows;
} rc_timed_test;

typedef struct {
    rc_life_batch batch;
    void *batch_memory;
    double *time, *counts, *X;
    uint8_t *failed;
    ptrdiff_t *cell;
    /* The survivors, then the failures. */
    rc_lane_rows lanes[2];
} rc_timed_workspace;

RC_DECLARE_SIMD(void, rc_timed_layout,
                (rc_timed_workspace * work, rc_arena *arena, const rc_timed_test *test));
RC_DECLARE_SIMD(void, rc_timed_pivots,
                (rc_timed_workspace * work, const rc_timed_test *test, rc_life_model model,
                 rc_key key, uint64_t first, ptrdiff_t n, rc_life_estimates out));

#endif
