#include "life/families/extreme.h"

RC_INLINE rc_jet log_density(double z) { return rc_mirror(rc_sev_log_density(-z)); }
RC_INLINE rc_jet log_survival(double z) { return rc_mirror(rc_sev_log_cdf(-z)); }
RC_INLINE rc_jet log_cdf(double z) { return rc_mirror(rc_sev_log_survival(-z)); }
RC_INLINE double quantile(double p) { return -rc_log(-rc_log(p)); }

static void cumulants(double s, double *derivatives) { rc_extreme_cumulants(-1.0, s, derivatives); }

RC_DEFINE_FAMILY(lev, log_density, log_survival, log_cdf, quantile, cumulants);
