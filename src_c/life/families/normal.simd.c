#include "base/normal.h"
#include "life/families/define.h"

RC_INLINE rc_jet log_density(double z) {
    return (rc_jet){-0.5 * z * z - RC_LOG_ROOT_2PI, -z, -1.0};
}

RC_INLINE rc_jet log_survival(double z) {
    double hazard, excess, value = rc_normal_log_tail(z, &hazard, &excess);
    return (rc_jet){value, -hazard, -hazard * excess};
}

RC_INLINE rc_jet log_cdf(double z) { return rc_mirror(log_survival(-z)); }

static void cumulants(double s, double *derivatives) {
    derivatives[0] = 0.5 * s * s, derivatives[1] = s, derivatives[2] = 1.0;
}

RC_DEFINE_FAMILY(normal, log_density, log_survival, log_cdf, rc_normal_quantile, cumulants);
