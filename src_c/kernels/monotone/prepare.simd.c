#include <float.h>
#include <string.h>

#include "kernels/monotone/monotone.h"

/* Wide enough for a matrix that was computed in single precision. */
#define ASYMMETRY 1e-6
#define RIDGE 1e-10

/* Whether a matrix is finite and exactly symmetric, as most are. */
static int is_exact(ptrdiff_t n, const double *matrix) {
    ptrdiff_t n_bad = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j <= i; j++)
            n_bad += matrix[i * n + j] - matrix[j * n + i] != 0.0;
    return n_bad == 0;
}

static int symmetrise(ptrdiff_t n, const double *matrix, double *symmetric, double *norm) {
    for (ptrdiff_t i = 0; i < n; i++)
        norm[i] = sqrt(fabs(matrix[i * n + i]));
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            /* The gap is NaN or infinite if either entry is. */
            double gap = matrix[j * n + i] - matrix[i * n + j];
            if (!(isfinite(gap) && fabs(gap) <= ASYMMETRY * norm[i] * norm[j]))
                return 0;
            symmetric[i * n + j] = symmetric[j * n + i] = matrix[i * n + j] + 0.5 * gap;
        }
    return 1;
}

const double *RC_SIMD(rc_monotone_prepare)(ptrdiff_t n, const double *matrix, double *spare,
                                  double *padded) {
    if (!is_exact(n, matrix)) {
        if (!symmetrise(n, matrix, spare, padded))
            return NULL;
        matrix = spare;
    }
    memcpy(padded, matrix, (size_t)(n * n) * sizeof(double));
    for (ptrdiff_t i = 0; i < n; i++)
        padded[i * n + i] += RIDGE * padded[i * n + i] + DBL_MIN;
    return matrix;
}
