/* Branch-free exp and log, which vectorise inside any loop. Both are within 2 ulp and follow C99
 * at zero, infinity and NaN. tools/fit_polynomials.py makes the coefficients. */
#ifndef RC_VMATH_H
#define RC_VMATH_H

#include <float.h>
#include <stdint.h>
#include <string.h>

#include "base/simd.h"

#define RC_LOG_2 0.6931471805599453
/* The high part has 32 bits, so that its product with an exponent is exact. */
#define RC_LOG_2_HIGH 0x1.62e42feep-1
#define RC_LOG_2_LOW 0x1.a39ef35793c76p-33
/* Adding this rounds to an integer, and leaves that integer in the low bits. */
#define RC_ROUNDER 0x1.8p52

RC_INLINE uint64_t rc_to_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

RC_INLINE double rc_from_bits(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* c[0] + c[1] x + ..., for n >= 2 known at compile time. Two chains halve the latency. */
RC_INLINE double rc_polynomial(double x, const double *c, int n) {
    double square = x * x, first = c[n - 1], second = c[n - 2];
    RC_UNROLL
    for (int i = n - 3; i >= 0; i -= 2) {
        first = first * square + c[i];
        second = i > 0 ? second * square + c[i - 1] : second;
    }
    return n % 2 ? second * x + first : first * x + second;
}

/* 2^k from k + RC_ROUNDER, for -1022 <= k <= 1023. */
RC_INLINE double rc_power_of_two(double rounded) {
    return rc_from_bits((rc_to_bits(rounded) + 1023) << 52);
}

/* Splits exp(x) into 2^k (1 + excess). Returns the excess and stores k + RC_ROUNDER. */
RC_INLINE double rc_split_exp(double x, double *rounded) {
    static const double c[] = {0.5000000000000001,     0.16666666666666669,
                               0.041666666666624136,   0.008333333333330063,
                               0.001388888891720967,   0.00019841269863050506,
                               2.4801521302241082e-05, 2.7557268464831627e-06,
                               2.7620085455018414e-07, 2.510038319586702e-08};
    *rounded = x * 1.4426950408889634 + RC_ROUNDER;
    double k = *rounded - RC_ROUNDER;
    double r = (x - k * RC_LOG_2_HIGH) - k * RC_LOG_2_LOW;
    return r * r * rc_polynomial(r, c, 10) + r;
}

/* exp(x) for |x| <= 708 only, which saves a third of the work. */
RC_INLINE double rc_exp_in_range(double x) {
    double rounded, excess = rc_split_exp(x, &rounded), power = rc_power_of_two(rounded);
    return excess * power + power;
}

RC_INLINE double rc_exp(double x) {
    double rounded, excess = rc_split_exp(rc_min(710.0, rc_max(-746.0, x)), &rounded);
    /* Two factors, since 2^k alone is out of range at both ends. */
    double k = rounded - RC_ROUNDER, half = 0.5 * k + RC_ROUNDER;
    double rest = rounded - (half - RC_ROUNDER);
    return (1.0 + excess) * rc_power_of_two(half) * rc_power_of_two(rest);
}

RC_INLINE double rc_expm1(double x) {
    double rounded, excess = rc_split_exp(rc_min(710.0, rc_max(-746.0, x)), &rounded);
    return rounded == RC_ROUNDER ? excess : rc_exp(x) - 1.0;
}

/* log(x) - shift log(2), for finite x >= DBL_MIN only. */
RC_INLINE double rc_log_in_range(double x, double shift) {
    static const double c[] = {0.666666666666667,   0.3999999999989945,  0.28571428626001427,
                               0.22222211130560726, 0.18182889433757515, 0.15331711346672997,
                               0.14616576421644387};
    /* x = 2^k (1 + f), with 1 + f between the square roots of 1/2 and 2. */
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    uint64_t moved = rc_to_bits(x) + (one - root_half);
    double k = rc_from_bits((moved >> 52) | rc_to_bits(0x1p52)) - (0x1p52 + 1023 + shift);
    double f = rc_from_bits((moved & 0xfffffffffffff) + root_half) - 1.0;
    /* log(1 + f) = 2 s + s^3 P(s^2), and 2 s = f - s f keeps the leading term exact. */
    double s = f / (2.0 + f), square = s * s;
    double correction = s * (f - square * rc_polynomial(square, c, 7)) - k * RC_LOG_2_LOW;
    return k * RC_LOG_2_HIGH + (f - correction);
}

RC_INLINE double rc_log(double x) {
    double value = rc_log_in_range(x * (x < DBL_MIN ? 0x1p54 : 1.0), x < DBL_MIN ? 54.0 : 0.0);
    value = x <= DBL_MAX ? value : x;
    value = x == 0.0 ? -(double)INFINITY : value;
    return x < 0.0 ? (double)NAN : value;
}

RC_INLINE double rc_log1p(double x) {
    /* The quotient restores what rounding took from the sum. */
    double sum = 1.0 + x, lost = (x - (sum - 1.0)) / sum;
    return rc_log(sum) + (lost == lost ? lost : 0.0);
}

/* log(1 - exp(x)) for x <= 0, accurate at both ends. */
RC_INLINE double rc_log1mexp(double x) {
    double power = rc_exp(x), rest = -rc_expm1(x);
    double lost = x < -RC_LOG_2 ? ((1.0 - rest) - power) / rest : 0.0;
    return rc_log(rest) + lost;
}

#endif
