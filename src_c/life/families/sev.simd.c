#include "life/families/extreme.h"

RC_INLINE double quantile(double p) { return rc_log(-rc_log1p(-p)); }

static void cumulants(double s, double *derivatives) { rc_extreme_cumulants(1.0, s, derivatives); }

RC_DEFINE_FAMILY(sev, rc_sev_log_density, rc_sev_log_survival, rc_sev_log_cdf, quantile, cumulants);
