/* The inverse Gaussian. The parameters are mu, the log of the mean, and log sigma, the log of the
 * coefficient of variation. If the constant is 1, the second is log lambda = mu - 2 log sigma.
 *
 * With u = log t - mu, a = 2 sinh(u / 2) / sigma and b = 2 cosh(u / 2) / sigma, the lower tail is
 * phi(a) (1 / h(-a) + 1 / h(b)) and the upper phi(a) (1 / h(a) - 1 / h(b)), where h is the normal
 * hazard. The usual form has exp(2 / sigma^2), which overflows at a spread of 5%. */
#include "base/normal.h"
#include "life/laws/pair.h"

typedef struct {
    double a, b, b_less_a, b_plus_a;
} deviates;

RC_INLINE deviates deviates_at(double u, double log_sigma) {
    double half = 0.5 * fabs(u), large = rc_exp(rc_min(300.0, half - log_sigma));
    double small = rc_exp(-half - log_sigma);
    return (deviates){copysign(large * rc_expm1(-2.0 * half), u), large + small,
                      2.0 * (u > 0.0 ? small : large), 2.0 * (u > 0.0 ? large : small)};
}

/* Of log time, as a function of u and log sigma. */
RC_INLINE rc_jet2 log_density(double u, double log_sigma) {
    deviates d = deviates_at(u, log_sigma);
    double square = d.a * d.a, product = d.a * d.b;
    return (rc_jet2){-0.5 * (square + u) - log_sigma - RC_LOG_ROOT_2PI,
                     -0.5 * (product + 1.0),
                     square - 1.0,
                     -0.25 * (square + d.b * d.b),
                     product,
                     -2.0 * square};
}

/* `sign` is 1 for the lower tail and -1 for the upper. */
RC_INLINE rc_jet2 log_tail(double u, double log_sigma, double sign) {
    deviates d = deviates_at(u, log_sigma);
    double excess_a = rc_normal_hazard_excess(fabs(d.a)), excess_b = rc_normal_hazard_excess(d.b);
    double h_a = fabs(d.a) + excess_a, h_b = d.b + excess_b, square = d.a * d.a;
    /* The tail that lies away from the mean, over phi(a). */
    double outer = (u > 0.0 ? d.b_less_a + (excess_b - excess_a) : h_a + h_b) / h_a / h_b;
    double log_phi = -0.5 * square - RC_LOG_ROOT_2PI, log_outer = log_phi + rc_log(outer);
    int is_outer = (u > 0.0 ? -sign : sign) > 0.0;
    double log_inner = rc_log1mexp(rc_min(0.0, log_outer));
    double value = is_outer ? log_outer : log_inner;
    double ratio = sign * (is_outer ? 1.0 / outer : rc_exp(log_phi - log_inner));
    /* Each derivative of the lower tail is phi(a) times one of these. */
    double by_u = 0.5 * d.b_less_a, by_s = d.b_less_a * (excess_b - d.a) / h_b;
    double by_ss = square * by_s + d.b_less_a * (d.b_plus_a * (2.0 - d.b * excess_b) / h_b - 1.0);
    rc_jet2 tail = {0.0, by_u, by_s, -0.5 * by_u * (d.a * d.b + 1.0), by_u * (square - 1.0), by_ss};
    return rc_compose(tail, value, ratio, -ratio * ratio);
}

static void terms(const rc_law *law, rc_kind kind, const rc_law_rows *rows, rc_jets jets) {
    if (kind == RC_INTERVAL) {
        RC_SIMD(rc_interval_from_tails)(law, rows, jets);
        return;
    }
    const double *mu = rows->parameters[law->own], *second = rows->parameters[law->own + 1];
    const double *y = rows->log_time;
    rc_jet2_columns to = rc_columns_of(jets, law->own);
    ptrdiff_t n = rows->n;
    /* log sigma = by_mu mu + by_second second. */
    double by_mu = 0.5 * law->constants[0], by_second = 1.0 - 1.5 * law->constants[0];
    if (kind == RC_EXACT) {
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++) {
            rc_jet2 term = log_density(y[i] - mu[i], by_mu * mu[i] + by_second * second[i]);
            term.value -= y[i];
            rc_store_pair(to, i, term);
        }
    } else {
        double sign = kind == RC_LEFT ? 1.0 : -1.0;
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++)
            rc_store_pair(to, i,
                          log_tail(y[i] - mu[i], by_mu * mu[i] + by_second * second[i], sign));
    }
    for (ptrdiff_t i = 0; by_mu > 0.0 && i < n; i++) {
        to.a[i] += by_mu * to.b[i];
        to.aa[i] += by_mu * (2.0 * to.ab[i] + by_mu * to.bb[i]);
        to.ab[i] = by_second * (to.ab[i] + by_mu * to.bb[i]);
        to.b[i] *= by_second, to.bb[i] *= by_second * by_second;
    }
}

static double mean(const rc_law *law, const rc_law_rows *rows, double *gradient) {
    gradient[law->own] = 1.0, gradient[law->own + 1] = 0.0;
    return rows->parameters[law->own][0];
}

const rc_law_type RC_SIMD(rc_law_inverse_gaussian) = {"inverse_gaussian", 2, 0, 1, terms, mean};
