#include "cox/penalised/step.h"

#include <string.h>

#include "cox/penalised/columns.h"
#include "cox/penalised/damped_steps.h"
#include "cox/penalised/working_set.h"

/* Enough to outweigh the rounding in the information of standardised columns. */
#define LEAST_DAMPING 1e-13
/* Spreads of the change in the linear predictor: one that changes the information too much to keep
 * it, and one too large for the last step to a finite maximum. */
#define STALE_SPREAD 0.7
#define SETTLED_SPREAD 0.05
/* The curvature along a long step below which the likelihood has levelled off for good. */
#define VANISHED_CURVATURE 1e-11
/* A model is saturated if it leaves this share of the null deviance. So is a large one with a free
 * coefficient for every two events and a predictor this spread out: it has begun to interpolate,
 * and the rest of the way is slow and of no use. */
#define SATURATED_DEVIANCE 0.01
#define SATURATED_SPREAD 200.0
#define MANY_SPENT 100
#define CYCLING_STEPS 8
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
        if (path->search.n_iter < 20 && !path->search.n_damped)
            rc_drop_inactive(path);
        path->loss.freeze(path->loss.context, path->point.predictor);
        path->is_frozen = path->is_fresh = 1;
        path->n_built = 0;
        path->staleness = 0.0;
        return 1;
    }
    if (!has_gram(path) || path->n_built == path->size)
        return 0;

    ptrdiff_t n = path->n_rows, stride = path->gram_stride, first = path->n_built;
    int block_width = rc_path_block_width(path->design.n_columns);
    ptrdiff_t width = rc_min_size(block_width, path->size - first), end = first + width;
    double *gram = path->gram;
    if (block_width == 1)
        memcpy(path->block, path->columns + first * n, (size_t)n * sizeof(double));
    else
        RC_SIMD(rc_pack_block)(n, width, path->columns + first * n, path->block);
    path->loss.apply_information(path->loss.context, block_width, path->block);
    if (block_width == 1)
        RC_SIMD(rc_cross_column)(n, end, path->columns, path->block, gram + first, stride);
    else
        RC_SIMD(rc_cross_block)(n, end, path->columns, path->block, width, gram + first, stride);
    for (ptrdiff_t k = first; k < end; k++)
        for (ptrdiff_t j = 0; j < k; j++)
            gram[k * stride + j] = gram[j * stride + k];
    for (ptrdiff_t j = 0; end == path->size && j < end; j++)
        for (ptrdiff_t k = end; k < rc_round_to_lanes(end); k++)
            gram[j * stride + k] = 0.0;
    path->n_built = end;
    path->work += 2.0 * (double)n * (double)(end + 4 * RC_COLUMN_BLOCK);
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
    goal = path->search.n_damped ? rc_max(1e-4 * violation, 0.01) : goal;
    double pass = (double)size * (double)(has_gram(path) ? size : 2 * path->n_rows);
    double max_passes = rc_max(8.0, rc_min(200.0 + 10.0 * (double)size, MAX_WORK_PER_STEP / pass));
    path->work += pass * (double)RC_SIMD(rc_quadratic_descend)(model, goal, (ptrdiff_t)max_passes);
}

/* What is known of a step once the likelihood has been evaluated at its end. */
typedef struct {
    double gain, rounding, spread, curvature;
    ptrdiff_t n_spent;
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
        step.n_spent += rc_penalty_is_spent(penalty, model->coef[k]);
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

static int is_concave(const rc_path *path) {
    return isfinite(path->settings.shape.flat) && path->level > 0.0 && isfinite(path->level);
}

/* When steps stall, first give up the hard threshold, which may have no fixed point, then damp
 * them. */
static void stop_cycling(rc_path *path) {
    rc_path_search *search = &path->search;
    if (search->is_hard) {
        search->is_hard = search->n_stalled = 0;
        search->least_violation = INFINITY;
        rc_set_penalties(path);
    } else {
        search->damping = rc_max(search->damping, rc_next_damping(path));
    }
}

static double violation_of(const rc_path *path) {
    return rc_worst_violation(path->size, path->penalty, path->coef, path->score, path->tolerance);
}

/* Rebuilds the information matrix once the extra steps have cost about as much as that. */
static void judge_information(rc_path *path, double before, double spread) {
    double after = violation_of(path);
    /* Damped steps are slow whatever the information. */
    double rate = after <= 1.0 || path->search.n_damped ? 0.0 : after / before;
    path->staleness += path->search.n_damped ? 0.25 : (double)(rate > 0.03);
    if (spread > STALE_SPREAD || rate > 0.5 || (after <= 1.0 && path->search.is_unsettled) ||
        path->staleness > (double)path->size / 32.0)
        path->is_frozen = 0;
}

static int is_saturated(const rc_path *path, ptrdiff_t n_spent) {
    double best = path->loss.saturated;
    if (best - path->point.loglik < SATURATED_DEVIANCE * (best - path->null_loglik))
        return 1;
    return n_spent >= MANY_SPENT && 2.0 * (double)n_spent >= path->loss.n_events &&
           RC_SIMD(
               rc_spread_between)(path->design.n_used, path->point.predictor, NULL) > SATURATED_SPREAD;
}

static rc_status judge_existence(const rc_path *path, step_report step) {
    if (!step.n_spent)
        return RC_OK;
    if (is_concave(path) && is_saturated(path, step.n_spent))
        return RC_SATURATED;
    int is_level = step.curvature < VANISHED_CURVATURE && step.gain < 1e-8;
    return is_level && step.spread > SETTLED_SPREAD ? RC_SEPARATED : RC_OK;
}

rc_status rc_take_step(rc_path *path) {
    rc_path_search *search = &path->search;
    search->n_iter++;
    if (path->settings.rescale && is_concave(path) &&
        (search->n_damped || search->n_stalled >= CYCLING_STEPS))
        stop_cycling(path);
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
    /* The model knows nothing of an extrapolated step, so the report stays that of the plain one.
     */
    if (search->n_damped && rc_accelerate_damped_step(path))
        try_solution(path);
    accept_solution(path);

    /* On the way to infinity the score vanishes too, so only a short free step shows a maximum. */
    int is_held_back = search->damping > LEAST_DAMPING && !is_concave(path);
    search->is_unsettled = step.n_spent && (step.spread > SETTLED_SPREAD || is_held_back);
    search->damping =
        ++search->n_accepted >= 3 ? LEAST_DAMPING : rc_max(LEAST_DAMPING, 0.25 * search->damping);
    judge_information(path, before, step.spread);
    return judge_existence(path, step);
}
