/* A fitted path as a function of age, and its inverse. */
#ifndef RC_ADDT_CURVE_H
#define RC_ADDT_CURVE_H

#include "kernels/spline/bspline.h"

typedef struct {
    rc_bspline basis;
    const double *coef; /* in rising order */
    rc_bspline_rows rows;
} rc_curve;

/* Replaces n ages within the base interval by the path's values. */
void rc_curve_values(rc_curve *curve, ptrdiff_t n, double *x);

/* Replaces n levels by the ages at which the path first reaches them; but by -inf if it is past a
 * level at the age `first`, and by +inf if it never gets there. */
void rc_curve_crossings(rc_curve *curve, double first, ptrdiff_t n, double *x);

#endif
