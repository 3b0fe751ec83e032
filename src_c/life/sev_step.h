/* With k = 1 / sigma, the smallest extreme value's location has a closed form, and k solves
 *
 *     K'(k) - 1 / k = the mean y of the failures,   where K(k) = log sum exp(k y).
 *
 * The derivatives of K are cumulants. One sweep of the rows gives five of them for little more than
 * the cost of its exp, and with them a step of fifth order.
 */
#ifndef RC_SEV_STEP_H
#define RC_SEV_STEP_H

#include "base/simd.h"

typedef struct {
    /* k should grow by this share. */
    double step;
    /* After that: the change in the log of the sum, and the first two cumulants of u. */
    double log_change, mean, variance;
} rc_sev_step;

/* With u = k y plus any constant, s_j is the sum of u^j exp(u), and `failures` is their mean u. */
RC_INLINE rc_sev_step rc_find_sev_step(double s0, double s1, double s2, double s3, double s4,
                                       double s5, double failures) {
    double inverse = 1.0 / s0, c1 = s1 * inverse, m2 = s2 * inverse;
    double m3 = s3 * inverse, m4 = s4 * inverse, m5 = s5 * inverse;
    double c2 = m2 - c1 * c1, c3 = m3 - c1 * m2 - 2.0 * c2 * c1;
    double c4 = m4 - c1 * m3 - 3.0 * (c2 * m2 + c3 * c1);
    double c5 = m5 - c1 * m4 - 4.0 * (c2 * m3 + c4 * c1) - 6.0 * c3 * m2;
    /* Householder's step of order four, on the equation's series in the relative step. */
    double scale = 1.0 / (c2 + 1.0), h = (1.0 - c1 + failures) * scale;
    double a = (c3 * 0.5 - 1.0) * scale * h, b = (c4 * (1.0 / 6) + 1.0) * scale * h * h;
    double c = (c5 * (1.0 / 24) - 1.0) * scale * h * h * h;
    double d = h * (1.0 + 2.0 * a + b) / (1.0 + a * (3.0 + a) + 2.0 * b + c);
    /* Far from the root the series is no guide, so only follow Newton's sign. */
    d = rc_min(1.0, rc_max(-0.6, fabs(h) < 0.5 ? d : h));
    return (rc_sev_step){
        .step = d,
        .log_change = d * (c1 + d * (c2 * 0.5 + d * (c3 * (1.0 / 6) + d * c4 * (1.0 / 24)))),
        .mean = c1 + d * (c2 + d * (c3 * 0.5 + d * (c4 * (1.0 / 6) + d * c5 * (1.0 / 24)))),
        .variance = c2 + d * (c3 + d * (c4 * 0.5 + d * c5 * (1.0 / 6))),
    };
}

#endif
