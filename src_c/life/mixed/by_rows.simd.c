#include <string.h>

#include "base/dot.h"
#include "life/mixed/curves.h"

/* Finds the terms of as many rows of one kind as fit in a block, each at n effects. Returns how
 * many rows that is. */
RC_INLINE ptrdiff_t find_terms(const rc_life_group *group, ptrdiff_t first, ptrdiff_t n,
                               const double *effect, rc_terms *terms) {
    const rc_life_groups *rows = group->groups;
    _Alignas(RC_CACHE_LINE) double weight[RC_BLOCK];
    rc_kind kind = rows->kinds[first];
    ptrdiff_t i = first, used = 0;
    for (; i < group->end && rows->kinds[i] == kind && used + n <= RC_BLOCK; i++, used += n) {
        double z = rows->z[i], count = rows->weight[i];
        RC_VECTOR
        for (ptrdiff_t k = 0; k < n; k++)
            terms->z[used + k] = z - effect[k], weight[used + k] = count;
        if (kind != RC_INTERVAL)
            continue;
        double reach = (rows->y_upper[i] - rows->y[i]) * rows->precision;
        for (ptrdiff_t k = 0; k < n; k++) {
            terms->z_upper[used + k] = terms->z[used + k] + reach;
            terms->width[used + k] = rows->width[i] * rows->precision;
        }
    }
    /* A whole vector is quicker than part of one. */
    for (; used % RC_LANES; used++) {
        terms->z[used] = weight[used] = 0.0;
        terms->z_upper[used] = terms->width[used] = 1.0;
    }
    RC_SIMD(rc_row_terms)(rows->family, kind, used, weight, terms);
    return i - first;
}

RC_INLINE void add_rows(const rc_life_group *group, ptrdiff_t n, const double *effect,
                        double *value, double *slope, double *curvature) {
    _Alignas(RC_CACHE_LINE) rc_terms terms;
    RC_VECTOR
    for (ptrdiff_t k = 0; k < n; k++)
        value[k] = slope[k] = curvature[k] = 0.0;
    for (ptrdiff_t first = group->first, n_rows; first < group->end; first += n_rows) {
        n_rows = find_terms(group, first, n, effect, &terms);
        for (ptrdiff_t at = 0; at < n_rows * n; at += n) {
            RC_VECTOR
            for (ptrdiff_t k = 0; k < n; k++) {
                value[k] += terms.value[at + k];
                slope[k] -= terms.d_shift[at + k];
                curvature[k] += terms.dd_shift[at + k];
            }
        }
    }
}

static void evaluate(void *context, ptrdiff_t n, const double *effect, double *value, double *slope,
                     double *curvature) {
    if (n == 1) {
        add_rows(context, 1, effect, value, slope, curvature);
        return;
    }
    for (ptrdiff_t k = 0; k < n; k += RC_BLOCK)
        add_rows(context, rc_min_size(RC_BLOCK, n - k), effect + k, value + k, slope + k,
                 curvature + k);
}

/* For the n nodes from `node` on, adds one row's part. Its terms begin at `at`. */
RC_INLINE double add_row(rc_life_groups *rows, ptrdiff_t i, ptrdiff_t node, ptrdiff_t n,
                         const rc_terms *terms, ptrdiff_t at) {
    const rc_quadrature *nodes = &rows->quadrature;
    const double *weight = nodes->weight + node;
    const double *d_shift = terms->d_shift + at, *dd_shift = terms->dd_shift + at;
    double *score = nodes->score + node, *cross = nodes->cross + node;
    for (ptrdiff_t j = 0; j < rows->n_coef; j++, score += nodes->n, cross += nodes->n) {
        double x = rows->x[j * rows->stride + i];
        RC_EACH(k, n) score[k] -= x * d_shift[k], cross[k] += x * dd_shift[k];
    }
    double bend[RC_LANES] = {0}, mixed[RC_LANES] = {0}, by_scale[RC_LANES] = {0};
    RC_EACH(k, n) {
        double both = terms->dd_cross[at + k] + d_shift[k], d_scale = terms->d_scale[at + k];
        score[k] -= d_scale;
        cross[k] += both;
        bend[lane] += weight[k] * dd_shift[k];
        mixed[lane] += weight[k] * both;
        by_scale[lane] += weight[k] * (terms->dd_scale[at + k] + d_scale);
    }
    rows->mean_bend[i] = (node ? rows->mean_bend[i] : 0.0) + rc_sum_lanes(bend);
    rows->mean_cross[i] = (node ? rows->mean_cross[i] : 0.0) + rc_sum_lanes(mixed);
    return rc_sum_lanes(by_scale);
}

static double differentiate(rc_life_group *group) {
    rc_quadrature *nodes = &group->groups->quadrature;
    _Alignas(RC_CACHE_LINE) rc_terms terms;
    double second = 0.0;
    memset(nodes->score, 0, (size_t)(nodes->n_parameters * nodes->n) * sizeof(double));
    memset(nodes->cross, 0, (size_t)(nodes->n_parameters * nodes->n) * sizeof(double));
    for (ptrdiff_t node = 0; node < nodes->n; node += RC_BLOCK) {
        ptrdiff_t n = rc_min_size(RC_BLOCK, nodes->n - node);
        for (ptrdiff_t first = group->first, n_rows; first < group->end; first += n_rows) {
            n_rows = find_terms(group, first, n, nodes->effect + node, &terms);
            for (ptrdiff_t i = 0; i < n_rows; i++)
                second += add_row(group->groups, first + i, node, n, &terms, i * n);
        }
    }
    return second;
}

rc_group_form RC_SIMD(rc_form_by_rows)(void) { return (rc_group_form){NULL, NULL, evaluate, differentiate}; }
