/* The likelihood of groups in lanes. */
#ifndef RC_MIXED_LANE_LOGLIK_H
#define RC_MIXED_LANE_LOGLIK_H

#include "life/mixed/lanes.h"

/* As rc_grouped_loglik with accurate integrals, less the failures' Jacobian in sigma. Returns NaN
 * at a point that needs the scalar rules. `modes` is padded to whole vectors. */
RC_DECLARE_SIMD(double, rc_loglik_in_lanes,
                (rc_group_lanes * self, const double *point, double *modes, double *gradient,
                 double *hessian));

#endif
