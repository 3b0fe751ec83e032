#include "life/families/define.h"

RC_INLINE rc_jet log_survival(double z) {
    double odds = rc_exp(-fabs(z)), sum = 1.0 + odds, larger = 1.0 / sum, smaller = odds * larger;
    double log_sum = rc_log_in_range(sum, 0.0) + (odds - (sum - 1.0)) * larger;
    return (rc_jet){-rc_max(0.0, z) - log_sum, z > 0.0 ? -larger : -smaller, -smaller * larger};
}

RC_INLINE rc_jet log_cdf(double z) { return rc_mirror(log_survival(-z)); }

/* The density is the product of the two tails. */
RC_INLINE rc_jet log_density(double z) {
    rc_jet larger = log_survival(-fabs(z));
    return (rc_jet){2.0 * larger.value - fabs(z), copysign(1.0 + 2.0 * larger.slope, -z),
                    2.0 * larger.curvature};
}

RC_INLINE double quantile(double p) { return rc_log(p / (1.0 - p)); }

/* Z is the sum of a smallest and a largest extreme value. */
static void cumulants(double s, double *derivatives) {
    double largest[3];
    rc_extreme_cumulants(1.0, s, derivatives);
    rc_extreme_cumulants(-1.0, s, largest);
    for (int i = 0; i < 3; i++)
        derivatives[i] += largest[i];
}

RC_DEFINE_FAMILY(logistic, log_density, log_survival, log_cdf, quantile, cumulants);
