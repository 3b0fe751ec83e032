#include "predict/factors.h"

#define LONG_PASS (1 << 18)
/* Each stage of the search uses this many times the pivots of the stage that gives it a start. */
#define GROWTH 16
#define FIRST_STAGE 256

typedef struct {
    rc_pivots pivots;
    rc_long_pass long_pass;
    void *context;
} sample;

static double sample_miss(void *context, const rc_claim *claim, double low, double high) {
    sample *self = context;
    if (self->long_pass && self->pivots.n >= LONG_PASS)
        return self->long_pass(self->context, self->pivots.n, claim, low, high);
    return RC_SIMD(rc_mean_miss)(&self->pivots, claim, low, high);
}

/* How far a limit strays from sample to sample: the natural unit for changes in its factor. */
static double spread(const rc_pivots *pivots, double factor) {
    ptrdiff_t n = rc_min_size(FIRST_STAGE, pivots->n);
    double sum = 0.0;
    for (ptrdiff_t i = 0; i < n && isfinite(factor); i++)
        sum += rc_min(1.0 + fabs(factor),
                      fabs(pivots->location[i] + factor * (pivots->scale[i] - 1.0)));
    return sum / (double)n;
}

static rc_status solve_in_stages(const rc_equations *equations, ptrdiff_t n, double *factors) {
    sample *self = equations->context;
    double step = 1.0, tolerance = 1e-7;
    factors[0] = -1.0, factors[1] = 1.0;
    if (n >= GROWTH * FIRST_STAGE) {
        rc_status status = solve_in_stages(equations, n / GROWTH, factors);
        if (status != RC_OK)
            return status;
        double unit = spread(&self->pivots, factors[equations->side == RC_UPPER]);
        step = 4.0 * unit / sqrt((double)self->pivots.n);
        tolerance = 1e-4 * step;
    }
    self->pivots.n = n;
    return rc_solve_factors(equations, step, tolerance, factors);
}

/* One of the mean misses in the equations, and the slopes of its log in the two factors. */
typedef struct {
    rc_claim claim;
    double at[2], mean, slopes[2];
} term;

static double log_term(const rc_equations *equations, int is_tail, double low, double high) {
    rc_claim used;
    if (is_tail)
        return rc_log_tail(equations, low, high, &used);
    /* The bound keeps a slope finite where the window reaches past the last pivot. */
    double miss = equations->miss(equations->context, &equations->claim, low, high);
    return log(rc_max(1e-3 * equations->alpha, miss));
}

static term make_term(const rc_equations *equations, int is_tail, double low, double high,
                      const double *steps) {
    term out = {equations->claim, {low, high}, NAN, {0.0, 0.0}};
    if (is_tail)
        rc_log_tail(equations, low, high, &out.claim);
    for (int j = 0; j < 2; j++) {
        double along[2] = {j ? 0.0 : steps[0], j ? steps[1] : 0.0};
        if (isfinite(out.at[j]))
            out.slopes[j] = (log_term(equations, is_tail, low + along[0], high + along[1]) -
                             log_term(equations, is_tail, low - along[0], high - along[1])) /
                            (2.0 * steps[j]);
    }
    return out;
}

/* Stores each term's mean, and the covariances over pivots of the terms divided by their means. */
static void find_moments(const rc_pivots *pivots, int n_terms, term *terms, double cov[3][3]) {
    double miss[3][RC_MISS_BLOCK], origin[3], sums[3] = {0}, products[3][3] = {{0}};
    for (ptrdiff_t first = 0; first < pivots->n; first += RC_MISS_BLOCK) {
        ptrdiff_t n = rc_min_size(RC_MISS_BLOCK, pivots->n - first);
        for (int a = 0; a < n_terms; a++) {
            const term *t = terms + a;
            RC_SIMD(rc_block_misses)(pivots, &t->claim, t->at[0], t->at[1], first, n, miss[a]);
            origin[a] = first ? origin[a] : miss[a][0];
            for (ptrdiff_t i = 0; i < n; i++)
                sums[a] += miss[a][i] -= origin[a];
            for (int b = 0; b <= a; b++)
                for (ptrdiff_t i = 0; i < n; i++)
                    products[a][b] += miss[a][i] * miss[b][i];
        }
    }
    double n = (double)pivots->n;
    for (int a = 0; a < n_terms; a++) {
        terms[a].mean = origin[a] + sums[a] / n;
        for (int b = 0; b <= a; b++)
            cov[a][b] = cov[b][a] = (products[a][b] - sums[a] * sums[b] / n) /
                                    ((n - 1.0) * terms[a].mean * terms[b].mean);
    }
}

/* The delta method. Slopes are taken over a window, since a tolerance's misses move in jumps. */
static void find_errors(const rc_equations *equations, double n_all, rc_factors *out) {
    sample *self = equations->context;
    double low = out->factors[0], high = out->factors[1], steps[2], cov[3][3] = {{0}};
    double window = 0.7 * pow((double)self->pivots.n, -0.2);
    for (int j = 0; j < 2; j++)
        steps[j] = window * rc_min(spread(&self->pivots, out->factors[j]), high - low);
    term terms[3] = {make_term(equations, 0, low, high, steps)};
    int is_balanced = equations->side == RC_TWO_SIDED;
    if (is_balanced) {
        terms[1] = make_term(equations, 1, low, INFINITY, steps);
        terms[2] = make_term(equations, 1, -INFINITY, high, steps);
    }
    find_moments(&self->pivots, is_balanced ? 3 : 1, terms, cov);
    out->coverage_error = terms[0].mean * sqrt(cov[0][0] / n_all);

    /* The equations are log miss = log alpha, and log lower tail = log upper tail or low = -high.
     * (a, b) and (c, d) are their slopes. */
    double a = terms[0].slopes[0], b = terms[0].slopes[1];
    double c = is_balanced ? terms[1].slopes[0] : 1.0, d = is_balanced ? -terms[2].slopes[1] : 1.0;
    double shared = cov[0][1] - cov[0][2], of_tails = cov[1][1] - 2.0 * cov[1][2] + cov[2][2];
    double variances[2] = {d * d * cov[0][0] - 2.0 * d * b * shared + b * b * of_tails,
                           c * c * cov[0][0] - 2.0 * c * a * shared + a * a * of_tails};
    for (int j = 0; j < 2; j++)
        out->errors[j] =
            isinf(out->factors[j]) ? 0.0 : sqrt(variances[j] / n_all) / fabs(a * d - b * c);
}

rc_status rc_find_factors(const rc_pivots *pivots, rc_claim claim, rc_side side, double alpha,
                          rc_long_pass long_pass, void *context, rc_factors *out) {
    sample self = {*pivots, long_pass, context};
    rc_equations equations = {sample_miss, &self, claim, side, alpha};
    rc_status status = solve_in_stages(&equations, pivots->n, out->factors);
    if (status != RC_OK)
        return status;
    /* An error needs two digits, so part of a large sample will do, unless it might lack the
     * rare pivots that balance two tails. */
    double n = (double)pivots->n, enough = rc_max(0.25 * n, 1000.0 / rc_min(alpha, 1.0 - alpha));
    self.pivots.n = side == RC_TWO_SIDED ? pivots->n : (ptrdiff_t)rc_min(n, enough);
    find_errors(&equations, n, out);
    return RC_OK;
}
