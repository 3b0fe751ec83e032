/* The fatigue life of Birnbaum and Saunders (1969): 2 sinh((log T - mu) / 2) / sigma is standard
 * normal. The parameters are mu, the log of the median, and log sigma. */
#include "base/normal.h"
#include "life/laws/pair.h"

/* The normal deviate, as a function of u = log t - mu and log sigma. */
RC_INLINE rc_jet2 deviate(double u, double log_sigma) {
    double half = 0.5 * fabs(u), size = rc_exp(rc_min(300.0, half - log_sigma));
    double gap = -rc_expm1(-2.0 * half), z = copysign(size * gap, u);
    double slope = 0.5 * size * (2.0 - gap);
    return (rc_jet2){z, slope, -z, 0.25 * z, -slope, z};
}

static void terms(const rc_law *law, rc_kind kind, const rc_law_rows *rows, rc_jets jets) {
    const double *mu = rows->parameters[law->own], *log_sigma = rows->parameters[law->own + 1];
    const double *y = rows->log_time;
    rc_jet2_columns to = rc_columns_of(jets, law->own);
    ptrdiff_t n = rows->n;
    if (kind == RC_INTERVAL) {
        RC_SIMD(rc_interval_from_tails)(law, rows, jets);
    } else if (kind == RC_EXACT) {
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++) {
            rc_jet2 z = deviate(y[i] - mu[i], log_sigma[i]);
            double value = rc_log(z.a) - 0.5 * z.value * z.value - RC_LOG_ROOT_2PI - y[i];
            rc_jet2 term = rc_compose(z, value, -z.value, -1.0);
            double tilt = z.aa / z.a;
            term.a += tilt, term.aa += 0.25 - tilt * tilt, term.b -= 1.0;
            rc_store_pair(to, i, term);
        }
    } else {
        double sign = kind == RC_RIGHT ? 1.0 : -1.0;
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++) {
            rc_jet2 z = deviate(y[i] - mu[i], log_sigma[i]);
            double hazard, excess, value = rc_normal_log_tail(sign * z.value, &hazard, &excess);
            rc_store_pair(to, i, rc_compose(z, value, -sign * hazard, -hazard * excess));
        }
    }
}

static double mean(const rc_law *law, const rc_law_rows *rows, double *gradient) {
    double excess = 0.5 * exp(2.0 * rows->parameters[law->own + 1][0]);
    gradient[law->own] = 1.0, gradient[law->own + 1] = 2.0 * excess / (1.0 + excess);
    return rows->parameters[law->own][0] + log1p(excess);
}

const rc_law_type RC_SIMD(rc_law_birnbaum_saunders) = {"birnbaum_saunders", 2, 0, 0, terms, mean};
