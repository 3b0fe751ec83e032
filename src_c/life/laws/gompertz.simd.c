/* The Gompertz law: in units of exp(mu), the hazard is rate exp(shape t). The parameters are mu,
 * the shape and log rate. One is redundant, so a model fixes the intercept of mu, and its slopes
 * scale time. With a negative shape, some units never fail. */
#include "life/families/extreme.h"
#include "life/laws/pair.h"

#define EULER 0.57721566490153286

/* The log of the cumulative hazard at unit rate, as a function of u = log t - mu and the shape. */
RC_INLINE rc_jet2 log_cumulative_hazard(double u, double shape) {
    static const double c1[] = {1.0 / 12, -1.0 / 720, 1.0 / 30240, -1.0 / 1209600, 1.0 / 47900160};
    static const double c2[] = {1.0 / 12, -1.0 / 240, 1.0 / 6048, -1.0 / 172800, 1.0 / 5322240};
    double t = rc_exp(u), x = shape * t, size = rc_max(1e-300, fabs(x));
    double rest = rc_exp(-size), gap = -rc_expm1(-size), inverse = 1.0 / gap, over_x = 1.0 / x;
    /* The slope and curvature of log(expm1(x) / x), whose closed forms cancel near 0. */
    double slope = (x > 0.0 ? inverse : -rest * inverse) - over_x;
    double curvature = over_x * over_x - rest * inverse * inverse;
    slope = size < 0.2 ? 0.5 + x * rc_polynomial(x * x, c1, 5) : slope;
    curvature = size < 0.2 ? rc_polynomial(x * x, c2, 5) : curvature;
    double by_u = size * inverse * (x > 0.0 ? 1.0 : rest), cross = slope + x * curvature;
    return (rc_jet2){u + rc_max(0.0, x) - rc_log(size * inverse),
                     by_u,
                     t * slope,
                     x * cross,
                     t * cross,
                     t * t * curvature};
}

/* `kind` is a constant, so that each loop is free of branches. */
RC_INLINE void fill(const rc_law *law, rc_kind kind, const rc_law_rows *rows, rc_jets jets) {
    int first = law->own, last = first + 2;
    const double *mu = rows->parameters[first], *shape = rows->parameters[first + 1];
    const double *log_rate = rows->parameters[last], *y = rows->log_time;
    rc_jet2_columns to = rc_columns_of(jets, first);
    double *by_rate = jets.gradient[last], *with_mu = jets.hessian[rc_pair(last, first)];
    double *with_shape = jets.hessian[rc_pair(last, first + 1)];
    double *with_rate = jets.hessian[rc_pair(last, last)];
    ptrdiff_t n = rows->n;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        /* By this time the tails have reached their limits, and squares do not overflow. */
        double u = rc_min(300.0, y[i] - mu[i]);
        rc_jet2 hazard = log_cumulative_hazard(u, shape[i]);
        double z = hazard.value + log_rate[i];
        rc_jet outer = kind == RC_LEFT ? rc_sev_log_cdf(z) : rc_sev_log_survival(z);
        rc_jet2 term = rc_compose(hazard, outer.value, outer.slope, outer.curvature);
        if (kind == RC_EXACT) {
            double t = rc_exp(u), x = shape[i] * t;
            term.value += log_rate[i] - mu[i] + x;
            term.a += 1.0 + x, term.b += t, term.aa += x, term.ab += t;
        }
        rc_store_pair(to, i, term);
        by_rate[i] = outer.slope + (kind == RC_EXACT), with_rate[i] = outer.curvature;
        with_mu[i] = -outer.curvature * hazard.a, with_shape[i] = outer.curvature * hazard.b;
    }
}

static void terms(const rc_law *law, rc_kind kind, const rc_law_rows *rows, rc_jets jets) {
    if (kind == RC_INTERVAL)
        RC_SIMD(rc_interval_from_tails)(law, rows, jets);
    else if (kind == RC_EXACT)
        fill(law, RC_EXACT, rows, jets);
    else if (kind == RC_LEFT)
        fill(law, RC_LEFT, rows, jets);
    else
        fill(law, RC_RIGHT, rows, jets);
}

/* The mean is exp(c) E1(c) / shape, for c = rate / shape and the exponential integral E1. */
static double mean(const rc_law *law, const rc_law_rows *rows, double *gradient) {
    double mu = rows->parameters[law->own][0], shape = rows->parameters[law->own + 1][0];
    double log_rate = rows->parameters[law->own + 2][0], log_c = log_rate - log(shape);
    double *by = gradient + law->own;
    by[0] = 1.0, by[1] = by[2] = 0.0;
    if (shape < 0.0)
        return INFINITY;
    if (log_c > 0.0) {
        /* The continued fraction, in k = 1 / c. */
        double k = exp(-log_c), rest = 0.0;
        for (int j = 120; j > 0; j--)
            rest = j * j / (1.0 + (2 * j + 1) * k - k * k * rest);
        by[1] = -rest * exp(-log_rate), by[2] = k * rest - 1.0;
        return mu - log_rate - log1p(k - k * k * rest);
    }
    double c = exp(log_c), integral = -EULER - log_c, power = -1.0;
    for (int j = 1; j < 20; j++)
        power *= -c / j, integral += power / j;
    by[2] = c - exp(-c) / integral, by[1] = -(1.0 + by[2]) / shape;
    return mu + c + log(integral / shape);
}

const rc_law_type RC_SIMD(rc_law_gompertz) = {"gompertz", 3, 0, 0, terms, mean};
