#include "base/cholesky.h"

#include <math.h>

/* Four rows at once hide the latency of each one's running sum, and share their loads. Returns
 * how many leading zeros they share. */
static ptrdiff_t start_four_rows(ptrdiff_t n, ptrdiff_t i, const double *a, double *factor) {
    double *rows = factor + i * n;
    /* The factor keeps a row's leading zeros, so a banded matrix costs little. */
    ptrdiff_t first = 0;
    for (const double *x = a + i * n; first < i; first++, x++) {
        if (x[0] != 0.0 || x[n] != 0.0 || x[2 * n] != 0.0 || x[3 * n] != 0.0)
            break;
        for (ptrdiff_t r = 0; r < 4; r++)
            rows[r * n + first] = 0.0;
    }
    for (ptrdiff_t j = first; j < i; j++) {
        const double *above = factor + j * n;
        double sum[4];
        for (ptrdiff_t r = 0; r < 4; r++)
            sum[r] = a[(i + r) * n + j];
        for (ptrdiff_t k = first; k < j; k++)
            for (ptrdiff_t r = 0; r < 4; r++)
                sum[r] -= rows[r * n + k] * above[k];
        for (ptrdiff_t r = 0; r < 4; r++)
            rows[r * n + j] = sum[r] / above[j];
    }
    return first;
}

ptrdiff_t rc_cholesky(ptrdiff_t n, const double *a, double tolerance, double *factor) {
    for (ptrdiff_t i = 0, n_started = 0, first = 0; i < n; i++) {
        if (i % 4 == 0 && i + 4 <= n)
            first = start_four_rows(n, n_started = i, a, factor);
        else if (i % 4 == 0)
            first = n_started = 0;
        double *row = factor + i * n, diagonal = a[i * n + i], pivot = diagonal;
        for (ptrdiff_t j = first; j < n_started; j++)
            pivot -= row[j] * row[j];
        for (ptrdiff_t j = n_started; j < i; j++) {
            double sum = a[i * n + j];
            for (ptrdiff_t k = first; k < j; k++)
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
