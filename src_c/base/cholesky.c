#include "base/cholesky.h"

#include <math.h>

ptrdiff_t rc_cholesky(ptrdiff_t n, const double *a, double tolerance, double *factor) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double *row = factor + i * n, diagonal = a[i * n + i], pivot = diagonal;
        for (ptrdiff_t j = 0; j < i; j++) {
            double sum = a[i * n + j];
            for (ptrdiff_t k = 0; k < j; k++)
                sum -= row[k] * factor[j * n + k];
            row[j] = sum / factor[j * n + j];
            pivot -= row[j] * row[j];
        }
        if (!(pivot > tolerance * fabs(diagonal)))
            return i;
        row[i] = sqrt(pivot);
    }
    return n;
}

void rc_solve_lower(ptrdiff_t m, ptrdiff_t n, const double *factor, double *x) {
    for (ptrdiff_t i = 0; i < m; i++) {
        double sum = x[i];
        for (ptrdiff_t k = 0; k < i; k++)
            sum -= factor[i * n + k] * x[k];
        x[i] = sum / factor[i * n + i];
    }
}

void rc_solve_upper(ptrdiff_t m, ptrdiff_t n, const double *factor, double *x) {
    for (ptrdiff_t i = m - 1; i >= 0; i--) {
        double solved = x[i] /= factor[i * n + i];
        for (ptrdiff_t k = 0; k < i; k++)
            x[k] -= factor[i * n + k] * solved;
    }
}

void rc_cholesky_solve(ptrdiff_t n, const double *factor, double *x) {
    rc_solve_lower(n, n, factor, x);
    rc_solve_upper(n, n, factor, x);
}

void rc_cholesky_inverse(ptrdiff_t n, const double *factor, double *inverse) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double *row = inverse + i * n;
        for (ptrdiff_t j = 0; j < n; j++)
            row[j] = i == j;
        rc_cholesky_solve(n, factor, row);
    }
    rc_symmetrise(n, inverse);
}

void rc_symmetrise(ptrdiff_t n, double *a) {
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j < i; j++)
            a[j * n + i] = a[i * n + j];
}
