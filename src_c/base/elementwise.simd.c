#include "base/elementwise.h"

#include "base/normal.h"

RC_INLINE double normal_log_tail(double z) {
    double hazard, excess;
    return rc_normal_log_tail(z, &hazard, &excess);
}

#define APPLY(name, scalar)                                                                        \
    case name:                                                                                     \
        RC_VECTOR                                                                                  \
        for (ptrdiff_t i = 0; i < n; i++)                                                          \
            out[i] = scalar(x[i]);                                                                 \
        break

void RC_SIMD(rc_apply)(rc_function function, ptrdiff_t n, const double *x, double *out) {
    switch (function) {
        APPLY(RC_EXP, rc_exp);
        APPLY(RC_EXPM1, rc_expm1);
        APPLY(RC_LOG, rc_log);
        APPLY(RC_LOG1P, rc_log1p);
        APPLY(RC_LOG1MEXP, rc_log1mexp);
        APPLY(RC_NORMAL_TAIL, rc_normal_tail);
        APPLY(RC_NORMAL_LOG_TAIL, normal_log_tail);
        APPLY(RC_NORMAL_QUANTILE, rc_normal_quantile);
    }
}

ptrdiff_t RC_SIMD(rc_first_outside)(ptrdiff_t n, const double *x, double low, double high) {
    const ptrdiff_t block = 512;
    ptrdiff_t start = 0;
    /* A loop that can exit does not vectorise, so find the block first. */
    for (; start + block <= n; start += block) {
        ptrdiff_t n_inside = 0;
        for (ptrdiff_t i = start; i < start + block; i++)
            n_inside += (x[i] >= low) & (x[i] <= high);
        if (n_inside < block)
            break;
    }
    for (ptrdiff_t i = start; i < n; i++)
        if (!(x[i] >= low && x[i] <= high))
            return i;
    return -1;
}
