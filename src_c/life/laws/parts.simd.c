#include "life/laws/parts.h"

#include "base/vmath.h"

void RC_SIMD(rc_log_sum_to_shares)(ptrdiff_t n, int n_terms, rc_column *terms, double *log_sum) {
    rc_column largest, total;
    for (ptrdiff_t i = 0; i < n; i++)
        largest[i] = -DBL_MAX, total[i] = 0.0;
    for (int j = 0; j < n_terms; j++)
        for (ptrdiff_t i = 0; i < n; i++)
            largest[i] = rc_max(terms[j][i], largest[i]);
    for (int j = 0; j < n_terms; j++) {
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++) {
            /* A smaller share adds nothing, and its products would be slow subnormal numbers. */
            double gap = terms[j][i] - largest[i], ratio = rc_exp(rc_max(-200.0, gap));
            terms[j][i] = gap > -200.0 ? ratio : gap <= -200.0 ? 0.0 : gap;
            total[i] += terms[j][i];
        }
    }
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        log_sum[i] = largest[i] + rc_log(total[i]);
        total[i] = 1.0 / rc_max(1.0, total[i]);
    }
    for (int j = 0; j < n_terms; j++)
        for (ptrdiff_t i = 0; i < n; i++)
            terms[j][i] *= total[i];
}

/* A term with no share may have infinite derivatives. */
static void weigh_part(ptrdiff_t n, rc_span span, const double *share, rc_jets jets) {
    for (int a = span.end - 1; a >= span.first; a--) {
        double *slope = jets.gradient[a];
        for (int b = span.first; b <= a; b++) {
            double *curvature = jets.hessian[rc_pair(a, b)];
            RC_VECTOR
            for (ptrdiff_t i = 0; i < n; i++) {
                double s = share[i], outer = (1.0 - s) * slope[i] * jets.gradient[b][i];
                double whole = s * (curvature[i] + outer);
                curvature[i] = s > 0.0 ? whole : 0.0;
            }
        }
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++) {
            double whole = share[i] * slope[i];
            slope[i] = share[i] > 0.0 ? whole : 0.0;
        }
    }
}

void RC_SIMD(rc_log_sum_of_parts)(const rc_law *law, ptrdiff_t n, rc_column *terms, rc_jets jets) {
    RC_SIMD(rc_log_sum_to_shares)(n, law->n_parts, terms, jets.value);
    for (int j = 0; j < law->n_parts; j++) {
        rc_span span = law->parts[j].span;
        weigh_part(n, span, terms[j], jets);
        for (int a = span.first; a < span.end; a++)
            for (int b = law->span.first; b < span.first; b++) {
                double *curvature = jets.hessian[rc_pair(a, b)];
                RC_VECTOR
                for (ptrdiff_t i = 0; i < n; i++)
                    curvature[i] = -jets.gradient[a][i] * jets.gradient[b][i];
            }
    }
}
