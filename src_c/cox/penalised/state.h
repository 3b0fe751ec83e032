/* The settings, output and working state of a penalised path. path.h has the algorithm. */
#ifndef RC_PATH_STATE_H
#define RC_PATH_STATE_H

#include "cox/penalised/anderson.h"
#include "cox/penalised/columns.h"
#include "cox/penalised/design.h"
#include "cox/penalised/loss.h"
#include "cox/penalised/quadratic.h"

typedef struct {
    rc_penalty_shape shape;
    double l1_ratio;
    /* Of each column; 0 leaves it unpenalised. */
    const double *weights;
    /* Whether a penalty acts on curvature * coefficient (Breheny and Huang, 2011). */
    int rescale;
    int standardize;
    /* The violation aimed at, as a share of the largest level. */
    double tolerance;
    /* If `is_relative`, these are shares of the level at which the first column enters, and are
     * replaced by the levels themselves. */
    ptrdiff_t n_levels;
    double *levels;
    int is_relative;
} rc_path_settings;

typedef struct {
    /* A row per level. `coef` is in the caller's units. See discoveries.h for `z`, which comes from
     * the sketch outside the working set. */
    double *coef, *z;
    /* A value per level. */
    double *loglik, *expected_false;
    int64_t *n_iter;
    uint8_t *converged;
    /* The levels finished, and the level at which the first penalised column enters. */
    ptrdiff_t n_done;
    double entry_level;
} rc_path_output;

typedef enum { RC_OUTSIDE, RC_WORKING, RC_BARRED } rc_column_state;

typedef struct {
    float urgency;
    ptrdiff_t column;
} rc_candidate;

/* The linear predictor at some coefficients, and what the loss makes of it. */
typedef struct {
    double *predictor, *residual, *weight;
    double loglik;
} rc_path_point;

/* The progress of the Newton steps at one level. */
typedef struct {
    int n_iter, n_stalled, n_accepted, is_unsettled;
    double damping, least_damping, least_violation;
    /* Whether a concavity below 1 is being taken as 1, which is the hard threshold. */
    int is_hard;
    /* The steps since full steps were found to cycle, or 0. See damped_steps.h. */
    int n_damped;
} rc_path_search;

typedef struct {
    rc_design design;
    rc_loss loss;
    rc_path_settings settings;
    rc_path_output output;
    int is_done;
    ptrdiff_t capacity, wanted;

    /* The rest is private. `level` is infinite while the unpenalised columns are fitted alone. */
    double level, null_loglik, top_level, top_score, work;
    int n_failed_levels;
    rc_path_point point, trial;
    rc_path_search search;

    /* By column: its state, its threshold at level 1, and the last two scans. */
    uint8_t *state;
    double *threshold, *scan_score, *scan_curvature, *earlier_score, scan_error;
    int is_scanned;
    rc_candidate *candidates;
    ptrdiff_t n_candidates;

    /* By place in the working set. */
    ptrdiff_t size, n_rows, *member;
    double *columns, *coef, *score, *curvature, *tolerance;
    rc_penalty *penalty;

    /* The information of the first `n_built` members, at the frozen point. */
    double *gram, *block, staleness;
    ptrdiff_t gram_stride, gram_limit, n_built;
    int is_frozen, is_fresh;
    rc_quadratic model;
    rc_anderson mixer;
    double *last_change;
} rc_path;

/* The width at which the loss must apply its information. Blocks would outweigh a narrow X. */
static inline int rc_path_block_width(ptrdiff_t n_columns) {
    return n_columns < 200 ? 1 : RC_COLUMN_BLOCK;
}

#endif
