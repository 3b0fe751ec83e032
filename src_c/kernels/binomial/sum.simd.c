/* The tail for small m. The k-th event must come by trial m, so
 *
 *     P(at least k of m) = p^k sum_{j <= m - k} C(k - 1 + j, j) q^j,
 *
 * whose terms are all positive. Both tails are summed and the smaller is used, so that a result
 * near 1 is as good as its rounding. */
#include "base/vmath.h"
#include "kernels/binomial/methods.h"

/* The power is taken of 2^6 p. As C(m, k) <= 2^(6 k), it then underflows no sooner than the tail.
 */
#define SCALE_BITS 6

typedef struct {
    int k, top_bit;
    rc_series series;
} one_tail;

static void prepare(int k, int m, one_tail *tail) {
    double *c = tail->series.c;
    tail->k = k;
    for (tail->top_bit = 1; 2 * tail->top_bit <= k;)
        tail->top_bit *= 2;
    tail->series.n_terms = m - k + 1;
    c[0] = rc_power_of_two(RC_ROUNDER - SCALE_BITS * k);
    for (int j = 1; j <= m - k; j++)
        c[j] = c[j - 1] * ((double)(k - 1 + j) / j);
}

RC_INLINE void sum_tail(int width, const one_tail *tail, const double *p, const double *q,
                        double *out) {
    double power[RC_BINOMIAL_BLOCK];
    for (int i = 0; i < width; i++)
        power[i] = p[i] * (1 << SCALE_BITS);
    for (int bit = tail->top_bit / 2; bit; bit /= 2) {
        if (tail->k & bit) {
            RC_VECTOR
            for (int i = 0; i < width; i++)
                power[i] *= power[i] * (p[i] * (1 << SCALE_BITS));
        } else {
            RC_VECTOR
            for (int i = 0; i < width; i++)
                power[i] *= power[i];
        }
    }
    rc_sum_series(width, &tail->series, q, out);
    for (int i = 0; i < width; i++)
        out[i] *= power[i];
}

RC_INLINE bool do_block(int width, ptrdiff_t start, const one_tail tails[2], const double *all_p,
                        const double *all_q, double *out) {
    double p[RC_BINOMIAL_BLOCK], q[RC_BINOMIAL_BLOCK];
    double upper[RC_BINOMIAL_BLOCK], lower[RC_BINOMIAL_BLOCK];
    if (!rc_load_pairs(width, start, all_p, all_q, p, q))
        return false;
    sum_tail(width, &tails[0], p, q, upper);
    sum_tail(width, &tails[1], q, p, lower);
    RC_VECTOR
    for (int i = 0; i < width; i++)
        out[start + i] = upper[i] < lower[i] ? fabs(upper[i]) : 1.0 - lower[i];
    return true;
}

rc_status RC_SIMD(rc_binomial_by_sum)(int k, int m, ptrdiff_t n, const double *p, const double *q,
                             double *tail) {
    one_tail tails[2];
    prepare(k, m, &tails[0]);
    prepare(m - k + 1, m, &tails[1]);
    ptrdiff_t start = 0;
    bool valid = true;
    for (; valid && start + RC_BINOMIAL_BLOCK <= n; start += RC_BINOMIAL_BLOCK)
        valid = do_block(RC_BINOMIAL_BLOCK, start, tails, p, q, tail);
    for (; valid && start < n; start++)
        valid = do_block(1, start, tails, p, q, tail);
    return valid ? RC_OK : RC_BAD_INPUT;
}
