#include "cox/penalised/path.h"

#include <string.h>

#include "cox/penalised/discoveries.h"
#include "cox/penalised/step.h"
#include "cox/penalised/working_set.h"

#define MAX_STEPS 4000
#define MAX_STALLED_STEPS 6
#define MAX_FAILED_LEVELS 5
#define WORK_PER_CALL 5e7
/* The information is stored while it has at most this many rows, or is under half the size of X. */
#define SMALL_GRAM 400.0

static void layout_point(rc_path_point *point, rc_arena *arena, ptrdiff_t n) {
    point->predictor = RC_TAKE(arena, double, n);
    point->residual = RC_TAKE(arena, double, n);
    point->weight = RC_TAKE(arena, double, n);
}

void rc_path_layout(rc_path *path, rc_arena *arena) {
    ptrdiff_t p = path->design.n_columns, n = rc_round_to_lanes(path->design.n_used);
    path->n_rows = n;
    rc_design_layout(&path->design, arena);
    rc_quadratic_layout(&path->model, arena, p, n);
    rc_anderson_layout(&path->mixer, arena, p);
    layout_point(&path->point, arena, n);
    layout_point(&path->trial, arena, n);
    double **vectors[] = {&path->threshold,     &path->scan_score, &path->scan_curvature,
                          &path->earlier_score, &path->coef,       &path->score,
                          &path->curvature,     &path->tolerance};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = RC_TAKE(arena, double, p);
    path->last_change = RC_TAKE(arena, double, p);
    path->state = RC_TAKE(arena, uint8_t, p);
    path->candidates = RC_TAKE(arena, rc_candidate, p);
    path->member = RC_TAKE(arena, ptrdiff_t, p);
    path->penalty = RC_TAKE(arena, rc_penalty, p);
    path->block = RC_TAKE(arena, double, n * rc_path_block_width(p));
}

static void clear_point(rc_path_point *point, ptrdiff_t n) {
    memset(point->predictor, 0, (size_t)n * sizeof(double));
    memset(point->residual, 0, (size_t)n * sizeof(double));
    memset(point->weight, 0, (size_t)n * sizeof(double));
}

rc_status rc_path_start(rc_path *path) {
    const rc_path_settings *settings = &path->settings;
    ptrdiff_t p = path->design.n_columns;
    /* Without standardising, the penalties hold the squares of the scales. */
    if (RC_SIMD(rc_design_prepare)(&path->design, settings->standardize ? 1e280 : 1e100) != RC_OK)
        return RC_BAD_INPUT;
    for (ptrdiff_t j = 0; j < p; j++) {
        int is_constant = path->design.scale[j] == 0.0;
        path->state[j] = is_constant ? RC_BARRED : RC_OUTSIDE;
        path->threshold[j] =
            is_constant ? 0.0 : settings->weights[j] * settings->l1_ratio / rc_path_unit(path, j);
        path->earlier_score[j] = 0.0;
    }
    clear_point(&path->point, path->n_rows);
    clear_point(&path->trial, path->n_rows);
    path->null_loglik = path->point.loglik = path->loss.evaluate(
        path->loss.context, path->point.predictor, path->point.residual, path->point.weight);

    path->model.penalty = path->penalty;
    path->model.tolerance = path->tolerance;
    path->model.curvature = path->curvature;
    path->model.apply_weight = path->loss.apply_information;
    path->model.context = path->loss.context;
    path->gram_limit = (ptrdiff_t)rc_max(SMALL_GRAM, 0.65 * sqrt((double)path->n_rows * (double)p));
    path->size = path->capacity = path->wanted = path->n_built = path->n_candidates = 0;
    path->is_done = path->is_scanned = path->is_frozen = path->is_fresh = 0;
    path->output.n_done = path->n_failed_levels = 0;
    path->output.entry_level = path->top_level = path->top_score = path->scan_error = 0.0;
    path->level = INFINITY;
    rc_reset_search(path);
    rc_list_unpenalised(path);
    return RC_OK;
}

static void begin_level(rc_path *path) {
    const double *levels = path->settings.levels;
    ptrdiff_t k = path->output.n_done;
    double last_fall = k >= 2 ? levels[k - 2] - levels[k - 1] : 0.0;
    path->level = levels[k];
    rc_reset_search(path);
    rc_list_likely(path,
                   last_fall > 0.0 ? rc_min(2.0, (levels[k - 1] - levels[k]) / last_fall) : 0.0);
}

static rc_status begin_path(rc_path *path) {
    rc_path_settings *settings = &path->settings;
    double entry_level = path->output.entry_level = rc_find_entry_level(path);
    if (settings->is_relative) {
        if (!(entry_level > 0.0 && isfinite(entry_level)))
            return RC_UNDETERMINED;
        for (ptrdiff_t k = 0; k < settings->n_levels; k++)
            settings->levels[k] *= entry_level;
    }
    double first = settings->levels[0];
    path->top_level = settings->l1_ratio > 0.0 ? rc_min(entry_level, first) : first;
    path->top_level = rc_max(path->top_level, 1e-4 * entry_level);
    begin_level(path);
    return RC_OK;
}

static rc_status finish_level(rc_path *path, int has_converged) {
    rc_path_output *output = &path->output;
    ptrdiff_t p = path->design.n_columns, row = output->n_done++;
    double *coef = output->coef + row * p, *standardized = path->model.direction;
    memset(coef, 0, (size_t)p * sizeof(double));
    memset(standardized, 0, (size_t)p * sizeof(double));
    for (ptrdiff_t k = 0; k < path->size; k++)
        if (path->coef[k] != 0.0) {
            standardized[path->member[k]] = path->coef[k];
            coef[path->member[k]] = path->coef[k] / path->design.scale[path->member[k]];
        }
    output->expected_false[row] =
        RC_SIMD(rc_expect_discoveries)(path, standardized, output->z + row * p);
    output->loglik[row] = path->point.loglik * path->loss.n_units;
    output->n_iter[row] = path->search.n_iter;
    output->converged[row] = (uint8_t)has_converged;

    path->n_failed_levels = has_converged ? 0 : path->n_failed_levels + 1;
    path->is_done = output->n_done == path->settings.n_levels;
    if (path->is_done)
        return RC_OK;
    begin_level(path);
    return path->n_failed_levels < MAX_FAILED_LEVELS ? RC_OK : RC_NOT_CONVERGED;
}

/* Judged a little strictly, so that the bound still holds in other arithmetic. */
static int meets_tolerance(const rc_path *path) {
    for (ptrdiff_t k = 0; k < path->size; k++)
        if (!(rc_penalty_violation(path->penalty + k, path->coef[k], path->score[k]) <=
              rc_max(1e-11, rc_path_allowance(path, path->member[k], 0.99 * RC_PATH_PROMISE))))
            return 0;
    return 1;
}

static rc_status advance_once(rc_path *path) {
    rc_path_search *search = &path->search;
    if (path->n_candidates) {
        rc_admit_candidates(path);
        search->least_violation = INFINITY;
        return RC_OK;
    }
    rc_set_penalties(path);
    for (ptrdiff_t k = 0; k < path->size; k++)
        path->tolerance[k] = rc_path_target(path, path->member[k]);
    double violation =
        rc_worst_violation(path->size, path->penalty, path->coef, path->score, path->tolerance);

    /* Rounding can put the target out of reach. RC_PATH_PROMISE is then enough. */
    int is_solved =
        !search->is_unsettled &&
        (violation <= 1.0 || (search->n_stalled >= MAX_STALLED_STEPS && meets_tolerance(path)));
    int is_exhausted = search->n_iter >= MAX_STEPS;
    if (!is_solved && !is_exhausted) {
        ptrdiff_t size = path->size;
        while (rc_build_information(path))
            if (path->size != size || path->work > WORK_PER_CALL)
                return RC_OK;
        search->n_stalled = violation < 0.9 * search->least_violation ? 0 : search->n_stalled + 1;
        search->least_violation = rc_min(violation, search->least_violation);
        return rc_take_step(path);
    }
    if (search->is_hard) {
        /* The result must also be stationary for the concavity as it was given. */
        search->is_hard = 0;
        return RC_OK;
    }
    if (isinf(path->level))
        return begin_path(path);
    rc_list_violators(path);
    if (path->n_candidates && !is_exhausted)
        return RC_OK;
    int has_converged = !path->n_candidates && !search->is_unsettled && meets_tolerance(path);
    path->n_candidates = 0;
    return finish_level(path, has_converged);
}

rc_status rc_path_advance(rc_path *path) {
    rc_status status = RC_OK;
    path->work = 0.0;
    while (status == RC_OK && !path->is_done && path->wanted <= path->capacity &&
           path->work <= WORK_PER_CALL) {
        status = advance_once(path);
        path->work += (double)path->design.n_columns;
    }
    path->is_done |= status != RC_OK;
    return status;
}
