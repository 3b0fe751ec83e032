/* The density is exp(-w^2 g(Q w)) over a constant, with g(x) = (exp(x) - 1 - x) / x^2, which is
 * smooth through Q = 0. A tail is the density times a ratio that never underflows. That comes from
 * the series of the incomplete gamma function where it is short, and otherwise from quadrature.
 * Both give the derivatives in Q, which no library has. */
#include "life/laws/log_gamma.h"

#include "base/dot.h"
#include "base/gamma.h"
#include "base/normal.h"

/* The series is used from this |Q| up, while the gamma variable is at most its shape + 3. */
#define LEAST_SERIES_Q 0.25
#define SERIES_REACH 3.0
/* Quadrature ends where the log density has fallen by this much. */
#define DROP 37.0
#define N_NODES 32

/* Gauss-Legendre, on (0, 1). */
static const double nodes[N_NODES] = {
    0.0013680690752592183, 0.007194244227365833, 0.017618872206246784, 0.03254696203113015,
    0.05183942211697394,   0.07531619313371501,  0.1027581020160288,   0.13390894062985517,
    0.1684778665348924,    0.20614212137961885,  0.2465500455338853,   0.2893243619346823,
    0.33406569885893617,   0.38035631887393145,  0.42776401920860174,  0.4758461671561308,
    0.5241538328438692,    0.5722359807913983,   0.6196436811260685,   0.6659343011410638,
    0.7106756380653176,    0.7534499544661147,   0.7938578786203812,   0.8315221334651076,
    0.8660910593701449,    0.8972418979839712,   0.9246838068662849,   0.9481605778830261,
    0.9674530379688698,    0.9823811277937532,   0.9928057557726342,   0.9986319309247408};
static const double weights[N_NODES] = {
    0.003509305004735048, 0.008137197365452835, 0.01269603265463103,  0.017136931456510716,
    0.02141794901111334,  0.025499029631188087, 0.029342046739267772, 0.032911111388180925,
    0.03617289705442425,  0.039096947893535156, 0.041655962113473374, 0.043826046502201906,
    0.045586939347881945, 0.04692219954040228,  0.04781936003963743,  0.0482700442573639,
    0.0482700442573639,   0.04781936003963743,  0.04692219954040228,  0.045586939347881945,
    0.043826046502201906, 0.041655962113473374, 0.039096947893535156, 0.03617289705442425,
    0.032911111388180925, 0.029342046739267772, 0.025499029631188087, 0.02141794901111334,
    0.017136931456510716, 0.01269603265463103,  0.008137197365452835, 0.003509305004735048};

/* g and its two derivatives, and exp(x). */
typedef struct {
    double value, slope, curvature, power;
} remainder_jet;

RC_INLINE remainder_jet exp_remainder(double x) {
    static const double c0[] = {1.0 / 2,          1.0 / 6,        1.0 / 24,        1.0 / 120,
                                1.0 / 720,        1.0 / 5040,     1.0 / 40320,     1.0 / 362880,
                                1.0 / 3628800,    1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800,
                                1.0 / 87178291200};
    static const double c1[] = {1.0 / 6,          2.0 / 24,          3.0 / 120,
                                4.0 / 720,        5.0 / 5040,        6.0 / 40320,
                                7.0 / 362880,     8.0 / 3628800,     9.0 / 39916800,
                                10.0 / 479001600, 11.0 / 6227020800, 12.0 / 87178291200};
    static const double c2[] = {2.0 / 24,           6.0 / 120,          12.0 / 720,
                                20.0 / 5040,        30.0 / 40320,       42.0 / 362880,
                                56.0 / 3628800,     72.0 / 39916800,    90.0 / 479001600,
                                110.0 / 6227020800, 132.0 / 87178291200};
    double power = rc_exp(x), inverse = 1.0 / x, first = (power - 1.0) * inverse;
    double value = (first - 1.0) * inverse, slope = (first - 2.0 * value) * inverse;
    double curvature = ((power - 2.0 * value) * inverse - 4.0 * slope) * inverse;
    int is_small = fabs(x) < 0.4;
    return (remainder_jet){is_small ? rc_polynomial(x, c0, 13) : value,
                           is_small ? rc_polynomial(x, c1, 12) : slope,
                           is_small ? rc_polynomial(x, c2, 11) : curvature, power};
}

/* A tail over the density; the derivatives of its log in w, in Q and twice in Q; and 1 if it is the
 * upper tail, or -1. */
typedef struct {
    double value, by_w, by_q, by_qq, side;
} tail_ratio;

static tail_ratio by_series(double w, double q, double power) {
    double term = 1.0, sum = 1.0, by_k = 0.0, by_q = 0.0, by_qq = 0.0, slope = 0.0, curvature = 0.0;
    for (double k = 1.0; term > 1e-17 * sum; k += 1.0) {
        double inverse = 1.0 / (1.0 + k * q * q), fall = 2.0 * k * inverse;
        term *= power * inverse;
        slope += w - q * fall, curvature += fall * (q * q * fall - 1.0);
        sum += term, by_k += k * term, by_q += term * slope;
        by_qq += term * (slope * slope + curvature);
    }
    by_q /= sum;
    return (tail_ratio){fabs(q) * sum, q * by_k / sum, by_q + 1.0 / q,
                        by_qq / sum - by_q * by_q - 1.0 / (q * q), q > 0.0 ? -1.0 : 1.0};
}

/* From w to w + u, the log density falls by rate u + power u^2 g(Q u). */
static tail_ratio by_quadrature(double w, double q, double rate, double rate_by_q, double power) {
    remainder_jet at_w = exp_remainder(q * w);
    double rate_by_qq = w * w * w * (2.0 * at_w.slope + q * w * at_w.curvature);
    double side = w < 0.0 ? -1.0 : 1.0;
    double end = 2.0 * DROP / (rate + side * sqrt(rate * rate + 2.0 * DROP * power));
    for (int i = 0; i < 8; i++) {
        double bend = power * end * end * exp_remainder(q * end).value;
        double excess = rate * end + bend - DROP;
        if (-2.0 < excess && excess < 8.0)
            break;
        end -= excess / (rate + power * end + q * bend);
    }
    _Alignas(RC_CACHE_LINE) double mass[N_NODES], by_w[N_NODES], by_q[N_NODES], by_qq[N_NODES];
    RC_VECTOR
    for (int k = 0; k < N_NODES; k++) {
        double u = end * nodes[k], square = power * u * u;
        remainder_jet g = exp_remainder(q * u);
        double bend = square * g.value, twist = square * u * g.slope;
        mass[k] = weights[k] * rc_exp(-rate * u - bend);
        by_w[k] = power * u + q * bend;
        by_q[k] = rate_by_q * u + w * bend + twist;
        by_qq[k] = by_q[k] * by_q[k] -
                   (rate_by_qq * u + w * (w * bend + 2.0 * twist) + square * u * u * g.curvature);
    }
    double sum = rc_sum(N_NODES, mass), slope = rc_dot(N_NODES, mass, by_q) / sum;
    return (tail_ratio){fabs(end) * sum, -rc_dot(N_NODES, mass, by_w) / sum, -slope,
                        rc_dot(N_NODES, mass, by_qq) / sum - slope * slope, side};
}

static void fill_densities(ptrdiff_t n, rc_log_gamma_terms *restrict t) {
    double error[3] = {0};
    for (ptrdiff_t i = 0; i < n; i++) {
        if (i == 0 || t->q[i] != t->q[i - 1])
            rc_stirling_error(t->q[i], error);
        t->value[i] = -RC_LOG_ROOT_2PI - error[0], t->b[i] = -error[1], t->bb[i] = -error[2];
    }
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        double w = t->w[i], x = t->q[i] * w, square = w * w;
        remainder_jet g = exp_remainder(x);
        t->value[i] -= square * g.value;
        t->a[i] = -w * (1.0 + x * g.value), t->aa[i] = -g.power;
        t->b[i] -= square * w * g.slope, t->bb[i] -= square * square * g.curvature;
        t->ab[i] = -square * (g.value + x * g.slope);
    }
}

void RC_SIMD(rc_log_gamma_fill)(rc_kind kind, ptrdiff_t n, rc_log_gamma_terms *t) {
    fill_densities(n, t);
    if (kind == RC_EXACT)
        return;
    _Alignas(RC_CACHE_LINE) rc_column ratios, by_w, by_q, by_qq, sides;
    tail_ratio ratio = {0};
    for (ptrdiff_t i = 0; i < n; i++) {
        double w = t->w[i], q = t->q[i], power = -t->aa[i];
        /* Survivors often share one time. */
        if (i == 0 || w != t->w[i - 1] || q != t->q[i - 1]) {
            if (!(t->value[i] > -1e140))
                ratio = (tail_ratio){1.0, 0.0, 0.0, 0.0, w < 0.0 ? -1.0 : 1.0};
            else if (fabs(q) >= LEAST_SERIES_Q && power <= 1.0 + SERIES_REACH * q * q)
                ratio = by_series(w, q, power);
            else
                ratio = by_quadrature(w, q, -t->a[i], -t->ab[i], power);
        }
        ratios[i] = ratio.value, sides[i] = ratio.side;
        by_w[i] = ratio.by_w, by_q[i] = ratio.by_q, by_qq[i] = ratio.by_qq;
    }
    double wanted = kind == RC_RIGHT ? 1.0 : -1.0;
    rc_column value, slope, curvature;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        /* The other tail is one less this. */
        double own = rc_min(0.0, t->value[i] + rc_log(ratios[i]));
        double odds = rc_exp(own) / -rc_expm1(own), other = rc_log1mexp(own);
        value[i] = sides[i] == wanted ? own : other;
        slope[i] = sides[i] == wanted ? 1.0 : -odds;
        curvature[i] = sides[i] == wanted ? 0.0 : -odds * (1.0 + odds);
    }
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        double hazard = sides[i] / ratios[i];
        rc_jet2 tail = {0.0,
                        -hazard,
                        t->b[i] + by_q[i],
                        hazard * by_w[i],
                        hazard * by_q[i],
                        t->bb[i] + by_qq[i]};
        tail = rc_compose(tail, value[i], slope[i], curvature[i]);
        t->value[i] = tail.value, t->a[i] = tail.a, t->b[i] = tail.b;
        t->aa[i] = tail.aa, t->ab[i] = tail.ab, t->bb[i] = tail.bb;
    }
}
