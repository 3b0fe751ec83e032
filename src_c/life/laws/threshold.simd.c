/* T less a threshold has the law of the one part, whose first parameter must be the log of a scale
 * of time. The threshold is the first constant less exp(parameter), which keeps it below the first
 * failure. The second constant is 1 if the mean is wanted on the whole line. */
#include "base/vmath.h"
#include "life/general/law.h"

static void terms(const rc_law *law, rc_kind kind, const rc_law_rows *rows, rc_jets jets) {
    if (kind == RC_INTERVAL) {
        RC_SIMD(rc_interval_from_tails)(law, rows, jets);
        return;
    }
    int own = law->own, mu = law->span.first;
    ptrdiff_t n = rows->n;
    const double *given = rows->time, *log_gap = rows->parameters[own];
    double origin = law->constants[0], exact = kind == RC_EXACT;
    /* `share` is the slope of the log of the shifted time in the parameter. */
    rc_column time, log_time, share, is_early;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        double gap = rc_exp(log_gap[i]), shifted = (given[i] - origin) + gap;
        is_early[i] = shifted > 0.0 ? 0.0 : 1.0;
        time[i] = shifted > 0.0 ? rc_min(DBL_MAX, shifted) : gap;
        log_time[i] = rc_log(time[i]), share[i] = gap / time[i];
    }
    rc_law_rows shifted = *rows;
    shifted.time = time, shifted.log_time = log_time;
    rc_law_terms(law->parts, kind, &shifted, jets);

    /* A rise in log time acts as a fall in mu does, but for the Jacobian of a density. */
    const double *by_mu = jets.gradient[mu], *by_mu_mu = jets.hessian[rc_pair(mu, mu)];
    double *slope = jets.gradient[own], *curvature = jets.hessian[rc_pair(own, own)];
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        slope[i] = -(by_mu[i] + exact) * share[i];
        curvature[i] = by_mu_mu[i] * share[i] * share[i] + slope[i] * (1.0 - share[i]);
    }
    for (int k = mu; k < own; k++) {
        const double *with_mu = jets.hessian[rc_pair(k, mu)];
        double *with_own = jets.hessian[rc_pair(own, k)];
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++)
            with_own[i] = -with_mu[i] * share[i];
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        if (is_early[i] == 0.0)
            continue;
        jets.value[i] = kind == RC_RIGHT ? 0.0 : -(double)INFINITY;
        for (int j = mu; j <= own; j++) {
            jets.gradient[j][i] = 0.0;
            for (int k = mu; k <= j; k++)
                jets.hessian[rc_pair(j, k)][i] = 0.0;
        }
    }
}

static double mean(const rc_law *law, const rc_law_rows *rows, double *gradient) {
    double of_part = exp(law->parts->type->mean(law->parts, rows, gradient));
    double gap = exp(rows->parameters[law->own][0]), total = (law->constants[0] - gap) + of_part;
    double unit = law->constants[1] > 0.0 ? 1.0 : total;
    for (int k = law->span.first; k < law->own; k++)
        gradient[k] *= of_part / unit;
    gradient[law->own] = -gap / unit;
    return law->constants[1] > 0.0 ? total : log(rc_max(0.0, total));
}

const rc_law_type RC_SIMD(rc_law_threshold) = {"threshold", 1, 1, 2, terms, mean};
