#include "cox/penalised/working_set.h"

#include <stdlib.h>
#include <string.h>

#include "cox/penalised/columns.h"

/* Scores of standardised columns carry about this much rounding at worst. */
#define SCORE_FLOOR 1e-12
/* Shares of its threshold: a column's forecast score to be admitted, and its score to stay. */
#define ADMIT_SHARE 0.98
#define KEEP_SHARE 0.85
#define LEAST_INTAKE 32
#define ADMISSIONS_PER_CALL 256
#define TWIN_GAP 1e-9

double rc_path_allowance(const rc_path *path, ptrdiff_t column, double share) {
    return rc_max(SCORE_FLOOR, share * path->top_level / rc_path_unit(path, column));
}

double rc_path_target(const rc_path *path, ptrdiff_t column) {
    double share = path->settings.tolerance;
    /* Small levels, small weights and small units must not be lost in the largest level's share. */
    double near = rc_min(share * path->top_score, 1e-3 * path->level / rc_path_unit(path, column));
    return rc_max(SCORE_FLOOR, rc_min(near, rc_path_allowance(path, column, share)));
}

void rc_scan_columns(rc_path *path) {
    if (path->is_scanned)
        return;
    if (path->size < path->design.n_columns) {
        path->scan_error =
            RC_SIMD(rc_design_scan)(&path->design, path->point.residual, path->point.weight,
                                          path->scan_score, path->scan_curvature);
        path->work += 0.25 * (double)path->n_rows * (double)path->design.n_columns;
    }
    for (ptrdiff_t k = 0; k < path->size; k++) {
        path->scan_score[path->member[k]] = path->score[k];
        path->scan_curvature[path->member[k]] = path->curvature[k];
    }
    path->is_scanned = 1;
}

static void score_exactly(rc_path *path, ptrdiff_t column, double *values) {
    RC_SIMD(rc_design_fetch)(&path->design, column, values);
    RC_SIMD(rc_score_columns)(path->n_rows, 1, values, path->point.residual, path->point.weight,
                     path->scan_score + column, path->scan_curvature + column);
    path->work += 8.0 * (double)path->n_rows;
}

static double scan_error(const rc_path *path, ptrdiff_t column) {
    return path->scan_error * path->design.quantum[column];
}

double rc_find_entry_level(rc_path *path) {
    ptrdiff_t p = path->design.n_columns;
    double bound = 0.0, level = 0.0;
    rc_scan_columns(path);
    for (ptrdiff_t j = 0; j < p; j++)
        if (path->state[j] == RC_OUTSIDE && path->threshold[j] > 0.0)
            bound = rc_max(bound,
                           (fabs(path->scan_score[j]) - scan_error(path, j)) / path->threshold[j]);
    path->top_score = 0.0;
    for (ptrdiff_t j = 0; j < p; j++) {
        if (path->state[j] != RC_OUTSIDE)
            continue;
        if (path->threshold[j] > 0.0 &&
            (fabs(path->scan_score[j]) + scan_error(path, j)) / path->threshold[j] >= bound) {
            score_exactly(path, j, path->trial.predictor);
            if (fabs(path->scan_score[j]) > 10.0 * SCORE_FLOOR)
                level = rc_max(level, fabs(path->scan_score[j]) / path->threshold[j]);
        }
        path->top_score = rc_max(path->top_score, fabs(path->scan_score[j]));
    }
    return level;
}

/* Single precision makes equal columns tie, so that the earlier one wins. */
static void list(rc_path *path, ptrdiff_t column, double score) {
    double threshold = path->threshold[column];
    double urgency = threshold > 0.0 ? log(score / threshold) : score;
    path->candidates[path->n_candidates++] = (rc_candidate){(float)urgency, column};
}

/* The most urgent comes last, since candidates are taken from the end. */
static int compare_candidates(const void *first, const void *second) {
    const rc_candidate *a = first, *b = second;
    if (a->urgency != b->urgency)
        return a->urgency < b->urgency ? -1 : 1;
    return (a->column < b->column) - (a->column > b->column);
}

/* Most correlated violators fall back once the first are in, so the set grows by stages. */
static void keep_most_urgent(rc_path *path) {
    ptrdiff_t kept = rc_min_size(
        path->n_candidates, LEAST_INTAKE + rc_min_size(path->size / 2, path->design.n_columns / 8));
    qsort(path->candidates, (size_t)path->n_candidates, sizeof(rc_candidate), compare_candidates);
    memmove(path->candidates, path->candidates + path->n_candidates - kept,
            (size_t)kept * sizeof(rc_candidate));
    path->n_candidates = kept;
}

void rc_list_unpenalised(rc_path *path) {
    for (ptrdiff_t j = path->design.n_columns - 1; j >= 0; j--)
        if (path->state[j] == RC_OUTSIDE && path->settings.weights[j] == 0.0)
            list(path, j, 0.0);
}

void rc_list_violators(rc_path *path) {
    rc_scan_columns(path);
    for (ptrdiff_t j = 0; j < path->design.n_columns; j++) {
        double limit = path->level * path->threshold[j], error = scan_error(path, j);
        if (path->state[j] != RC_OUTSIDE || fabs(path->scan_score[j]) + error <= limit)
            continue;
        limit += rc_path_target(path, j);
        if (fabs(path->scan_score[j]) - error <= limit)
            score_exactly(path, j, path->trial.predictor);
        if (fabs(path->scan_score[j]) > limit)
            list(path, j, fabs(path->scan_score[j]));
    }
    keep_most_urgent(path);
}

void rc_list_likely(rc_path *path, double pace) {
    for (ptrdiff_t j = 0; j < path->design.n_columns; j++) {
        double score = path->scan_score[j];
        double forecast = fabs(score + pace * (score - path->earlier_score[j]));
        path->earlier_score[j] = score;
        if (path->state[j] == RC_OUTSIDE &&
            forecast > ADMIT_SHARE * path->level * path->threshold[j])
            list(path, j, forecast);
    }
    keep_most_urgent(path);
}

/* Whether the newest column repeats a member that is penalised no more. Without a ridge it can
 * then stay at zero for good, where otherwise rounding would split their effect between them. */
static int is_twin(const rc_path *path, ptrdiff_t column, const double *values) {
    if (path->settings.l1_ratio < 1.0 && path->settings.weights[column] > 0.0)
        return 0;
    for (ptrdiff_t k = 0; k < path->size; k++) {
        if (fabs(path->curvature[k] - path->scan_curvature[column]) > TWIN_GAP ||
            path->threshold[path->member[k]] > path->threshold[column] * (1.0 + 1e-12))
            continue;
        const double *other = path->columns + k * path->n_rows;
        for (int sign = -1; sign <= 1; sign += 2) {
            ptrdiff_t i = 0;
            while (i < path->n_rows && fabs(values[i] - sign * other[i]) <= TWIN_GAP)
                i++;
            if (i == path->n_rows)
                return 1;
        }
    }
    return 0;
}

void rc_admit_candidates(rc_path *path) {
    ptrdiff_t needed = path->size + path->n_candidates;
    if (needed > path->capacity) {
        path->wanted = rc_min_size(path->design.n_columns, needed + needed / 8 + LEAST_INTAKE);
        return;
    }
    for (int i = 0; i < ADMISSIONS_PER_CALL && path->n_candidates; i++) {
        ptrdiff_t column = path->candidates[--path->n_candidates].column, k = path->size;
        double *values = path->columns + k * path->n_rows;
        score_exactly(path, column, values);
        if (is_twin(path, column, values)) {
            path->state[column] = RC_BARRED;
            continue;
        }
        path->state[column] = RC_WORKING;
        path->member[k] = column;
        path->coef[k] = path->last_change[k] = 0.0;
        path->score[k] = path->scan_score[column];
        path->curvature[k] = path->scan_curvature[column];
        path->size++;
        path->mixer.count = 0;
    }
}

void rc_drop_inactive(rc_path *path) {
    for (ptrdiff_t k = path->size - 1; k >= 0; k--) {
        ptrdiff_t column = path->member[k];
        if (path->coef[k] != 0.0 || path->threshold[column] == 0.0 ||
            fabs(path->score[k]) >= KEEP_SHARE * path->level * path->threshold[column])
            continue;
        ptrdiff_t last = --path->size;
        path->state[column] = RC_OUTSIDE;
        path->is_scanned = 0;
        path->member[k] = path->member[last];
        double *vectors[] = {path->coef, path->score, path->curvature};
        for (size_t v = 0; v < sizeof vectors / sizeof *vectors; v++)
            vectors[v][k] = vectors[v][last];
        memmove(path->columns + k * path->n_rows, path->columns + last * path->n_rows,
                (size_t)path->n_rows * sizeof(double));
    }
}

static ptrdiff_t wanted_stride(const rc_path *path) {
    return rc_round_to_lanes(rc_min_size(path->wanted, path->gram_limit));
}

ptrdiff_t rc_path_columns_size(const rc_path *path) { return path->wanted * path->n_rows; }

ptrdiff_t rc_path_gram_size(const rc_path *path) {
    return wanted_stride(path) * wanted_stride(path);
}

void rc_path_grow(rc_path *path, double *columns, double *gram) {
    ptrdiff_t stride = wanted_stride(path);
    for (ptrdiff_t k = path->n_built - 1; k > 0; k--)
        memmove(gram + k * stride, gram + k * path->gram_stride,
                (size_t)rc_round_to_lanes(path->n_built) * sizeof(double));
    path->columns = columns;
    path->gram = gram;
    path->gram_stride = stride;
    path->capacity = path->wanted;
}
