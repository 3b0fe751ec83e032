#include "life/general/predictor.h"

#include <float.h>
#include <string.h>

#include "base/simd.h"

/* A column with less than this share of its length outside the span of the others is collinear. */
#define LEAST_LENGTH 1e-7

static double dot(ptrdiff_t n, const double *x, const double *y) {
    double sum = 0.0;
    for (ptrdiff_t i = 0; i < n; i++)
        sum += x[i] * y[i];
    return sum;
}

/* The root of each row's share of the units. A survivor at its entry says nothing. */
static void find_root_shares(const rc_life_data *rows, double lowest, double *roots) {
    double total = 0.0;
    for (ptrdiff_t i = 0; i < rows->n; i++) {
        int has_failed = rows->upper ? rows->upper[i] <= DBL_MAX : rows->failed[i];
        int has_aged = rows->time[i] > (rows->entry ? rows->entry[i] : lowest);
        roots[i] = !(has_failed || has_aged) ? 0.0 : rows->counts ? rows->counts[i] : 1.0;
        total += roots[i];
    }
    for (ptrdiff_t i = 0; i < rows->n; i++)
        roots[i] = total > 0.0 ? sqrt(roots[i] / total) : 0.0;
}

/* Stores the weighted column over its reach, which it returns, so that no square overflows. */
static double load_column(const rc_life_data *rows, const double *x, const double *roots,
                          int is_centred, double *centre, double *column) {
    ptrdiff_t n = rows->n, width = rows->n_covariates;
    double low = DBL_MAX, high = -DBL_MAX;
    for (ptrdiff_t i = 0; i < n; i++)
        if (roots[i] > 0.0)
            low = rc_min(low, x[i * width]), high = rc_max(high, x[i * width]);
    double middle = is_centred ? 0.5 * low + 0.5 * high : 0.0;
    double reach = rc_max(high - middle, middle - low);
    reach = reach > 0.0 ? reach : 1.0;
    for (ptrdiff_t i = 0; i < n; i++)
        column[i] = roots[i] > 0.0 ? roots[i] * ((x[i * width] - middle) / reach) : 0.0;
    double mean = is_centred ? dot(n, roots, column) : 0.0;
    for (ptrdiff_t i = 0; i < n; i++)
        column[i] -= mean * roots[i];
    *centre = middle + reach * mean;
    return reach;
}

int rc_whiten_predictor(const rc_life_data *rows, double lowest, ptrdiff_t p,
                        const int64_t *columns, const int64_t *is_fixed, double *centre,
                        double *whitening, double *scratch) {
    ptrdiff_t n = rows->n;
    double *roots = scratch + p * n;
    find_root_shares(rows, lowest, roots);
    memset(whitening, 0, (size_t)(p * p) * sizeof(double));
    /* Modified Gram-Schmidt, with each operation on the columns repeated on W. */
    for (ptrdiff_t j = 0; j < p; j++) {
        double *column = scratch + j * n;
        whitening[j * p + j] =
            1.0 / load_column(rows, rows->X + columns[j], roots, !is_fixed[0], centre + j, column);
        if (is_fixed[j + 1])
            continue;
        double whole = sqrt(dot(n, column, column));
        for (ptrdiff_t k = 0; k < j; k++) {
            double part = is_fixed[k + 1] ? 0.0 : dot(n, scratch + k * n, column);
            for (ptrdiff_t i = 0; i < n; i++)
                column[i] -= part * scratch[k * n + i];
            for (ptrdiff_t i = 0; i <= k; i++)
                whitening[i * p + j] -= part * whitening[i * p + k];
        }
        double length = j ? sqrt(dot(n, column, column)) : whole;
        if (!(length > LEAST_LENGTH * whole))
            return 0;
        for (ptrdiff_t i = 0; i < n; i++)
            column[i] /= length;
        for (ptrdiff_t i = 0; i <= j; i++)
            whitening[i * p + j] /= length;
    }
    return 1;
}

void rc_predictor_design(ptrdiff_t n, ptrdiff_t width, const double *X, ptrdiff_t p,
                         const int64_t *columns, const double *centre, const double *whitening,
                         ptrdiff_t stride, double *design) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double *row = design + i * stride;
        row[0] = 1.0;
        for (ptrdiff_t j = 0; j < p; j++)
            row[j + 1] = 0.0;
        for (ptrdiff_t k = 0; k < p; k++) {
            double x = X[i * width + columns[k]] - centre[k];
            for (ptrdiff_t j = k; j < p; j++)
                row[j + 1] += x * whitening[k * p + j];
        }
    }
}
