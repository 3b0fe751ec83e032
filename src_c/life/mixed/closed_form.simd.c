/* For the Weibull, an effect multiplies every unit's hazard alike. So with d = top - effect, a
 * group's log-likelihood is failed_z + n_failed d - hazard exp(d). */
#include "base/dot.h"
#include "base/vmath.h"
#include "life/mixed/curves.h"

RC_INLINE double dot(ptrdiff_t n, const double *x, const double *y) {
    ptrdiff_t whole = n / RC_LANES * RC_LANES;
    double sum = whole ? rc_dot(whole, x, y) : 0.0;
    for (ptrdiff_t i = whole; i < n; i++)
        sum += x[i] * y[i];
    return sum;
}

/* Measures z from each group's largest, and leaves each row's hazard in `scratch`. */
static void prepare(rc_life_groups *rows) {
    double *z = rows->z, *hazard = rows->scratch;
    for (ptrdiff_t g = 0; g < rows->n_groups; g++) {
        double top = -INFINITY;
        for (ptrdiff_t i = rows->start[g]; i < rows->start[g + 1]; i++)
            top = rc_max(z[i], top);
        for (ptrdiff_t i = rows->start[g]; i < rows->start[g + 1]; i++)
            z[i] -= top;
        rows->tops[g] = top;
    }
    const double *weight = rows->weight;
    RC_EACH(i, rows->n) hazard[i] = weight[i] * rc_exp_in_range(rc_max(-300.0, z[i]));
}

static void open_group(rc_life_group *group, ptrdiff_t index) {
    const rc_life_groups *rows = group->groups;
    double n_failed = 0.0, failed_z = 0.0, hazard = 0.0;
    for (ptrdiff_t i = group->first; i < group->end; i++) {
        double weight = rows->kinds[i] == RC_EXACT ? rows->weight[i] : 0.0;
        n_failed += weight;
        failed_z += weight * rows->z[i];
        hazard += rows->scratch[i];
    }
    group->top = rows->tops[index];
    group->n_failed = n_failed, group->failed_z = failed_z, group->hazard = hazard;
}

RC_INLINE double growth(double d) { return rc_exp_in_range(rc_min(300.0, rc_max(-300.0, d))); }

RC_INLINE void evaluate_at(rc_life_group group, double effect, double *value, double *slope,
                           double *curvature) {
    double d = group.top - effect, hazard = group.hazard * growth(d);
    *value = group.failed_z + group.n_failed * d - hazard;
    *slope = hazard - group.n_failed;
    *curvature = -hazard;
}

static void evaluate(void *context, ptrdiff_t n, const double *effect, double *value, double *slope,
                     double *curvature) {
    rc_life_group group = *(const rc_life_group *)context;
    if (n == 1)
        evaluate_at(group, *effect, value, slope, curvature);
    else
        RC_EACH(k, n) evaluate_at(group, effect[k], value + k, slope + k, curvature + k);
}

static double differentiate(rc_life_group *group) {
    rc_life_groups *rows = group->groups;
    rc_quadrature *nodes = &rows->quadrature;
    ptrdiff_t n = nodes->n, first = group->first, n_rows = group->end - first, p = rows->n_coef;
    const double *hazard = rows->scratch + first, *z = rows->z + first;
    const double *weight = nodes->weight, *curvature = nodes->curvature, *effect = nodes->effect;
    double *bend = rows->mean_bend + first, *mixed = rows->mean_cross + first;
    double inverse = 1.0 / group->hazard, top = group->top, r = group->n_failed;

    /* The rows' failures and z hazard wait in the arrays that their means will fill. */
    for (ptrdiff_t i = 0; i < n_rows; i++) {
        mixed[i] = rows->kinds[first + i] == RC_EXACT ? rows->weight[first + i] : 0.0;
        bend[i] = hazard[i] * z[i];
    }
    double *score = nodes->score, *cross = nodes->cross;
    for (ptrdiff_t j = 0; j < p; j++, score += n, cross += n) {
        const double *x = rows->x + j * rows->stride + first;
        double mean = j ? dot(n_rows, hazard, x) * inverse : 1.0;
        double failed = j ? dot(n_rows, mixed, x) : r;
        RC_EACH(k, n) cross[k] = mean * curvature[k], score[k] = -failed - cross[k];
    }
    double mean_z = dot(n_rows, hazard, z) * inverse, mean_square = dot(n_rows, bend, z) * inverse;
    double total[RC_LANES] = {0}, moment[RC_LANES] = {0}, second[RC_LANES] = {0};
    double failed_z = group->failed_z;
    RC_EACH(k, n) {
        double d = top - effect[k], d_scale = failed_z + r * d + curvature[k] * (mean_z + d);
        score[k] = -d_scale;
        cross[k] = r + curvature[k] * (mean_z + d + 1.0);
        total[lane] += weight[k] * curvature[k];
        moment[lane] += weight[k] * curvature[k] * (d + 1.0);
        second[lane] +=
            weight[k] * (d_scale + curvature[k] * (mean_square + d * (2.0 * mean_z + d)));
    }
    double factor = rc_sum_lanes(total) * inverse, shifted = rc_sum_lanes(moment) * inverse;
    for (ptrdiff_t i = 0; i < n_rows; i++) {
        mixed[i] += factor * bend[i] + shifted * hazard[i];
        bend[i] = factor * hazard[i];
    }
    return rc_sum_lanes(second);
}

rc_group_form RC_SIMD(rc_closed_form)(void) {
    return (rc_group_form){prepare, open_group, evaluate, differentiate};
}
