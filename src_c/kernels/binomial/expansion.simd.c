/* The tail for any m, at a bounded cost.
 *
 * With a = k and b = m - k + 1 the tail is the beta integral I_p(a, b). Whichever of it and its
 * complement lies away from p = a / (a + b) is exp(-deviance) times a modest factor. Let x <= 1 be
 * the ratio of the odds at p to the odds there, or its inverse.
 *
 * - For small x, or small a or b, the factor is the sum of the binomial terms, a series in x.
 * - Otherwise it comes from Temme's (1987) uniform expansion about the normal tail, here a power
 *   series in z, the signed root of twice the deviance.
 *
 * Coefficients depend on (k, m) alone, and are made when a value first needs them. */
#include "base/normal.h"
#include "kernels/binomial/deviance.h"
#include "kernels/binomial/methods.h"

/* Temme's series has radius sqrt(4 pi min(a, b)). For x > CENTRE_EDGE, |z| is under 0.36 of that.
 */
#define CENTRE_EDGE 0.35
#define CENTRE_TERMS 32
/* Below this min(a, b), RC_BINOMIAL_TERMS binomial terms are enough for every x. */
#define CENTRE_MIN_COUNT 24

typedef struct {
    double a, b, edge;
    rc_series upper, lower, centre;
} expansion;

/* Gamma(n) over Stirling's approximation to it, for whole n. */
static double stirling_ratio(double n) {
    static const double c[] = {1.0 / 12,    -1.0 / 360, 1.0 / 1260,
                               -1.0 / 1680, 1.0 / 1188, -691.0 / 360360};
    if (n >= 16.0)
        return rc_exp_in_range(rc_polynomial(1.0 / (n * n), c, 6) / n);
    double factorial = 1.0, power = 1.0;
    for (int i = 1; i <= (int)n; i++) {
        factorial *= i;
        power *= n;
    }
    return factorial * rc_exp_in_range(n) / (power * RC_ROOT_2PI * sqrt(n));
}

/* The terms from a events upward, times q exp(deviance), as far as they matter for x <= edge. */
static void prepare_side(double a, double b, double edge, rc_series *series) {
    double *c = series->c, total = a + b, share = 1.0;
    c[0] = sqrt(b / (a * total)) * stirling_ratio(total) /
           (RC_ROOT_2PI * stirling_ratio(a) * stirling_ratio(b));
    int j = 1;
    for (; j < RC_BINOMIAL_TERMS && j < b && share > 0x1p-53; j++) {
        double ratio = (b - j) * a / ((a + j) * b);
        c[j] = c[j - 1] * ratio;
        share *= ratio * edge;
    }
    series->n_terms = j;
}

/* G in I_p(a, b) = Phi(z) - phi(z) G(z).
 *
 * Let w be p in standard units. Then w w' = z (1 + skew w - w^2 / total), which gives w as a series
 * in z, and the density of z is proportional to phi(z) z / w. Integration by parts does the rest.
 */
static void prepare_centre(double a, double b, rc_series *series) {
    double total = a + b, skew = (b - a) / sqrt(total * a * b), inverse_total = 1.0 / total;
    double w[CENTRE_TERMS + 2] = {0.0, 1.0}, square[CENTRE_TERMS + 3] = {0.0, 0.0, 1.0};
    double density[CENTRE_TERMS + 1] = {1.0}, *g = series->c;
    for (int j = 2; j <= CENTRE_TERMS + 1; j++) {
        double cross = 0.0, reciprocal = 0.0;
        for (int i = 2; i < j; i++) {
            cross += w[i] * w[j + 1 - i];
            reciprocal += w[i] * density[j - i];
        }
        square[j + 1] = (skew * w[j - 1] - square[j - 1] * inverse_total) * (2.0 / (j + 1));
        w[j] = 0.5 * (square[j + 1] - cross);
        density[j - 1] = -(reciprocal + w[j]);
    }
    g[CENTRE_TERMS] = g[CENTRE_TERMS + 1] = 0.0;
    for (int j = CENTRE_TERMS; j >= 1; j--)
        g[j - 1] = density[j] + (j + 1) * g[j + 1];
    double inverse_mass = 1.0 / (1.0 + g[1]);
    for (int j = 0; j < CENTRE_TERMS; j++)
        g[j] *= inverse_mass;
    series->n_terms = CENTRE_TERMS;
}

/* What is known of a block of values. `side` is -1 where the tail asked for is the outer one. */
typedef struct {
    double deviance[RC_BINOMIAL_BLOCK], side[RC_BINOMIAL_BLOCK], x[RC_BINOMIAL_BLOCK];
    double inverse[RC_BINOMIAL_BLOCK], factor[RC_BINOMIAL_BLOCK];
} block;

RC_INLINE void locate(int width, double a, double b, const double *p, const double *q, block *at) {
    double total = a + b, odds = a / b, odds_against = b / a;
    RC_VECTOR
    for (int i = 0; i < width; i++) {
        double small = rc_min(p[i], q[i]), large = 1.0 - small, rest = (1.0 - large) - small;
        double own_p = p[i] < q[i] ? small : large, p_rest = p[i] < q[i] ? 0.0 : rest;
        double own_q = p[i] < q[i] ? large : small, q_rest = p[i] < q[i] ? rest : 0.0;
        double deviance =
            rc_deviance(a, total, own_p, p_rest) + rc_deviance(b, total, own_q, q_rest);
        at->deviance[i] = small > 0.0 ? deviance : (double)INFINITY;
        double gap =
            rc_less_product(p[i] < q[i] ? a : b, total, small) * (p[i] < q[i] ? 1.0 : -1.0);
        at->side[i] = gap > 0.0 ? -1.0 : 1.0;
        at->inverse[i] = 1.0 / (gap > 0.0 ? own_q : own_p);
        at->x[i] = (gap > 0.0 ? own_p * odds_against : own_q * odds) * at->inverse[i];
        at->factor[i] = 0.0;
    }
}

RC_INLINE void add_side(int width, double side, double a, double b, double edge, rc_series *series,
                        block *at) {
    double sum[RC_BINOMIAL_BLOCK];
    ptrdiff_t n_wanted = 0;
    for (int i = 0; i < width; i++)
        n_wanted += (at->side[i] == side) & (at->x[i] <= edge);
    if (!n_wanted)
        return;
    if (!series->n_terms)
        prepare_side(a, b, rc_min(edge, 1.0), series);
    rc_sum_series(width, series, at->x, sum);
    RC_VECTOR
    for (int i = 0; i < width; i++)
        at->factor[i] = at->side[i] == side ? sum[i] * at->inverse[i] : at->factor[i];
}

RC_INLINE void add_centre(int width, expansion *plan, block *at) {
    double z[RC_BINOMIAL_BLOCK], sum[RC_BINOMIAL_BLOCK], edge = plan->edge;
    ptrdiff_t n_wanted = 0;
    for (int i = 0; i < width; i++)
        n_wanted += at->x[i] > edge;
    if (!n_wanted)
        return;
    if (!plan->centre.n_terms)
        prepare_centre(plan->a, plan->b, &plan->centre);
    RC_VECTOR
    for (int i = 0; i < width; i++)
        z[i] = at->side[i] * sqrt(at->x[i] > edge ? 2.0 * at->deviance[i] : 0.0);
    rc_sum_series(width, &plan->centre, z, sum);
    RC_VECTOR
    for (int i = 0; i < width; i++) {
        double size = fabs(z[i]), mills = 1.0 / (size + rc_normal_hazard_excess(size));
        double factor = (mills + at->side[i] * sum[i]) * (1.0 / RC_ROOT_2PI);
        at->factor[i] = at->x[i] > edge ? factor : at->factor[i];
    }
}

RC_INLINE bool do_block(int width, ptrdiff_t start, expansion *plan, bool in_logs,
                        const double *all_p, const double *all_q, double *out) {
    double p[RC_BINOMIAL_BLOCK], q[RC_BINOMIAL_BLOCK], tail[RC_BINOMIAL_BLOCK];
    block at;
    if (!rc_load_pairs(width, start, all_p, all_q, p, q))
        return false;
    locate(width, plan->a, plan->b, p, q, &at);
    add_side(width, -1.0, plan->a, plan->b, plan->edge, &plan->upper, &at);
    add_side(width, 1.0, plan->b, plan->a, plan->edge, &plan->lower, &at);
    add_centre(width, plan, &at);
    RC_VECTOR
    for (int i = 0; i < width; i++) {
        /* An underflow costs a hundred cycles, so make the zero another way. */
        bool vanishes = at.deviance[i] > 746.0;
        tail[i] = rc_exp(vanishes ? 0.0 : -at.deviance[i]) * (vanishes ? 0.0 : at.factor[i]);
    }
    if (in_logs) {
        RC_VECTOR
        for (int i = 0; i < width; i++)
            tail[i] = at.side[i] < 0.0 ? rc_log(at.factor[i]) - at.deviance[i] : rc_log1p(-tail[i]);
    } else {
        RC_VECTOR
        for (int i = 0; i < width; i++)
            tail[i] = at.side[i] < 0.0 ? tail[i] : 1.0 - tail[i];
    }
    RC_VECTOR
    for (int i = 0; i < width; i++)
        out[start + i] = tail[i];
    return true;
}

rc_status
RC_SIMD(rc_binomial_by_expansion)(int64_t k, int64_t m, bool in_logs, ptrdiff_t n, const double *p,
                                   const double *q, double *tail) {
    expansion plan;
    plan.a = (double)k;
    plan.b = (double)(m - k + 1);
    plan.edge = rc_min(plan.a, plan.b) < CENTRE_MIN_COUNT ? (double)INFINITY : CENTRE_EDGE;
    plan.upper.n_terms = plan.lower.n_terms = plan.centre.n_terms = 0;
    ptrdiff_t start = 0;
    bool valid = true;
    for (; valid && start + RC_BINOMIAL_BLOCK <= n; start += RC_BINOMIAL_BLOCK)
        valid = do_block(RC_BINOMIAL_BLOCK, start, &plan, in_logs, p, q, tail);
    for (; valid && start < n; start++)
        valid = do_block(1, start, &plan, in_logs, p, q, tail);
    return valid ? RC_OK : RC_BAD_INPUT;
}
