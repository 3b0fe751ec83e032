#include "base/gamma.h"

#include <math.h>

#define LOG_ROOT_2PI 0.91893853320467274
/* From here on, Stirling's series with these Bernoulli numbers is exact to rounding. */
#define LARGE 10.0
static const double bernoulli[] = {1.0 / 6,  -1.0 / 30,     1.0 / 42, -1.0 / 30,
                                   5.0 / 66, -691.0 / 2730, 7.0 / 6,  -3617.0 / 510};

void rc_log_gamma(double x, double *derivatives) {
    double product = 1.0, digamma = 0.0, trigamma = 0.0;
    for (; x < LARGE && x > 0.0; x += 1.0) {
        product *= x;
        digamma -= 1.0 / x;
        trigamma += 1.0 / x / x;
    }
    double inverse = 1.0 / x, square = inverse * inverse, series[3] = {0};
    for (int k = 8; k > 0; k--) {
        series[0] = series[0] * square + bernoulli[k - 1] / (2 * k * (2 * k - 1));
        series[1] = series[1] * square + bernoulli[k - 1] / (2 * k);
        series[2] = series[2] * square + bernoulli[k - 1];
    }
    double log_x = log(x);
    derivatives[0] = (x - 0.5) * log_x - x + LOG_ROOT_2PI + series[0] * inverse - log(product);
    derivatives[1] = digamma + log_x - 0.5 * inverse - series[1] * square;
    derivatives[2] = trigamma + inverse + square * (0.5 + series[2] * inverse);
}

void rc_stirling_error(double q, double *derivatives) {
    double square = q * q;
    if (square * LARGE <= 1.0) {
        double series[3] = {0};
        for (int k = 8; k > 0; k--) {
            double term = bernoulli[k - 1] / k;
            series[0] = series[0] * square * square + term / (4 * k - 2);
            series[1] = series[1] * square * square + term;
            series[2] = series[2] * square * square + term * (4 * k - 3);
        }
        derivatives[0] = series[0] * square, derivatives[1] = series[1] * q;
        derivatives[2] = series[2];
        return;
    }
    double x = 1.0 / square, log_x = log(x), exact[3];
    rc_log_gamma(x, exact);
    double slope = exact[1] - log_x + 0.5 * square;
    double curvature = exact[2] - square * (1.0 + 0.5 * square);
    derivatives[0] = exact[0] - (x - 0.5) * log_x + x - LOG_ROOT_2PI;
    derivatives[1] = -2.0 * x / q * slope;
    derivatives[2] = x * x * (4.0 * x * curvature + 6.0 * slope);
}
