/* What a penalised path needs from a model: a concave log-likelihood per unit, as a function of the
 * linear predictor. Columns are centred, so a model with an intercept profiles it out. */
#ifndef RC_LOSS_H
#define RC_LOSS_H

#include <stddef.h>

typedef struct {
    void *context;
    /* Returns the log-likelihood. Stores its gradient in `residual`, and in `weight` the diagonal
     * of a matrix that is no smaller than the information. */
    double (*evaluate)(void *context, const double *predictor, double *residual, double *weight);
    /* Fixes the point at which `apply_information` works, whatever is evaluated later. */
    void (*freeze)(void *context, const double *predictor);
    /* x = information x, where x has `width` values a row: 1 or RC_COLUMN_BLOCK. */
    void (*apply_information)(void *context, int width, double *x);
    /* The least upper bound of the log-likelihood. */
    double saturated;
    /* The units, and those of them that carry the information, such as the failures. */
    double n_units, n_events;
} rc_loss;

#endif
