#include "kernels/binomial/tail.h"

#include "base/elementwise.h"
#include "kernels/binomial/methods.h"

static rc_status fill(double value, ptrdiff_t n, const double *p, const double *q, double *tail) {
    if (RC_SIMD(rc_first_outside)(n, p, 0.0, 1.0) >= 0 || (q &&
                                                           RC_SIMD(
                                                               rc_first_outside)(n, q, 0.0, 1.0) >= 0))
        return RC_BAD_INPUT;
    for (ptrdiff_t i = 0; i < n; i++)
        tail[i] = value;
    return RC_OK;
}

rc_status rc_binomial_tail(int64_t k, int64_t m, ptrdiff_t n, const double *p, const double *q,
                           double *tail) {
    if (m < 0 || m > RC_BINOMIAL_MAX)
        return RC_BAD_INPUT;
    if (k <= 0 || k > m)
        return fill(k <= 0 ? 1.0 : 0.0, n, p, q, tail);
    if (m <= RC_BINOMIAL_TERMS)
        return RC_SIMD(rc_binomial_by_sum)((int)k, (int)m, n, p, q, tail);
    return RC_SIMD(rc_binomial_by_expansion)(k, m, false, n, p, q, tail);
}

rc_status rc_binomial_log_tail(int64_t k, int64_t m, ptrdiff_t n, const double *p, const double *q,
                               double *tail) {
    if (m < 0 || m > RC_BINOMIAL_MAX)
        return RC_BAD_INPUT;
    if (k <= 0 || k > m)
        return fill(k <= 0 ? 0.0 : -(double)INFINITY, n, p, q, tail);
    return RC_SIMD(rc_binomial_by_expansion)(k, m, true, n, p, q, tail);
}
