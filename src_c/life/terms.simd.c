#include "life/terms.h"

#include "base/vmath.h"

/* Below this change in the log density across an interval, the difference of two tails has lost
 * more digits (three) than two-point Gauss-Legendre quadrature has. */
#define NARROW 0.003
#define GAUSS_NODE 0.21132486540518713

typedef struct {
    double z[RC_BLOCK], value[RC_BLOCK], slope[RC_BLOCK], curvature[RC_BLOCK];
} jets;

static void apply(rc_log_function function, ptrdiff_t n, jets *at) {
    function(n, at->z, at->value, at->slope, at->curvature);
}

static void copy_where(ptrdiff_t n, const double *restrict choice, const jets *restrict from,
                       jets *restrict to) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double z = from->z[i], value = from->value[i];
        double slope = from->slope[i], curvature = from->curvature[i];
        to->z[i] = choice[i] > 0.0 ? z : to->z[i];
        to->value[i] = choice[i] > 0.0 ? value : to->value[i];
        to->slope[i] = choice[i] > 0.0 ? slope : to->slope[i];
        to->curvature[i] = choice[i] > 0.0 ? curvature : to->curvature[i];
    }
}

/* An interval's probability is near - far, taken in the tail that it lies in; or for a narrow one,
 * half its width times near + far, the densities at two nodes. is_narrow is positive for those. */
static void find_ends(const rc_family *family, ptrdiff_t n, const rc_terms *terms, jets *near,
                      jets *far, double *is_narrow) {
    jets first, second;
    double is_upper_tail[RC_BLOCK] = {0};
    for (ptrdiff_t i = 0; i < n; i++) {
        first.z[i] = far->z[i] = terms->z[i];
        second.z[i] = near->z[i] = terms->z_upper[i];
        is_upper_tail[i] = terms->z[i] + terms->z_upper[i];
    }
    apply(family->log_cdf, n, near);
    apply(family->log_cdf, n, far);
    apply(family->log_survival, n, &first);
    apply(family->log_survival, n, &second);
    copy_where(n, is_upper_tail, &first, near);
    copy_where(n, is_upper_tail, &second, far);

    ptrdiff_t n_narrow = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        is_narrow[i] = NARROW - terms->width[i] * rc_max(1.0, fabs(near->slope[i]));
        n_narrow += is_narrow[i] > 0.0;
        first.z[i] += GAUSS_NODE * terms->width[i];
        second.z[i] -= GAUSS_NODE * terms->width[i];
    }
    if (n_narrow) {
        apply(family->log_density, n, &first);
        apply(family->log_density, n, &second);
        copy_where(n, is_narrow, &first, near);
        copy_where(n, is_narrow, &second, far);
    }
}

static void interval_terms(const rc_family *family, ptrdiff_t n, const double *restrict weight,
                           rc_terms *restrict terms) {
    jets near = {0}, far = {0};
    double is_narrow[RC_BLOCK];
    find_ends(family, n, terms, &near, &far, is_narrow);
    for (ptrdiff_t i = 0; i < n; i++) {
        double gap = rc_max(-746.0, far.value[i] - near.value[i]), ratio = rc_exp(gap);
        double narrow = is_narrow[i] > 0.0 ? 1.0 : 0.0, half_width = 0.5 * terms->width[i];
        double difference = -rc_expm1(gap), total = is_narrow[i] > 0.0 ? 1.0 + ratio : difference;
        double odds = (1.0 - 2.0 * narrow) * ratio / total, spread = odds * (1.0 + odds);
        /* A far end of no weight may have infinite derivatives. */
        double far_slope = far.slope[i], far_curvature = far.curvature[i], far_z = far.z[i];
        far_slope = ratio > 0.0 ? far_slope : 0.0;
        far_curvature = ratio > 0.0 ? far_curvature : 0.0;

        double z = near.z[i], slope = near.slope[i], curvature = near.curvature[i];
        double by_shift = slope - far_slope, by_scale = slope * z - far_slope * far_z;
        double near_part = (1.0 + odds) * curvature, far_part = odds * far_curvature;
        double log_total = rc_log(total * (is_narrow[i] > 0.0 ? half_width : 1.0));
        terms->value[i] = weight[i] * (near.value[i] + (near.value[i] < -DBL_MAX ? 0 : log_total));
        terms->d_shift[i] = weight[i] * (slope + odds * by_shift);
        terms->d_scale[i] = weight[i] * (slope * z + odds * by_scale + narrow);
        terms->dd_shift[i] = weight[i] * (near_part - far_part - spread * by_shift * by_shift);
        terms->dd_cross[i] =
            weight[i] * (near_part * z - far_part * far_z - spread * by_shift * by_scale);
        terms->dd_scale[i] = weight[i] * (near_part * z * z - far_part * far_z * far_z -
                                          spread * by_scale * by_scale - narrow);
    }
}

void RC_SIMD(rc_row_terms)(const rc_family *family, rc_kind kind, ptrdiff_t n, const double *weight,
                  rc_terms *terms) {
    if (kind == RC_INTERVAL) {
        interval_terms(family, n, weight, terms);
        return;
    }
    rc_log_function function = kind == RC_EXACT  ? family->log_density
                               : kind == RC_LEFT ? family->log_cdf
                                                 : family->log_survival;
    function(n, terms->z, terms->value, terms->d_shift, terms->dd_shift);
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        double z = terms->z[i], slope = weight[i] * terms->d_shift[i];
        double curvature = weight[i] * terms->dd_shift[i];
        terms->value[i] *= weight[i];
        terms->d_shift[i] = slope;
        terms->d_scale[i] = slope * z;
        terms->dd_shift[i] = curvature;
        terms->dd_cross[i] = curvature * z;
        terms->dd_scale[i] = curvature * z * z;
    }
}
