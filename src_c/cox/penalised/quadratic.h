/* Penalised weighted least squares by coordinate descent. It knows nothing of any likelihood.
 *
 * Lowers  -score . d + d' (H + damping I) d / 2 + the penalties,  where d is the change in `coef`.
 * H is given as a matrix or, where that would be too large, as X' W X.
 */
#ifndef RC_QUADRATIC_H
#define RC_QUADRATIC_H

#include "base/arena.h"
#include "cox/penalised/penalty.h"

typedef struct {
    ptrdiff_t size;
    const rc_penalty *penalty;
    /* The violation that each coefficient may keep. A zero within a part of it stays zero. */
    const double *tolerance;
    double damping;

    /* H by rows, with both triangles and rows zero-padded to whole lanes; or null. */
    const double *gram;
    ptrdiff_t gram_stride;

    /* Without `gram`: X as in columns.h, a diagonal `weight` no smaller than W, the diagonal of
     * X' weight X, and a function that multiplies by W. It is null if W is `weight` itself. */
    ptrdiff_t n_rows;
    const double *columns, *weight, *curvature;
    void (*apply_weight)(void *context, int width, double *x);
    void *context;

    /* In: the start, and the score there. Out: the solution, and the model's score there. */
    double *coef, *score;

    /* Scratch. */
    double *direction, *product, *remainder, *bowl, *inverse, *low, *high, *rows;
} rc_quadratic;

static inline void rc_quadratic_layout(rc_quadratic *model, rc_arena *arena, ptrdiff_t max_size,
                                       ptrdiff_t n_rows) {
    double **vectors[] = {&model->coef,    &model->score,     &model->direction,
                          &model->product, &model->remainder, &model->bowl,
                          &model->inverse, &model->low,       &model->high};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = RC_TAKE(arena, double, rc_round_to_lanes(max_size));
    model->rows = RC_TAKE(arena, double, n_rows);
    model->n_rows = n_rows;
}

/* Descends until no violation exceeds `goal` times its tolerance, or for at most `max_passes`
 * passes over H. Returns the number of passes. */
RC_DECLARE_SIMD(ptrdiff_t, rc_quadratic_descend,
                (rc_quadratic * model, double goal, ptrdiff_t max_passes));

/* The largest violation, in multiples of its tolerance. */
RC_INLINE double rc_worst_violation(ptrdiff_t size, const rc_penalty *penalty, const double *coef,
                                    const double *score, const double *tolerance) {
    double worst = 0.0;
    for (ptrdiff_t j = 0; j < size; j++) {
        double violation = rc_penalty_violation(penalty + j, coef[j], score[j]);
        if (!(violation <= worst * tolerance[j]))
            worst = isnan(violation) ? (double)INFINITY : violation / tolerance[j];
    }
    return worst;
}

#endif
