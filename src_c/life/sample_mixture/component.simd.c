#include "life/sample_mixture/component.h"

#include "base/dot.h"

RC_INLINE void fill_units(int has_intervals, rc_units units, const double *traits, double *terms) {
    double location = traits[RC_LOCATION], log_shape = traits[RC_LOG_SHAPE];
    double shape = rc_shape_from(log_shape), end = (double)units.n;
    static const double lanes[RC_LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
    for (ptrdiff_t i = 0; i < units.n; i += RC_LANES) {
        RC_VECTOR
        for (int lane = 0; lane < RC_LANES; lane++) {
            double term = rc_unit_term(has_intervals, units.y[i + lane] - location,
                                       units.width[i + lane], shape, log_shape);
            terms[i + lane] = lanes[lane] < end - (double)i ? term : 0.0;
        }
    }
}

double RC_SIMD(rc_component_loglik)(rc_units units, const double *traits, double *terms) {
    if (units.has_intervals)
        fill_units(1, units, traits, terms);
    else
        fill_units(0, units, traits, terms);
    return units.count ? rc_dot(units.n, units.count, terms)
                       : rc_sum(rc_round_to_lanes(units.n), terms);
}

RC_INLINE void fill_components(int has_intervals, rc_components from, double y, double width,
                               double *terms) {
    ptrdiff_t n = rc_round_to_lanes(from.n);
    /* Compilers vectorise a choice by the width only if that is a constant or an array. */
    for (ptrdiff_t j = 0; has_intervals && j < n; j++)
        terms[j] = width;
    RC_VECTOR
    for (ptrdiff_t j = 0; j < n; j++) {
        double term =
            rc_unit_term(has_intervals, y - from.location[j], has_intervals ? terms[j] : width,
                         from.shape[j], from.log_shape[j]);
        terms[j] = from.weight[j] > 0.0 ? rc_max(term, -DBL_MAX) : -(double)INFINITY;
    }
}

RC_INLINE void fill_chances(const rc_components *from, double y, double width, double *scratch) {
    ptrdiff_t n = rc_round_to_lanes(from->n);
    const double *weight = from->weight;
    if (width == 0.0)
        fill_components(0, *from, y, 0.0, scratch);
    else if (width > DBL_MAX)
        fill_components(0, *from, y, INFINITY, scratch);
    else
        fill_components(1, *from, y, width, scratch);
    double top = -DBL_MAX;
    for (ptrdiff_t k = 0; k < from->n; k++)
        top = rc_max(scratch[k], top);
    /* The floor avoids subnormals, which are slow, and is far below what a uniform resolves. */
    RC_VECTOR
    for (ptrdiff_t k = 0; k < n; k++)
        scratch[k] = weight[k] * rc_exp_in_range(rc_max(-300.0, scratch[k] - top));
}

void RC_SIMD(
    rc_component_chances)(const rc_components *from, double y, double width, double *chances) {
    fill_chances(from, y, width, chances);
}

ptrdiff_t
RC_SIMD(rc_pick_component)(const rc_components *from, double y, double width, double uniform,
                            double *scratch) {
    ptrdiff_t j = 0;
    fill_chances(from, y, width, scratch);
    double total = 0.0;
    for (ptrdiff_t k = 0; k < from->n; k++)
        scratch[k] = total += scratch[k];
    for (ptrdiff_t k = 0; k < from->n - 1; k++)
        j += scratch[k] < uniform * total;
    return j;
}
