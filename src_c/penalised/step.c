#include "penalised/step.h"

#include <string.h>

#include "penalised/columns.h"
#include "penalised/working_set.h"

/* Enough to outweigh the rounding in the information of standardised columns. */
#define LEAST_DAMPING 1e-13
/* Spreads of the change in the linear predictor: one that changes the information too much to keep
 * it, and one too large for the last step to a finite maximum. */
#define STALE_SPREAD 0.7
#define SETTLED_SPREAD 0.05
/* The curvature along a long step below which the likelihood has levelled off for good. */
#define VANISHED_CURVATURE 1e-11
/* The share of the null deviance below which a model counts as saturated. */
#define SATURATED_DEVIANCE 0.01
#define CIRCLING_STEPS 8
#define CREEP_PHASE 40
#define MAX_WORK_PER_STEP 5e8

void rc_reset_search(rc_path *path) {
    path->search = (rc_path_search){
        .damping = LEAST_DAMPING,
        .least_violation = INFINITY,
        .is_hard = path->settings.rescale && path->settings.shape.flat < 1.0,
    };
}

void rc_set_penalties(rc_path *path) {
    const rc_path_settings *settings = &path->settings;
    rc_penalty_shape shape = path->search.is_hard ? (rc_penalty_shape){0.0, 1.0} : settings->shape;
    for (ptrdiff_t k = 0; k < path->size; k++) {
        ptrdiff_t column = path->member[k];
        double unit = rc_path_unit(path, column), plain = 1.0 / (unit * unit);
        double level = settings->weights[column] > 0.0 ? path->level : 0.0;
        path->penalty[k] =
            rc_make_penalty(shape, level * path->threshold[column],
                            settings->rescale ? rc_max(1e-100, path->curvature[k]) : plain,
                            level * settings->weights[column] * (1.0 - settings->l1_ratio) * plain);
    }
}

static int has_gram(const rc_path *path) { return path->size <= path->gram_limit; }

int rc_build_information(rc_path *path) {
    if (!path->is_frozen || (!has_gram(path) && !path->is_fresh)) {
        /* Later drops could undo admissions for ever. */
        if (path->search.n_iter < 20 && !path->search.n_creeping)
            rc_drop_idle(path);
        path->loss.freeze(path->loss.context, path->point.predictor);
        path->is_frozen = path->is_fresh = 1;
        path->n_built = 0;
        path->staleness = 0.0;
        return 1;
    }
    if (!has_gram(path) || path->n_built == path->size)
        return 0;

    ptrdiff_t n = path->n_rows, stride = path->gram_stride, first = path->n_built;
    ptrdiff_t width = rc_min_size(RC_BLOCK, path->size - first), end = first + width;
    double *gram = path->gram;
    RC_SIMD(rc_pack_block)(n, width, path->columns + first * n, path->block);
    path->loss.apply_information(path->loss.context, RC_BLOCK, path->block);
    RC_SIMD(rc_cross_block)(n, end, path->columns, path->block, width, gram + first, stride);
    for (ptrdiff_t k = first; k < end; k++)
        for (ptrdiff_t j = 0; j < k; j++)
            gram[k * stride + j] = gram[j * stride + k];
    for (ptrdiff_t j = 0; end == path->size && j < end; j++)
        for (ptrdiff_t k = end; k < rc_round_to_lanes(end); k++)
            gram[j * stride + k] = 0.0;
    path->n_built = end;
    path->work += 2.0 * (double)n * (double)(end + 4 * RC_BLOCK);
    return 1;
}

static void solve_model(rc_path *path, double violation) {
    rc_quadratic *model = &path->model;
    ptrdiff_t size = path->size;
    model->size = size;
    model->damping = path->search.damping;
    model->gram = has_gram(path) ? path->gram : NULL;
    model->gram_stride = path->gram_stride;
    model->columns = path->columns;
    model->weight = path->point.weight;
    memcpy(model->coef, path->coef, (size_t)size * sizeof(double));
    memcpy(model->score, path->score, (size_t)size * sizeof(double));

    /* A model is not worth solving much more closely than it fits. */
    double goal = rc_max(0.015 * violation, path->search.is_unsettled ? 0.0 : 0.3);
    goal = path->search.n_creeping ? rc_max(1e-4 * violation, 0.01) : goal;
    double pass = (double)size * (double)(has_gram(path) ? size : 2 * path->n_rows);
    double max_passes = rc_max(8.0, rc_min(200.0 + 10.0 * (double)size, MAX_WORK_PER_STEP / pass));
    path->work += pass * (double)RC_SIMD(rc_quadratic_descend)(model, goal, (ptrdiff_t)max_passes);
}

/* What is known of a step once the likelihood has been evaluated at its end. */
typedef struct {
    double gain, rounding, spread, curvature;
    int has_spent;
} step_report;

static step_report try_solution(rc_path *path) {
    const rc_quadratic *model = &path->model;
    rc_path_point *trial = &path->trial;
    ptrdiff_t n = path->n_rows;
    RC_SIMD(rc_combine_columns)(n, path->size, path->columns, n, model->coef, trial->predictor);
    trial->loglik =
        path->loss.evaluate(path->loss.context, trial->predictor, trial->residual, trial->weight);
    path->work += 2.0 * (double)n * (double)(path->size + 32);

    step_report step = {.gain = trial->loglik - path->point.loglik};
    double square = 0.0, size = 0.0;
    for (ptrdiff_t k = 0; k < path->size; k++) {
        const rc_penalty *penalty = path->penalty + k;
        double change = model->coef[k] - path->coef[k];
        step.gain += rc_penalty_value(penalty, fabs(path->coef[k])) -
                     rc_penalty_value(penalty, fabs(model->coef[k]));
        step.curvature += change * (path->score[k] - model->score[k]);
        step.has_spent |= rc_penalty_is_spent(penalty, model->coef[k]);
        square += change * change;
        size += fabs(path->coef[k]);
    }
    step.curvature = square > 0.0 ? step.curvature / square : 0.0;
    step.rounding = 1e-13 * (fabs(path->null_loglik) + 0.1 * size);
    step.spread =
        RC_SIMD(rc_spread_between)(path->design.n_used, trial->predictor, path->point.predictor);
    return step;
}

static void accept_solution(rc_path *path) {
    rc_path_point old = path->point;
    path->point = path->trial;
    path->trial = old;
    memcpy(path->coef, path->model.coef, (size_t)path->size * sizeof(double));
    RC_SIMD(rc_score_columns)(path->n_rows, path->size, path->columns, path->point.residual,
                     path->point.weight, path->score, path->curvature);
    path->is_scanned = path->is_fresh = 0;
}

static int is_penalised(const rc_path *path) { return path->level > 0.0 && isfinite(path->level); }

/* Rescaled penalties move with the fit, so their solution is a fixed point, and need not be a
 * minimum with the curvatures held. Full steps then circle it. Steps damped by about the concavity
 * let the curvatures keep up, and close in. Each round of two phases tries another damping. */
static void creep(rc_path *path) {
    static const double strength[] = {1.0, 0.3, 3.0, 0.1, 10.0};
    rc_path_search *search = &path->search;
    if (search->is_hard) {
        search->is_hard = search->n_stalled = 0;
        search->least_violation = INFINITY;
        rc_set_penalties(path);
        return;
    }
    if (search->n_creeping % CREEP_PHASE == 0) {
        double sum = 0.0, count = 1e-9;
        for (ptrdiff_t k = 0; k < path->size; k++)
            if (path->penalty[k].level > 0.0) {
                sum += rc_penalty_concavity(path->penalty + k);
                count++;
            }
        search->creep_damping = strength[search->n_creeping / (2 * CREEP_PHASE) % 5] * sum / count;
        path->mixer.count = 0;
    }
    search->n_creeping++;
    search->damping = rc_max(search->damping, search->creep_damping);
}

/* Damped steps are slow, so every other phase extrapolates them, within the present signs. */
static int mix_steps(rc_path *path) {
    double *coef = path->model.coef, *mixed = path->model.direction, share = 1.0;
    int is_same = (path->search.n_creeping - 1) / CREEP_PHASE % 2 == 0;
    for (ptrdiff_t k = 0; k < path->size; k++)
        is_same &= coef[k] * path->coef[k] > 0.0 || coef[k] == path->coef[k];
    if (!is_same) {
        path->mixer.count = 0;
        return 0;
    }
    if (!rc_anderson_mix(&path->mixer, path->size, path->coef, coef, mixed))
        return 0;
    for (ptrdiff_t k = 0; k < path->size; k++)
        if (fabs(mixed[k] - coef[k]) * share > fabs(coef[k]))
            share = fabs(coef[k] / (mixed[k] - coef[k]));
    for (ptrdiff_t k = 0; k < path->size; k++)
        coef[k] += share * (mixed[k] - coef[k]);
    return 1;
}

static double violation_of(const rc_path *path) {
    return rc_worst_violation(path->size, path->penalty, path->coef, path->score, path->tolerance);
}

rc_status rc_take_step(rc_path *path) {
    rc_path_search *search = &path->search;
    search->n_iter++;
    if (path->settings.rescale && isfinite(path->settings.shape.flat) && is_penalised(path) &&
        (search->n_creeping || search->n_stalled >= CIRCLING_STEPS))
        creep(path);
    double before = violation_of(path);
    solve_model(path, before);
    step_report step = try_solution(path);

    /* With a concave penalty a shorter step along the same line need not go downhill, so a failed
     * step is solved again, with better information or with more damping. */
    if (!(step.gain >= -step.rounding)) {
        if (path->is_fresh)
            search->damping = rc_max(rc_min(step.curvature * rc_max(1.0, 0.05 * step.spread), 1e3),
                                     4.0 * search->damping);
        path->is_frozen = path->is_fresh;
        search->n_accepted = 0;
        return RC_OK;
    }
    /* The model knows nothing of a mixed step, so the report stays that of the plain one. */
    if (search->n_creeping && mix_steps(path))
        try_solution(path);
    accept_solution(path);
    double after = violation_of(path);

    int is_concave = isfinite(path->settings.shape.flat) && is_penalised(path);
    int is_long = step.spread > SETTLED_SPREAD;
    search->is_unsettled =
        step.has_spent && (is_long || (search->damping > LEAST_DAMPING && !is_concave));
    search->damping =
        ++search->n_accepted >= 3 ? LEAST_DAMPING : rc_max(LEAST_DAMPING, 0.25 * search->damping);

    /* New information is bought once the extra steps have cost about as much. */
    path->staleness += after > 1.0 && after > 0.03 * before;
    if (step.spread > STALE_SPREAD || (after > 1.0 && after > 0.5 * before) ||
        (after <= 1.0 && search->is_unsettled) || path->staleness > (double)path->size / 32.0)
        path->is_frozen = 0;

    if (!step.has_spent)
        return RC_OK;
    double saturated = path->loss.saturated;
    if (is_concave &&
        saturated - path->point.loglik < SATURATED_DEVIANCE * (saturated - path->null_loglik))
        return RC_SATURATED;
    return is_long && step.curvature < VANISHED_CURVATURE && step.gain < 1e-8 ? RC_SEPARATED
                                                                              : RC_OK;
}
