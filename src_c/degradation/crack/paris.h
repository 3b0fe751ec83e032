/* One random step of the Paris-Erdogan law, for many cracks. */
#ifndef RC_PARIS_H
#define RC_PARIS_H

#include "base/philox.h"

/* A crack x grows by x^power exp(log_rate + sd Z), for a standard normal Z, up to `thickness`. */
typedef struct {
    double log_rate, power, sd, thickness;
} rc_paris;

/* Stores the cracks after the step. */
RC_DECLARE_SIMD(void, rc_paris_step,
                (rc_paris law, rc_key key, ptrdiff_t n, const double *cracks, double *grown));

#endif
