/* The functions of vmath.h and normal.h over whole arrays. */
#ifndef RC_ELEMENTWISE_H
#define RC_ELEMENTWISE_H

#include "base/simd.h"

typedef enum {
    RC_EXP,
    RC_EXPM1,
    RC_LOG,
    RC_LOG1P,
    RC_LOG1MEXP,
    RC_NORMAL_TAIL,
    RC_NORMAL_LOG_TAIL,
    RC_NORMAL_QUANTILE
} rc_function;

/* out[i] = function(x[i]). out may be x. */
RC_DECLARE_SIMD(void, rc_apply, (rc_function function, ptrdiff_t n, const double *x, double *out));

/* The first i at which low <= x[i] <= high is false, as it is for NaN; or -1. */
RC_DECLARE_SIMD(ptrdiff_t, rc_first_outside,
                (ptrdiff_t n, const double *x, double low, double high));

#endif
