/* The generalised gamma of Prentice (1974): log T is mu + sigma W, for the W of log_gamma.h. The
 * parameters are mu, log sigma and Q. It is Weibull at Q = 1, lognormal at 0 and Frechet at -1. */
#include "base/gamma.h"
#include "life/laws/log_gamma.h"

static void terms(const rc_law *law, rc_kind kind, const rc_law_rows *rows, rc_jets jets) {
    if (kind == RC_INTERVAL) {
        RC_SIMD(rc_interval_from_tails)(law, rows, jets);
        return;
    }
    int first = law->own, last = first + 2;
    const double *mu = rows->parameters[first], *log_sigma = rows->parameters[first + 1];
    const double *q = rows->parameters[last], *y = rows->log_time;
    ptrdiff_t n = rows->n;
    _Alignas(RC_CACHE_LINE) rc_log_gamma_terms t;
    rc_column precision;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        precision[i] = rc_exp(-log_sigma[i]);
        t.w[i] = (y[i] - mu[i]) * precision[i], t.q[i] = q[i];
    }
    RC_SIMD(rc_log_gamma_fill)(kind, n, &t);
    rc_jet2_columns to = rc_columns_of(jets, first);
    double *by_q = jets.gradient[last], *with_mu = jets.hessian[rc_pair(last, first)];
    double *with_sigma = jets.hessian[rc_pair(last, first + 1)];
    double *with_q = jets.hessian[rc_pair(last, last)], exact = kind == RC_EXACT;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        double w = t.w[i], p = precision[i], cross = t.aa[i] * w + t.a[i];
        rc_jet2 term = {t.value[i] - exact * (log_sigma[i] + y[i]),
                        t.a[i] * p,
                        -t.a[i] * w - exact,
                        t.aa[i] * p * p,
                        -cross * p,
                        cross * w};
        rc_store_pair(to, i, term);
        by_q[i] = t.b[i], with_q[i] = t.bb[i];
        with_mu[i] = -t.ab[i] * p, with_sigma[i] = -t.ab[i] * w;
    }
}

/* A ratio of gamma functions, written with Stirling's formula so that it is smooth through Q = 0.
 * With x = sigma Q, its leading term is sigma^2 ((1 + x) log(1 + x) - x) / x^2. */
static double mean(const rc_law *law, const rc_law_rows *rows, double *gradient) {
    double sigma = exp(rows->parameters[law->own + 1][0]), q = rows->parameters[law->own + 2][0];
    double x = sigma * q, *by = gradient + law->own, leading = 0.0, slope = 0.0;
    by[0] = 1.0, by[1] = by[2] = 0.0;
    if (x <= -1.0)
        return INFINITY;
    double log_sum = log1p(x), root = sqrt(1.0 + x), before[3], after[3];
    if (fabs(x) < 0.1) {
        for (int k = 16; k >= 0; k--)
            slope = -x * slope - leading, leading = -x * leading + 1.0 / ((k + 1) * (k + 2));
    } else {
        leading = ((1.0 + x) * log_sum - x) / (x * x), slope = (log_sum / x - 2.0 * leading) / x;
    }
    rc_stirling_error(q, before);
    rc_stirling_error(q / root, after);
    double by_x = sigma * sigma * slope - 0.5 * (1.0 + after[1] * q / root) / (1.0 + x);
    by[1] = 2.0 * sigma * sigma * leading + by_x * x;
    by[2] = by_x * sigma + after[1] / root - before[1];
    return rows->parameters[law->own][0] + sigma * sigma * leading - 0.5 * log_sum + after[0] -
           before[0];
}

const rc_law_type RC_SIMD(rc_law_generalized_gamma) = {"generalized_gamma", 3, 0, 0, terms, mean};
