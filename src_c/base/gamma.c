#include "base/gamma.h"

#include <math.h>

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
    double log_x = log(x), log_root_2pi = 0.91893853320467274;
    derivatives[0] = (x - 0.5) * log_x - x + log_root_2pi + series[0] * inverse - log(product);
    derivatives[1] = digamma + log_x - 0.5 * inverse - series[1] * square;
    derivatives[2] = trigamma + inverse + square * (0.5 + series[2] * inverse);
}
