/* Repeats a life test on the standard distribution, and refits each sample. The estimates are draws
 * of the pivots (coef - true coef) / true sigma and sigma / true sigma. */
#ifndef RC_PIVOTS_H
#define RC_PIVOTS_H

#include "base/philox.h"
#include "life/batch.h"

/* A test that removes units only at failures: complete, Type II or progressive. */
typedef struct {
    ptrdiff_t n_failures;
    /* For each failure, the units at risk just before it, and whether it is its group's first. */
    const double *at_risk;
    const uint8_t *is_first;
    /* The rows to fit, without `time`. Row i takes the time of failure source[i]. */
    rc_life_data rows;
    const int64_t *source;
} rc_ordered_test;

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
    /* With `is_expanded`, which needs no covariates, this is the number of units, and each gets a
     * row. Otherwise it bounds the failures plus the cells, and a longer sample has no estimate. */
    ptrdiff_t n_rows;
    int is_expanded;
} rc_timed_test;

typedef struct {
    rc_life_batch batch;
    void *batch_memory;
    double *draws, *time, *counts, *X;
    uint8_t *failed;
    ptrdiff_t *cell;
} rc_pivot_workspace;

void rc_ordered_layout(rc_pivot_workspace *work, rc_arena *arena, const rc_ordered_test *test);
void rc_timed_layout(rc_pivot_workspace *work, rc_arena *arena, const rc_timed_test *test);

/* Store replicates first to first + n - 1, each a function of the key and its index alone. One
 * without an estimate gets a status and NaN. `out` has no loglik or cov. */
void rc_ordered_pivots(rc_pivot_workspace *work, const rc_ordered_test *test, rc_family_id family,
                       int is_sigma_fixed, rc_key key, uint64_t first, ptrdiff_t n,
                       rc_life_estimates out);
void rc_timed_pivots(rc_pivot_workspace *work, const rc_timed_test *test, rc_family_id family,
                     int is_sigma_fixed, rc_key key, uint64_t first, ptrdiff_t n,
                     rc_life_estimates out);

#endif
