/* The exponent of a binomial probability, to a few ulp. Private to this folder. */
#ifndef RC_BINOMIAL_DEVIANCE_H
#define RC_BINOMIAL_DEVIANCE_H

#include "base/vmath.h"

/* c - x y, without the rounding of the product. */
RC_INLINE double rc_less_product(double c, double x, double y) {
#ifdef FP_FAST_FMA
    return fma(-x, y, c);
#else
    const uint64_t top_bits = 0xfffffffff8000000;
    double x_top = rc_from_bits(rc_to_bits(x) & top_bits), x_rest = x - x_top;
    double y_top = rc_from_bits(rc_to_bits(y) & top_bits), y_rest = y - y_top;
    return (((c - x_top * y_top) - x_top * y_rest) - x_rest * y_top) - x_rest * y_rest;
#endif
}

/* a log(a / mean) + mean - a, for mean = total (p + p_rest) > 0 and p_rest below an ulp of p.
 *
 * An exponent near 700 must be right to 1e-15 of itself, and the plain formula cancels. So the mean
 * is moved by a power of two to within sqrt(2) of a, where Loader's (2000) series holds, and the
 * move is accounted for with exact products. */
RC_INLINE double rc_deviance(double a, double total, double p, double p_rest) {
    static const double c[] = {2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,  2.0 / 11,
                               2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19, 2.0 / 21};
    /* Lifted first, since p may be subnormal. */
    double lifted = p * 0x1p128;
    uint64_t field = rc_to_bits(lifted * (1.4142135623730951 * total / a)) >> 52;
    double shift = rc_from_bits(field | rc_to_bits(0x1p52)) - (0x1p52 + 1023 + 128);
    double factor = rc_from_bits((2046 - field) << 52);
    double moved = lifted * factor, moved_rest = p_rest * 0x1p128 * factor;

    double gap = rc_less_product(a, total, moved) - total * moved_rest;
    double v = gap / (2.0 * a - gap), square = v * v;
    double near = v * (gap + a * square * rc_polynomial(square, c, 10));
    double move = rc_less_product(a * shift * RC_LOG_2_HIGH, total, p - moved);
    return near - (move + (a * shift * RC_LOG_2_LOW - total * (p_rest - moved_rest)));
}

#endif
