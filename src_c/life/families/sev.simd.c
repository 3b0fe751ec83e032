#include "life/families/extreme.h"

RC_INLINE double quantile(double p) { return rc_log(-rc_log1p(-p)); }

RC_DEFINE_FAMILY(sev, rc_sev_log_density, rc_sev_log_survival, rc_sev_log_cdf, quantile);
