/* Sweeps find which coefficients are zero and on which piece of its penalty each other one lies.
 * With correlated columns they then crawl, so conjugate gradients finish the job on that face. */
#include "cox/penalised/quadratic.h"

#include <string.h>

#include "base/dot.h"
#include "cox/penalised/columns.h"

/* The part of its tolerance by which a zero's score must pass the level. Rounding never does. */
#define ENTRY_MARGIN 0.1

static void multiply(rc_quadratic *model) {
    ptrdiff_t size = model->size, padded = rc_round_to_lanes(size), n = model->n_rows;
    if (model->gram) {
        RC_SIMD(rc_combine_columns)(padded, size, model->gram, model->gram_stride, model->direction,
                           model->product);
    } else {
        RC_SIMD(rc_combine_columns)(n, size, model->columns, n, model->direction, model->rows);
        if (model->apply_weight)
            model->apply_weight(model->context, 1, model->rows);
        else
            for (ptrdiff_t i = 0; i < n; i++)
                model->rows[i] *= model->weight[i];
        memset(model->product, 0, (size_t)padded * sizeof(double));
        rc_add_dots(n, model->rows, size, model->columns, n, model->product);
    }
    rc_add_scaled(size, model->damping, model->direction, model->product);
}

RC_INLINE double diagonal(const rc_quadratic *model, ptrdiff_t j) {
    double entry = model->gram ? model->gram[j * model->gram_stride + j] : model->curvature[j];
    return rc_max(0.0, entry) + model->damping;
}

/* Moves one coefficient downhill, and returns the change. */
RC_INLINE double update(rc_quadratic *model, ptrdiff_t j, double score) {
    double old = model->coef[j];
    if (old == 0.0 && fabs(score) <= model->penalty[j].level + ENTRY_MARGIN * model->tolerance[j])
        return 0.0;
    double curvature = diagonal(model, j);
    model->coef[j] =
        rc_penalty_descend(model->penalty + j, old, score + curvature * old, curvature);
    return model->coef[j] - old;
}

static void sweep_gram(rc_quadratic *model) {
    ptrdiff_t padded = rc_round_to_lanes(model->size);
    for (ptrdiff_t j = 0; j < model->size; j++) {
        double change = update(model, j, model->score[j]);
        if (change != 0.0) {
            rc_add_scaled(padded, -change, model->gram + j * model->gram_stride, model->score);
            model->score[j] -= model->damping * change;
        }
    }
}

/* The diagonal weights bound W, so a sweep under them also goes downhill under W. */
static void sweep_columns(rc_quadratic *model) {
    ptrdiff_t n = model->n_rows;
    double *moved = model->rows;
    memset(moved, 0, (size_t)n * sizeof(double));
    for (ptrdiff_t j = 0; j < model->size; j++) {
        const double *x = model->columns + j * n;
        double change = update(model, j, model->score[j] - rc_dot(n, x, moved));
        model->direction[j] = change;
        if (change != 0.0) {
            RC_VECTOR
            for (ptrdiff_t i = 0; i < n; i++)
                moved[i] += change * model->weight[i] * x[i];
        }
    }
    multiply(model);
    rc_add_scaled(model->size, -1.0, model->product, model->score);
}

/* Describes the face. `inverse` is the preconditioner, and is zero for coefficients that stay. */
static void enter_face(rc_quadratic *model) {
    for (ptrdiff_t j = 0; j < rc_round_to_lanes(model->size); j++) {
        double coef = j < model->size ? model->coef[j] : 0.0, low = 0.0, high = 0.0;
        model->bowl[j] = model->remainder[j] = model->inverse[j] = model->direction[j] = 0.0;
        if (coef != 0.0) {
            const rc_penalty *penalty = model->penalty + j;
            model->bowl[j] = rc_penalty_piece(penalty, fabs(coef), &low, &high);
            model->remainder[j] =
                model->score[j] - copysign(rc_penalty_slope(penalty, fabs(coef)), coef);
            model->inverse[j] = 1.0 / (diagonal(model, j) + penalty->ridge);
        }
        model->low[j] = coef < 0.0 ? -high : low;
        model->high[j] = coef < 0.0 ? -low : high;
    }
}

/* The longest step, up to `length`, that stays on the face. */
static double reach(const rc_quadratic *model, double length, ptrdiff_t *blocker) {
    ptrdiff_t n_outside = 0;
    for (ptrdiff_t j = 0; j < model->size; j++) {
        double end = model->coef[j] + length * model->direction[j];
        n_outside += (end < model->low[j]) | (end > model->high[j]);
    }
    *blocker = -1;
    for (ptrdiff_t j = 0; n_outside && j < model->size; j++) {
        double direction = model->direction[j];
        double room = (direction > 0.0 ? model->high[j] : model->low[j]) - model->coef[j];
        if (direction != 0.0 && room / direction < length) {
            length = rc_max(0.0, room / direction);
            *blocker = j;
        }
    }
    return length;
}

static ptrdiff_t descend_face(rc_quadratic *model, double goal, ptrdiff_t max_passes) {
    ptrdiff_t size = model->size, padded = rc_round_to_lanes(size), passes = 0;
    double *direction = model->direction, *product = model->product, *remainder = model->remainder;
    double previous = INFINITY;
    enter_face(model);
    while (passes < max_passes) {
        ptrdiff_t n_unmet = 0, blocker;
        for (ptrdiff_t j = 0; j < size; j++)
            n_unmet +=
                (model->inverse[j] > 0.0) & (fabs(remainder[j]) > goal * model->tolerance[j]);
        if (!n_unmet)
            break;
        RC_VECTOR
        for (ptrdiff_t j = 0; j < padded; j++)
            product[j] = model->inverse[j] * remainder[j];
        double slope = rc_dot(padded, product, remainder), memory = slope / previous;
        RC_VECTOR
        for (ptrdiff_t j = 0; j < padded; j++)
            direction[j] = product[j] + memory * direction[j];
        previous = slope;

        multiply(model);
        passes++;
        double curvature = rc_dot(padded, direction, product), bowl[RC_LANES] = {0};
        for (ptrdiff_t j = 0; j < padded; j += RC_LANES) {
            RC_VECTOR
            for (int lane = 0; lane < RC_LANES; lane++)
                bowl[lane] += model->bowl[j + lane] * direction[j + lane] * direction[j + lane];
        }
        curvature += rc_sum_lanes(bowl);
        /* Where the face curves down, the way leads to its edge. */
        double length = reach(model, curvature > 0.0 ? slope / curvature : 1e300, &blocker);
        if (blocker < 0 && !(curvature > 0.0))
            break;
        RC_VECTOR
        for (ptrdiff_t j = 0; j < size; j++) {
            model->coef[j] += length * direction[j];
            model->score[j] -= length * product[j];
            remainder[j] -= length * (product[j] + model->bowl[j] * direction[j]);
        }
        if (blocker >= 0) {
            model->coef[blocker] = (direction[blocker] > 0.0 ? model->high : model->low)[blocker];
            break;
        }
    }
    return passes;
}

ptrdiff_t RC_SIMD(rc_quadratic_descend)(rc_quadratic *model, double goal, ptrdiff_t max_passes) {
    ptrdiff_t passes = 0;
    for (ptrdiff_t j = model->size; j < rc_round_to_lanes(model->size); j++)
        model->score[j] = 0.0;
    while (passes < max_passes) {
        if (model->gram)
            sweep_gram(model);
        else
            sweep_columns(model);
        passes++;
        ptrdiff_t on_face = descend_face(model, goal, max_passes - passes);
        passes += on_face;
        double worst = rc_worst_violation(model->size, model->penalty, model->coef, model->score,
                                          model->tolerance);
        if (worst <= goal || (!on_face && worst <= 2.0 * ENTRY_MARGIN))
            break;
    }
    return passes;
}
