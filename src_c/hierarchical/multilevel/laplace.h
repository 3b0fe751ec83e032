/* Laplace's approximation to the likelihood of counts with several normal effects in each row.
 *
 * The linear predictor is offset + x coef + z L v, where v is standard normal (Bates et al. 2015).
 * A point is coef, followed by the free entries of L. As in hierarchical/glmm/model.h, the
 * log-likelihood is measured from that of a perfect fit to every row.
 */
#ifndef RC_MULTILEVEL_LAPLACE_H
#define RC_MULTILEVEL_LAPLACE_H

#include "base/arena.h"
#include "base/sparse/ldl.h"

/* Each of the n rows has `width` effects. x, z, `unknown` and `place` are stored by columns. */
typedef struct {
    ptrdiff_t n, n_coef, width, n_entries;
    /* `trials` is null for Poisson counts, and otherwise positive. */
    const double *x, *z, *y, *trials, *offset;
    /* The row and the column in L of each free entry, in pairs. */
    const int64_t *entries;
    /* Where each of a row's effects is in v; and each pair k >= l of them in the pattern. */
    const int64_t *unknown, *place;
    /* Of the factor of v's information. */
    rc_pattern pattern;
} rc_multilevel_data;

typedef struct {
    rc_multilevel_data data;
    /* The mode of v at the last point, and its inverse information on the pattern. */
    double *mode, *inverse;
    /* By row: the predictor without and with the effects, and the first three derivatives of the
     * log-likelihood in it, the last two negated. `design` is z L. */
    double *fixed, *predictor, *residual, *weight, *skew, *design;
    /* By row: the predictor that fits the count, or 0 if that is infinite. */
    double *pivot;
    /* Scratch. */
    double *factor, *slope, *step, *trial, *work, *by_row, *leverage, *solved;
    int64_t *lists;
    uint8_t *is_border;
} rc_multilevel;

/* Set `data` first. */
void rc_multilevel_layout(rc_multilevel *self, rc_arena *arena);
void rc_multilevel_start(rc_multilevel *self);

/* Returns the log-likelihood and stores its gradient; or NaN if the mode cannot be found. */
RC_DECLARE_SIMD(double, rc_multilevel_loglik,
                (rc_multilevel * self, const double *point, double *gradient));

#endif
