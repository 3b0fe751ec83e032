/* The smallest extreme value distribution, S(z) = exp(-exp(z)). The largest is its mirror image. */
#ifndef RC_FAMILIES_EXTREME_H
#define RC_FAMILIES_EXTREME_H

#include "life/families/define.h"

RC_INLINE rc_jet rc_sev_log_density(double z) {
    double power = rc_exp(z);
    return (rc_jet){rc_min(DBL_MAX, z) - power, 1.0 - power, -power};
}

RC_INLINE rc_jet rc_sev_log_survival(double z) {
    double power = rc_exp(z);
    return (rc_jet){-power, -power, -power};
}

RC_INLINE rc_jet rc_sev_log_cdf(double z) {
    /* Beyond 7 the survival function is zero in doubles. */
    double power = rc_exp(rc_min(7.0, z)), square = power * power;
    /* Far to the left the closed forms cancel and then underflow, so use their series. */
    double near_value = z - 0.5 * power + square * (1.0 / 24 - square * (1.0 / 2880));
    double near_slope = 1.0 - 0.5 * power + square * (1.0 / 12 - square * (1.0 / 720));
    double near_rest = -0.5 * power - square * (1.0 / 12 - square * (1.0 / 720));
    double far_value = rc_log1mexp(-power), far_slope = power * rc_exp(-power) / -rc_expm1(-power);
    double slope = z < -5.0 ? near_slope : far_slope;
    double rest = z < -5.0 ? near_rest : 1.0 - power - far_slope;
    return (rc_jet){z < -5.0 ? near_value : far_value, slope, slope * rest};
}

#endif
