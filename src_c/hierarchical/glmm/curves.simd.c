#include "hierarchical/glmm/curves.h"

#include <string.h>

#include "base/dot.h"
#include "base/vmath.h"

/* Beyond this a predictor's exponential is as good as zero or infinite, yet can be squared. */
#define FARTHEST 300.0

typedef struct {
    double value, slope, curvature;
} jet;

/* Returns exp(d) - 1, or exp(d) where the count is 0, and stores exp(d). */
RC_INLINE double growth(double count, double d, double *ratio) {
    double rounded, excess = rc_split_exp(rc_min(FARTHEST, rc_max(-FARTHEST, d)), &rounded);
    double power = rc_power_of_two(rounded);
    *ratio = excess * power + power;
    return excess * power + (count > 0.0 ? power - 1.0 : power);
}

/* d is the log of the mean over the count, or of the mean if the count is 0. */
RC_INLINE jet poisson(double count, double d) {
    double ratio, size = rc_max(count, 1.0), excess = size * growth(count, d, &ratio);
    return (jet){count * d - excess, -excess, -size * ratio};
}

/* With d the predictor's distance from the pivot, the value is count d - trials log(1 + t). */
RC_INLINE jet binomial(double z, double sign, double share, double trials, double effect) {
    double d = z + sign * effect, ratio, base = share > 0.0 ? share : 1.0;
    double t = base * growth(share, d, &ratio), sum = 1.0 + t, inverse = 1.0 / sum;
    double log_sum = rc_log_in_range(sum, 0.0) + (t - (sum - 1.0)) * inverse;
    double others = trials * (1.0 - share) * inverse;
    return (jet){trials * (share * d - log_sum - rc_max(d - FARTHEST, 0.0)), -sign * others * t,
                 -others * base * ratio * inverse};
}

static double open_binomial(rc_count_group *group) {
    rc_glmm *rows = group->model;
    for (ptrdiff_t i = group->first; i < group->end; i++)
        rows->z[i] = rows->sign[i] * rows->z[i] - rows->pivot[i];
    return 0.0;
}

/* At one effect the rows fill the vectors, and otherwise the effects do. */
static jet sum_binomial(const rc_count_group *group, double effect) {
    const rc_glmm *rows = group->model;
    ptrdiff_t first = group->first;
    const double *z = rows->z + first, *sign = rows->sign + first, *share = rows->share + first;
    const double *trials = rows->trials + first;
    static const double place[RC_LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
    double value[RC_LANES] = {0}, slope[RC_LANES] = {0}, curvature[RC_LANES] = {0};
    for (ptrdiff_t i = 0, n = group->end - first; i < n; i += RC_LANES) {
        double left = (double)(n - i);
        RC_VECTOR
        for (ptrdiff_t lane = 0; lane < RC_LANES; lane++) {
            double size = trials[i + lane];
            jet row = binomial(z[i + lane], sign[i + lane], share[i + lane],
                               place[lane] < left ? size : 0.0, effect);
            value[lane] += row.value, slope[lane] += row.slope, curvature[lane] += row.curvature;
        }
    }
    return (jet){rc_sum_lanes(value), rc_sum_lanes(slope), rc_sum_lanes(curvature)};
}

static void evaluate_binomial(void *context, ptrdiff_t n, const double *effect, double *value,
                              double *slope, double *curvature) {
    const rc_count_group *group = context;
    const rc_glmm *rows = group->model;
    if (n == 1) {
        jet sum = sum_binomial(group, *effect);
        *value = sum.value, *slope = sum.slope, *curvature = sum.curvature;
        return;
    }
    RC_EACH(k, n) value[k] = slope[k] = curvature[k] = 0.0;
    for (ptrdiff_t i = group->first; i < group->end; i++) {
        double z = rows->z[i], sign = rows->sign[i], share = rows->share[i];
        double trials = rows->trials[i];
        RC_VECTOR
        for (ptrdiff_t k = 0; k < n; k++) {
            jet row = binomial(z, sign, share, trials, effect[k]);
            value[k] += row.value, slope[k] += row.slope, curvature[k] += row.curvature;
        }
    }
}

static void apportion_binomial(const rc_count_group *group) {
    rc_glmm *rows = group->model;
    double effect = rows->quadrature.spread * rows->quadrature.centre, sum = 0.0;
    for (ptrdiff_t i = group->first; i < group->end; i++)
        sum += rows->part[i] =
            binomial(rows->z[i], rows->sign[i], rows->share[i], rows->trials[i], effect).curvature;
    for (ptrdiff_t i = group->first; i < group->end; i++)
        rows->part[i] /= sum;
}

static void differentiate_binomial(const rc_count_group *group) {
    enum { RUN = 8 * RC_LANES };
    rc_glmm *rows = group->model;
    rc_quadrature *nodes = &rows->quadrature;
    ptrdiff_t p = rows->data.n_coef;
    _Alignas(RC_CACHE_LINE) double slope[RUN], curvature[RUN];
    memset(nodes->score, 0, (size_t)(p * nodes->n) * sizeof(double));
    memset(nodes->cross, 0, (size_t)(p * nodes->n) * sizeof(double));
    for (ptrdiff_t i = group->first; i < group->end; i++) {
        double z = rows->z[i], sign = rows->sign[i], share = rows->share[i];
        double trials = rows->trials[i], bend = 0.0;
        for (ptrdiff_t node = 0; node < nodes->n; node += RUN) {
            ptrdiff_t n = rc_min_size(RUN, nodes->n - node);
            const double *effect = nodes->effect + node;
            RC_VECTOR
            for (ptrdiff_t k = 0; k < n; k++) {
                jet row = binomial(z, sign, share, trials, effect[k]);
                slope[k] = row.slope, curvature[k] = row.curvature;
            }
            bend += rc_dot(n, nodes->weight + node, curvature);
            double *score = nodes->score + node, *cross = nodes->cross + node;
            for (ptrdiff_t j = 0; j < p; j++, score += nodes->n, cross += nodes->n) {
                double x = rows->centred[j * rows->stride + i];
                RC_EACH(k, n) score[k] += x * slope[k], cross[k] += x * curvature[k];
            }
        }
        rows->bend[i] = bend;
    }
}

/* The effect bears only on a group's total. Given that, its counts are multinomial, so the cost is
 * the rows plus the nodes. This leaves the multinomial's residuals in z. */
static double open_poisson(rc_count_group *group) {
    rc_glmm *rows = group->model;
    ptrdiff_t first = group->first, n = group->end - first;
    double *z = rows->z + first, *part = rows->part + first, *terms = rows->scratch;
    const double *count = rows->count + first, *pivot = rows->pivot + first;
    double top = -INFINITY, sum = 0.0, value = 0.0;
    for (ptrdiff_t i = 0; i < n; i++)
        top = rc_max(z[i], top);
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++)
        part[i] = rc_exp_in_range(rc_max(z[i] - top, -FARTHEST));
    for (ptrdiff_t i = 0; i < n; i++)
        sum += part[i];
    double log_ratio = group->log_ratio = top + log(sum / rc_max(group->total, 1.0));
    double inverse = 1.0 / sum, any = group->total > 0.0;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        jet row = poisson(count[i], z[i] - pivot[i] - log_ratio);
        terms[i] = row.value, z[i] = any * row.slope, part[i] *= inverse;
    }
    for (ptrdiff_t i = 0; i < n; i++)
        value += terms[i];
    return any * value;
}

static void evaluate_poisson(void *context, ptrdiff_t n, const double *effect, double *value,
                             double *slope, double *curvature) {
    rc_count_group group = *(const rc_count_group *)context;
    RC_VECTOR
    for (ptrdiff_t k = 0; k < n; k++) {
        jet sum = poisson(group.total, group.log_ratio + effect[k]);
        value[k] = sum.value, slope[k] = sum.slope, curvature[k] = sum.curvature;
    }
}

static void differentiate_poisson(const rc_count_group *group) {
    rc_glmm *rows = group->model;
    rc_quadrature *nodes = &rows->quadrature;
    ptrdiff_t n = nodes->n;
    const double *slope = nodes->slope, *curvature = nodes->curvature;
    double *score = nodes->score, *cross = nodes->cross;
    for (ptrdiff_t j = 0; j < rows->data.n_coef; j++, score += n, cross += n) {
        const double *x = rows->centred + j * rows->stride;
        double mean = 0.0, within = 0.0;
        for (ptrdiff_t i = group->first; i < group->end; i++)
            mean += rows->part[i] * x[i], within += rows->z[i] * x[i];
        RC_EACH(k, n) score[k] = within + mean * slope[k], cross[k] = mean * curvature[k];
    }
    double bend = rc_dot(n, nodes->weight, curvature);
    for (ptrdiff_t i = group->first; i < group->end; i++)
        rows->bend[i] = bend * rows->part[i];
}

rc_count_family RC_SIMD(rc_binomial_curves)(void) {
    return (rc_count_family){open_binomial, evaluate_binomial, apportion_binomial,
                             differentiate_binomial};
}

rc_count_family RC_SIMD(rc_poisson_curves)(void) {
    return (rc_count_family){open_poisson, evaluate_poisson, NULL, differentiate_poisson};
}
