/* The two methods behind tail.h, and what they share. Private to this folder.
 * Both take 1 <= k <= m, and otherwise the arguments of rc_binomial_tail. */
#ifndef RC_BINOMIAL_METHODS_H
#define RC_BINOMIAL_METHODS_H

#include <stdbool.h>
#include <stdint.h>

#include "base/simd.h"
#include "base/status.h"

/* Values are taken this many at a time, to keep several vectors in flight. */
#define RC_BINOMIAL_BLOCK (4 * RC_LANES)
#define RC_BINOMIAL_TERMS 64

/* For m <= RC_BINOMIAL_TERMS. */
RC_DECLARE_SIMD(rc_status, rc_binomial_by_sum,
                (int k, int m, ptrdiff_t n, const double *p, const double *q, double *tail));

/* For any m. */
RC_DECLARE_SIMD(rc_status, rc_binomial_by_expansion,
                (int64_t k, int64_t m, bool in_logs, ptrdiff_t n, const double *p, const double *q,
                 double *tail));

typedef struct {
    int n_terms;
    double c[RC_BINOMIAL_TERMS];
} rc_series;

/* out = c[0] + c[1] x + ..., for a width known at compile time. Two terms a step halve the latency,
 * and unrolling keeps the sums in registers. */
RC_INLINE void rc_sum_series(int width, const rc_series *series, const double *x, double *out) {
    const int lanes = width < RC_LANES ? width : RC_LANES;
    const double *c = series->c;
    int top = (series->n_terms - 1) & ~1;
    double sum[RC_BINOMIAL_BLOCK], square[RC_BINOMIAL_BLOCK];
    double last = top + 1 < series->n_terms ? c[top + 1] : 0.0;
    RC_VECTOR
    for (int i = 0; i < width; i++) {
        square[i] = x[i] * x[i];
        sum[i] = last * x[i] + c[top];
    }
    for (int j = top - 2; j >= 0; j -= 2) {
        double even = c[j], odd = c[j + 1];
        RC_UNROLL
        for (int first = 0; first < width; first += lanes) {
            RC_VECTOR
            for (int i = first; i < first + lanes; i++)
                sum[i] = sum[i] * square[i] + (odd * x[i] + even);
        }
    }
    RC_VECTOR
    for (int i = 0; i < width; i++)
        out[i] = sum[i];
}

/* Copies `width` pairs from `start`. Returns whether all are valid. */
RC_INLINE bool rc_load_pairs(int width, ptrdiff_t start, const double *all_p, const double *all_q,
                             double *p, double *q) {
    ptrdiff_t n_valid = 0;
    const double *given_q = all_q ? all_q : all_p;
    double one = all_q ? 0.0 : 1.0, sign = all_q ? 1.0 : -1.0;
    for (int i = 0; i < width; i++) {
        p[i] = all_p[start + i];
        q[i] = one + sign * given_q[start + i];
        n_valid += (p[i] >= 0.0) & (q[i] >= 0.0) & (rc_max(p[i], q[i]) <= 1.0);
    }
    return n_valid == width;
}

#endif
