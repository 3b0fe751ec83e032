#include "life/general/jets.h"

#include "base/vmath.h"

void RC_SIMD(rc_jets_widen)(ptrdiff_t n, rc_span inner, rc_span outer, rc_jets jets) {
    size_t n_bytes = (size_t)n * sizeof(double);
    for (int j = outer.first; j < outer.end; j++) {
        int is_inner = inner.first <= j && j < inner.end;
        if (!is_inner)
            memset(jets.gradient[j], 0, n_bytes);
        for (int k = outer.first; k < (is_inner ? inner.first : j + 1); k++)
            memset(jets.hessian[rc_pair(j, k)], 0, n_bytes);
    }
}

static void add(ptrdiff_t n, double sign, const double *restrict from, double *restrict to) {
    for (ptrdiff_t i = 0; i < n; i++)
        to[i] += sign * from[i];
}

void RC_SIMD(rc_jets_add)(ptrdiff_t n, rc_span span, double sign, rc_jets from, rc_jets to) {
    add(n, sign, from.value, to.value);
    for (int j = span.first; j < span.end; j++) {
        add(n, sign, from.gradient[j], to.gradient[j]);
        for (int k = span.first; k <= j; k++)
            add(n, sign, from.hessian[rc_pair(j, k)], to.hessian[rc_pair(j, k)]);
    }
}

static void choose(ptrdiff_t n, const double *restrict choice, const double *restrict from,
                   double *restrict to) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double a = from[i], b = to[i];
        to[i] = choice[i] > 0.0 ? a : b;
    }
}

void RC_SIMD(
    rc_jets_select)(ptrdiff_t n, rc_span span, const double *choice, rc_jets from, rc_jets to) {
    choose(n, choice, from.value, to.value);
    for (int j = span.first; j < span.end; j++) {
        choose(n, choice, from.gradient[j], to.gradient[j]);
        for (int k = span.first; k <= j; k++)
            choose(n, choice, from.hessian[rc_pair(j, k)], to.hessian[rc_pair(j, k)]);
    }
}

/* The smaller term's derivative less the larger's. One of no weight may have infinite ones. */
RC_INLINE double excess(double a, double b, double is_swapped, double share) {
    double difference = is_swapped > 0.0 ? a - b : b - a;
    return share != 0.0 ? difference : 0.0;
}

void RC_SIMD(rc_jets_log_sum)(ptrdiff_t n, rc_span span, double sign, rc_jets from, rc_jets to) {
    /* The smaller term's share of the total, which is negative in a difference. */
    rc_column share, is_swapped;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        double a = to.value[i], b = from.value[i], larger = sign > 0.0 ? rc_max(a, b) : a;
        double gap = sign > 0.0 ? -fabs(a - b) : rc_min(0.0, b - a);
        gap = rc_min(a, b) < -DBL_MAX ? -(double)INFINITY : gap;
        double ratio = rc_exp(gap), difference = -rc_expm1(gap);
        double total = sign > 0.0 ? 1.0 + ratio : difference;
        /* The last term is what rounding took from the total. */
        to.value[i] =
            larger + rc_log(total) + (ratio < 0.5 ? (sign * ratio - (total - 1.0)) / total : 0.0);
        share[i] = sign * ratio / total;
        is_swapped[i] = sign > 0.0 && b > a ? 1.0 : 0.0;
    }
    for (int j = span.end - 1; j >= span.first; j--) {
        for (int k = span.first; k <= j; k++) {
            double *sum = to.hessian[rc_pair(j, k)], *other = from.hessian[rc_pair(j, k)];
            RC_VECTOR
            for (ptrdiff_t i = 0; i < n; i++) {
                double s = share[i], swap = is_swapped[i], a = sum[i], b = other[i];
                double by_j = excess(to.gradient[j][i], from.gradient[j][i], swap, s);
                double by_k = excess(to.gradient[k][i], from.gradient[k][i], swap, s);
                sum[i] = (swap > 0.0 ? b : a) + s * excess(a, b, swap, s) +
                         (s * by_j) * ((1.0 - s) * by_k);
            }
        }
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++) {
            double a = to.gradient[j][i], b = from.gradient[j][i], swap = is_swapped[i];
            to.gradient[j][i] = (swap > 0.0 ? b : a) + share[i] * excess(a, b, swap, share[i]);
        }
    }
}

void RC_SIMD(rc_jets_log_complement)(ptrdiff_t n, rc_span span, rc_jets jets) {
    rc_column odds;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        double x = jets.value[i];
        odds[i] = rc_exp(x) / -rc_expm1(x);
        jets.value[i] = rc_log1mexp(x);
    }
    for (int j = span.end - 1; j >= span.first; j--) {
        double *slope = jets.gradient[j];
        for (int k = span.first; k <= j; k++) {
            double *curvature = jets.hessian[rc_pair(j, k)];
            RC_VECTOR
            for (ptrdiff_t i = 0; i < n; i++) {
                double outer = (odds[i] * slope[i]) * ((1.0 + odds[i]) * jets.gradient[k][i]);
                double whole = -odds[i] * curvature[i] - outer;
                curvature[i] = odds[i] > 0.0 ? whole : 0.0;
            }
        }
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++) {
            double whole = -odds[i] * slope[i];
            slope[i] = odds[i] > 0.0 ? whole : 0.0;
        }
    }
}
