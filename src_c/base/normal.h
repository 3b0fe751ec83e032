/* Branch-free tails and quantiles of the standard normal distribution.
 * tools/fit_polynomials.py makes the coefficients. */
#ifndef RC_NORMAL_H
#define RC_NORMAL_H

#include "base/vmath.h"

#define RC_LOG_ROOT_2PI 0.9189385332046728
#define RC_ROOT_2PI 2.5066282746310007

/* hazard(x) - x for x >= 0. Fitting the difference keeps the hazard's slope accurate far out. */
RC_INLINE double rc_normal_hazard_excess(double x) {
    static const double c[] = {
        1.8048571559157687,     -1.1822045015192797,     0.40195670380623516,
        0.06751792792283014,    -0.13822449147914684,    0.0337036676512472,
        0.0316565274896319,     -0.020800454273858873,   -0.004488589888986745,
        0.007961410796076313,   -0.00037358598026897104, -0.0024857901680142517,
        0.0005948560376953969,  0.0006654877420035016,   -0.0002892919343451941,
        -0.000150309941474673,  0.00010488780723167315,  2.55590155829749e-05,
        -3.170894333911883e-05, -1.4060247435806267e-06, 8.1144915731986e-06,
        -1.170838694773181e-06, -1.6907513434955272e-06, 5.856091601350986e-07,
        2.557559854903474e-07,  -1.4360935381819328e-07, -2.0720960328544897e-08,
        1.6032788798072005e-08};
    double inverse = 1.0 / (x + 4.0);
    return inverse * rc_polynomial(1.0 - 8.0 * inverse, c, 28);
}

RC_INLINE double rc_normal_density(double z) {
    /* The rounding of z^2 would cost z^2 ulp, so square the top 26 bits exactly. */
    double x = rc_min(40.0, fabs(z)), top = rc_from_bits(rc_to_bits(x) & 0xfffffffff8000000);
    double rest = -0.5 * (x - top) * (x + top);
    double factor = 1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6)));
    return rc_exp(-0.5 * top * top) * (factor * (1.0 / RC_ROOT_2PI));
}

/* P(Z > z). */
RC_INLINE double rc_normal_tail(double z) {
    double x = fabs(z), smaller = rc_normal_density(x) / (x + rc_normal_hazard_excess(x));
    return z < 0.0 ? 1.0 - smaller : smaller;
}

/* log P(Z > z). Also stores the hazard, and the hazard less z; their product is its slope. */
RC_INLINE double rc_normal_log_tail(double z, double *hazard, double *excess) {
    double x = fabs(z), far_excess = rc_normal_hazard_excess(x), far_hazard = x + far_excess;
    double density = rc_normal_density(x), smaller = density / far_hazard;
    double larger = 1.0 - smaller, inverse = 1.0 / larger;
    double logarithm = rc_log(z < 0.0 ? larger : far_hazard);
    *hazard = z < 0.0 ? density * inverse : far_hazard;
    *excess = z < 0.0 ? *hazard - z : far_excess;
    return z < 0.0 ? logarithm + ((1.0 - larger) - smaller) * inverse
                   : -0.5 * x * x - RC_LOG_ROOT_2PI - logarithm;
}

/* The z with P(Z <= z) = p, to a few epsilons of max(1, |z|). */
RC_INLINE double rc_normal_quantile(double p) {
    static const double c[] = {0.015554256748640648, 4.5177259794466655,  -24.238951859019963,
                               156.06134265232768,   -772.5600774799408,  2709.339400631994,
                               -6630.352356447344,   11208.150298770195,  -12800.452481604872,
                               9415.909682793343,    -4023.4360472026897, 758.4050261977944};
    double smaller = rc_min(1.0 - p, p), log_tail = rc_log(smaller), s = sqrt(-2.0 * log_tail);
    double x = s - rc_polynomial(1.0 / s, c, 12);
    /* One Halley step on the log of the tail. */
    double excess = rc_normal_hazard_excess(x), hazard = x + excess;
    double miss = -0.5 * x * x - rc_log_in_range(hazard * RC_ROOT_2PI, 0.0) - log_tail;
    x += miss / (hazard + 0.5 * miss * excess);
    x = smaller == 0.0 ? (double)INFINITY : x;
    x = smaller == 0.5 ? 0.0 : x;
    return p < 0.5 ? -x : x;
}

#endif
