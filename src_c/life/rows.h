/* Life data as callers hold it, and as the likelihood reads it. */
#ifndef RC_ROWS_H
#define RC_ROWS_H

#include <stdint.h>

#include "base/arena.h"
#include "base/status.h"
#include "life/terms.h"

typedef struct {
    rc_family_id family;
    int is_log;
    double sigma; /* 0 to estimate it */
} rc_life_model;

/* Any array but `time` may be null. A row lies in (time, upper]. Without `upper` it is a failure
 * or a survivor by `failed`, and without either a failure. X is by rows, and has no intercept. */
typedef struct {
    ptrdiff_t n, n_covariates;
    const double *time, *upper, *counts, *entry, *X;
    const uint8_t *failed;
} rc_life_data;

/* Rows sorted by kind. Each kind is padded to whole vectors with rows of zeros, of no weight.
 * Rows that say nothing are left out. */
typedef struct {
    ptrdiff_t n_coef, stride, start[RC_N_KINDS + 1], count[RC_N_KINDS];
    /* Columns `stride` apart: the intercept, (X - centre) / unit, and last y, which is
     * (time or log time - origin) / y_unit. y is an interval's lower end. */
    double *x, *y, *y_upper, *width, *weight;
    double *centre, *unit, origin, y_unit;
    /* The row of the data that each came from. Null unless the caller points it at `stride`
     * entries. */
    ptrdiff_t *source;
    /* The units of each kind; the range of y; and the sum of log(dy/dt) over exact failures. */
    double total[RC_N_KINDS], spread, log_jacobian;
    /* An interval that starts at its unit's entry does not show that the unit outlived anything.
     * This is 0 for those and 1 for other intervals; null without truncation. */
    double *has_outlived;
    /* Whether some unit outlived any time, and whether one outlived another's failure. */
    int has_survivor, has_overlap;
    uint8_t *kinds;
    /* As in rc_newton_problem. Null unless the caller sets it, after the layout. */
    int (*should_stop)(void);
} rc_life_rows;

/* For a pass that costs n_coef^2 a row and takes `step` rows at a time: asks should_stop about once
 * in 2^26 operations. */
static inline int rc_pass_should_stop(const rc_life_rows *rows, ptrdiff_t first, ptrdiff_t step) {
    if (!rows->should_stop || first < step)
        return 0;
    return first % (step + (1 << 26) / (rows->n_coef * rows->n_coef)) < step && rows->should_stop();
}

/* Only the sizes in `data`, and whether it has `upper` and `entry`, are read. */
void rc_life_rows_layout(rc_life_rows *rows, rc_arena *arena, const rc_life_data *data);

/* Returns RC_BAD_INPUT for a time outside the distribution's range or an interval out of order.
 * Without `standardise`, centres are 0 and units are 1. */
RC_DECLARE_SIMD(rc_status, rc_load_rows,
                (const rc_life_data *data, int is_log, int standardise, rc_life_rows *rows));

#endif
