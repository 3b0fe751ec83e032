#include <float.h>

#include "monotone/monotone.h"

/* Wide enough for a matrix that was computed in single precision. */
#define ASYMMETRY 1e-6
#define RIDGE 1e-10

int RC_SIMD(
    rc_monotone_prepare)(ptrdiff_t n, const double *matrix, double *symmetric, double *padded) {
    double *norm = padded;
    for (ptrdiff_t i = 0; i < n; i++)
        norm[i] = sqrt(fabs(matrix[i * n + i]));
    ptrdiff_t n_good = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        double limit = ASYMMETRY * norm[i];
        for (ptrdiff_t j = 0; j < n; j++)
            symmetric[i * n + j] = matrix[j * n + i];
        for (ptrdiff_t j = 0; j < n; j++) {
            /* The gap is NaN or infinite if either entry is. */
            double gap = symmetric[i * n + j] - matrix[i * n + j];
            n_good += fabs(gap) <= limit * norm[j];
            symmetric[i * n + j] = matrix[i * n + j] + 0.5 * gap;
        }
    }
    for (ptrdiff_t i = 0; i < n * n; i++)
        padded[i] = symmetric[i];
    for (ptrdiff_t i = 0; i < n; i++)
        padded[i * n + i] += RIDGE * padded[i * n + i] + DBL_MIN;
    return n_good == n * n;
}
