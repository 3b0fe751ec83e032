/* Smooth functions of a model's parameters: its log-likelihood, and the quantities it predicts. */
#ifndef RC_SMOOTH_H
#define RC_SMOOTH_H

#include <stddef.h>

typedef struct {
    /* Returns the value, which may be infinite or NaN. From order 1 it stores the gradient, and at
     * order 2 the lower triangle of the Hessian, n x n by rows. */
    double (*evaluate)(void *context, const double *point, double *gradient, double *hessian);
    void *context;
    int order;
} rc_smooth;

/* The coordinates of a search. Each has closed bounds, which may be infinite and which fix it where
 * they are equal, and a unit: the size of a large step. */
typedef struct {
    ptrdiff_t n;
    const double *lower, *upper, *unit;
} rc_space;

/* As `evaluate` at order 2, with central differences for the derivatives that the function lacks.
 * No point outside the bounds is tried. The scratch has 3 n doubles. */
double rc_differentiate(const rc_smooth *function, const rc_space *space, const double *point,
                        double *gradient, double *hessian, double *scratch);

#endif
