/* The gamma law. The parameters are mu, the log of its scale, and log sigma, the log of its
 * coefficient of variation, so that the shape is 1 / sigma^2. It is the generalised gamma with
 * Q = sigma, which keeps its digits at any shape. */
#include "life/laws/log_gamma.h"

static void terms(const rc_law *law, rc_kind kind, const rc_law_rows *rows, rc_jets jets) {
    if (kind == RC_INTERVAL) {
        RC_SIMD(rc_interval_from_tails)(law, rows, jets);
        return;
    }
    const double *mu = rows->parameters[law->own], *log_sigma = rows->parameters[law->own + 1];
    const double *y = rows->log_time;
    rc_jet2_columns to = rc_columns_of(jets, law->own);
    ptrdiff_t n = rows->n;
    _Alignas(RC_CACHE_LINE) rc_log_gamma_terms t;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        t.q[i] = rc_exp(log_sigma[i]);
        t.w[i] = (y[i] - mu[i] + 2.0 * log_sigma[i]) / t.q[i];
    }
    RC_SIMD(rc_log_gamma_fill)(kind, n, &t);
    double exact = kind == RC_EXACT;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        /* w_s is the slope of w in log sigma. */
        double q = t.q[i], precision = 1.0 / q, w_s = 2.0 * precision - t.w[i];
        double cross = t.aa[i] * w_s + t.ab[i] * q;
        rc_jet2 term = {t.value[i] - exact * (log_sigma[i] + y[i]),
                        t.a[i] * precision,
                        t.a[i] * w_s + t.b[i] * q - exact,
                        t.aa[i] * precision * precision,
                        (cross - t.a[i]) * precision,
                        cross * w_s + (t.ab[i] * w_s + t.bb[i] * q + t.b[i]) * q -
                            t.a[i] * (2.0 * precision + w_s)};
        rc_store_pair(to, i, term);
    }
}

static double mean(const rc_law *law, const rc_law_rows *rows, double *gradient) {
    gradient[law->own] = 1.0, gradient[law->own + 1] = -2.0;
    return rows->parameters[law->own][0] - 2.0 * rows->parameters[law->own + 1][0];
}

const rc_law_type RC_SIMD(rc_law_gamma) = {"gamma", 2, 0, 0, terms, mean};
