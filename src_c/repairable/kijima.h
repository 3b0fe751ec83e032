/* The likelihood of imperfect repair (Kijima 1989), with a Weibull life when new. */
#ifndef RC_KIJIMA_H
#define RC_KIJIMA_H

#include <stdint.h>

#include "base/simd.h"

/* The n gaps of all units, each unit's in order. A gap ends in an event or is censored. */
typedef struct {
    ptrdiff_t n;
    const double *gap;
    const uint8_t *is_first, *is_event;
    /* The share q is of the whole virtual age (type II), not of the last gap alone (type I). */
    int repairs_all;
} rc_kijima;

/* An rc_smooth of order 2, in the log shape, the log scale and q. The context is an rc_kijima. */
RC_DECLARE_SIMD(double, rc_kijima_loglik,
                (void *context, const double *point, double *gradient, double *hessian));

#endif
