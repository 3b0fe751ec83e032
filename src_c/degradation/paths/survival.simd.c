#include "degradation/paths/survival.h"

#include "base/cholesky.h"
#include "base/dot.h"
#include "base/elementwise.h"
#include "base/normal.h"
#include "base/root.h"

#define N RC_SURVIVAL_POINTS
#define EACH_OF(n)                                                                                 \
    RC_VECTOR                                                                                      \
    for (int i = 0; i < (n); i++)
#define EACH_POINT EACH_OF(N)
#define MOST_NODES 1024
/* The trapezoid's nodes span this many standard deviations on each side. */
#define REACH 8.0
/* Stands in for a deviation of zero, and for the logarithm of zero. */
#define TINY 1e-100
#define FAR 1e100

void RC_SIMD(
    rc_survival_layout)(rc_survival *work, rc_arena *arena, ptrdiff_t P, const int64_t *sobol) {
    *work = (rc_survival){.n_paths = P, .sobol = sobol};
    work->is_b_outer = RC_TAKE(arena, int, P);
    work->uniforms = RC_TAKE(arena, double, 2 * P * N);
    work->outer = RC_TAKE(arena, double, P * N);
    work->inner = RC_TAKE(arena, double, P * N);
    work->factor = RC_TAKE(arena, double, 4 * P * P);
    work->limit = RC_TAKE(arena, double, MOST_NODES);
    work->product = RC_TAKE(arena, double, MOST_NODES);
    work->alone = RC_TAKE(arena, rc_margin, P);
    work->together = RC_TAKE(arena, rc_margin, P);
    for (ptrdiff_t p = 0; p < P; p++) {
        double *a = RC_TAKE(arena, double, 3 * MOST_NODES), *b = RC_TAKE(arena, double, 2 * N);
        if (a) {
            work->alone[p] = (rc_margin){0, a, a + MOST_NODES, a + 2 * MOST_NODES};
            work->together[p] = (rc_margin){N, b, b + N, NULL};
        }
    }
}

/* `outer` is the standardised outer effect. The inner has this conditional mean and deviation. */
static void set_margin(rc_margin margin, int is_b_outer, double gap, double sd_a, double sd_b,
                       const double *outer, const double *mean, double deviation) {
    double inverse = 1.0 / rc_max(is_b_outer ? sd_a : sd_b, TINY), sharpness = 1.0 / deviation;
    if (is_b_outer)
        EACH_OF(margin.n) {
            double left = gap - sd_b * outer[i], log_left = left > 0.0 ? rc_log(left) : -FAR;
            margin.base[i] = (log_left * inverse - mean[i]) * sharpness;
            margin.slope[i] = inverse * sharpness;
        }
    else
        EACH_OF(margin.n) {
            margin.base[i] = (gap * inverse - mean[i]) * sharpness;
            margin.slope[i] = rc_exp(rc_min(sd_a * outer[i], 200.0)) * inverse * sharpness;
        }
}

static void prepare_alone(rc_survival *work, ptrdiff_t p, double gap, double sd_a, double sd_b,
                          double rho) {
    /* With b outer, the integrand has a kink where b reaches the threshold: keep that far off. */
    int is_b_outer = work->is_b_outer[p] = gap > 6.0 * sd_b && gap * sd_a > sd_b;
    /* The integrand's steepest step decides how close the nodes must be. */
    double deviation = sqrt(rc_max(1.0 - rho * rho, 1e-10));
    double ratio = is_b_outer ? sd_b / ((gap - 5.0 * sd_b) * sd_a)
                              : (fabs(gap) + 5.0 * sd_b) * sd_a / rc_max(sd_b, TINY);
    double wanted = 16.0 * (1.0 + (ratio + fabs(rho)) / deviation);
    rc_margin *margin = work->alone + p;
    int n = margin->n = RC_LANES * (int)ceil(rc_min(rc_max(wanted, 32.0), MOST_NODES) / RC_LANES);
    double *outer = work->limit, *mean = work->product, *weights = margin->weights;
    EACH_OF(n) {
        outer[i] = (2 * i + 1 - n) * REACH / n;
        mean[i] = rho * outer[i];
        weights[i] = rc_normal_density(outer[i]) * (2.0 * REACH / n);
    }
    set_margin(*margin, is_b_outer, gap, sd_a, sd_b, outer, mean, deviation);
}

/* The place among (a, b) of the k-th effect, when all the outer come before all the inner. */
static ptrdiff_t effect_at(const rc_survival *work, ptrdiff_t k) {
    ptrdiff_t P = work->n_paths, p = k % P;
    return work->is_b_outer[p] == (k < P) ? P + p : p;
}

static void prepare_together(rc_survival *work, const double *gap, const double *sd,
                             const double *correlation, rc_stream *stream) {
    ptrdiff_t P = work->n_paths, d = 2 * P;
    /* The ridge lets a correlation of 1 be factored. */
    for (ptrdiff_t j = 0; j < d; j++)
        for (ptrdiff_t k = 0; k <= j; k++)
            work->factor[j * d + k] =
                correlation[effect_at(work, j) * d + effect_at(work, k)] + (j == k) * 1e-10;
    rc_cholesky(d, work->factor, 0.0, work->factor);
    for (ptrdiff_t k = 0; k < d; k++) {
        int64_t shift = (int64_t)(rc_next_word(stream) >> 32);
        EACH_POINT work->uniforms[k * N + i] =
            ((double)(work->sobol[k * N + i] ^ shift) + 0.5) * 0x1p-32;
    }
    RC_SIMD(rc_apply)(RC_NORMAL_QUANTILE, P * N, work->uniforms, work->outer);
    for (ptrdiff_t p = 0; p < P; p++) {
        double *outer = work->limit, *mean = work->product;
        const double *row = work->factor + (P + p) * d;
        EACH_POINT outer[i] = mean[i] = 0.0;
        for (ptrdiff_t k = 0; k < P; k++) {
            rc_add_scaled(N, k <= p ? work->factor[p * d + k] : 0.0, work->outer + k * N, outer);
            rc_add_scaled(N, row[k], work->outer + k * N, mean);
        }
        double variance = 0.0;
        for (ptrdiff_t k = P; k <= P + p; k++)
            variance += row[k] * row[k];
        set_margin(work->together[p], work->is_b_outer[p], gap[p], sd[p], sd[P + p], outer, mean,
                   sqrt(variance));
        for (ptrdiff_t k = P; k <= P + p; k++)
            work->factor[(P + p) * d + k] /= sqrt(variance);
    }
}

void RC_SIMD(rc_survival_prepare)(rc_survival *work, const double *gap, const double *sd,
                         const double *correlation, rc_stream *stream) {
    ptrdiff_t P = work->n_paths, d = 2 * P;
    work->is_independent = 1;
    for (ptrdiff_t at = 0; at < d * d; at++)
        if (at / d % P != at % P && correlation[at] != 0.0)
            work->is_independent = 0;
    for (ptrdiff_t p = 0; p < P; p++)
        prepare_alone(work, p, gap[p], sd[p], sd[P + p], correlation[(P + p) * d + p]);
    if (!work->is_independent)
        prepare_together(work, gap, sd, correlation, stream);
}

/* What multiplies a margin's slope: the median path's rise, or its log. */
static double rise_of(const rc_survival *work, ptrdiff_t p, double log_rise) {
    return work->is_b_outer[p] ? rc_max(log_rise, -0.5 * FAR) : exp(rc_min(log_rise, 200.0));
}

/* Far tails are cut before they turn subnormal, which is slow. */
RC_INLINE double below(double z) { return rc_normal_tail(-rc_min(30.0, rc_max(-30.0, z))); }

/* Sums whichever of the two shares is the smaller, so that it keeps its digits. */
static double survive_alone(rc_survival *work, rc_margin margin, double rise) {
    double side = margin.base[margin.n / 2] > margin.slope[margin.n / 2] * rise ? -1.0 : 1.0;
    EACH_OF(margin.n) work->limit[i] = below(side * (margin.base[i] - margin.slope[i] * rise));
    double share = rc_dot(margin.n, margin.weights, work->limit);
    return side < 0.0 ? 1.0 - share : share < 1e-190 ? 0.0 : share;
}

/* Multiplies the points' chances by that of surviving characteristic p, given the earlier ones.
 * Returns the same points' estimate for p alone. */
static double condition(rc_survival *work, ptrdiff_t p, double rise) {
    ptrdiff_t P = work->n_paths;
    const double *row = work->factor + (P + p) * 2 * P + P, *u = work->uniforms + (P + p) * N;
    double *limit = work->limit, *inner = work->inner + p * N, inverse = 1.0 / row[p];
    rc_margin margin = work->together[p];
    EACH_POINT inner[i] = below(limit[i] = margin.base[i] - margin.slope[i] * rise);
    double alone = rc_sum(N, inner) / N;
    for (ptrdiff_t k = 0; k < p; k++)
        rc_add_scaled(N, -row[k], work->inner + k * N, limit);
    if (p > 0)
        EACH_POINT inner[i] = below(limit[i] * inverse);
    EACH_POINT work->product[i] = rc_max(work->product[i] * inner[i], TINY);
    if (p < P - 1)
        EACH_POINT inner[i] = rc_normal_quantile(u[i] * inner[i]);
    return alone;
}

double RC_SIMD(rc_survival_at)(rc_survival *work, const double *log_rate, const double *gamma,
                      double log_time) {
    double product = 1.0, most = 1.0, least = 1.0;
    for (ptrdiff_t p = 0; p < work->n_paths; p++) {
        double rise = rise_of(work, p, log_rate[p] + gamma[p] * log_time);
        double alone = survive_alone(work, work->alone[p], rise);
        product *= alone, most = rc_min(most, alone), least -= 1.0 - alone;
    }
    /* Frechet's bounds hold under any dependence. */
    least = rc_max(least, 0.0);
    if (work->is_independent || most - least < 1e-14)
        return product;
    /* The points estimate only the departure from independence. */
    double estimated_product = 1.0;
    EACH_POINT work->product[i] = 1.0;
    for (ptrdiff_t p = 0; p < work->n_paths; p++)
        estimated_product *=
            condition(work, p, rise_of(work, p, log_rate[p] + gamma[p] * log_time));
    double share = product + (rc_sum(N, work->product) / N - estimated_product);
    return rc_min(most, rc_max(least, share));
}

typedef struct {
    rc_survival *work;
    const double *log_rate, *gamma;
    double goal;
} search;

/* On the normal scale the curve is nearly straight. */
static double excess(void *context, double log_time) {
    search *s = context;
    double share = RC_SIMD(rc_survival_at)(s->work, s->log_rate, s->gamma, log_time);
    return rc_normal_quantile(share) - s->goal;
}

double
RC_SIMD(rc_survival_log_quantile)(rc_survival *work, const double *log_rate, const double *gamma,
                                const double *gap, double p) {
    search s = {work, log_rate, gamma, -rc_normal_quantile(p)};
    if (!(excess(&s, -(double)INFINITY) > 0.0))
        return -(double)INFINITY;
    /* When the first median path would cross. */
    double start = FAR, root = NAN;
    for (ptrdiff_t k = 0; k < work->n_paths; k++)
        start = rc_min(start, (log(rc_max(fabs(gap[k]), DBL_MIN)) - log_rate[k]) / gamma[k]);
    double step = excess(&s, start) > 0.0 ? 0.5 : -0.5;
    rc_bracket bracket;
    if (rc_find_bracket(excess, &s, start, step, 1e12, &bracket) != RC_OK)
        return step * (double)INFINITY;
    rc_find_root(excess, &s, bracket, 1e-9, &root);
    return root;
}
