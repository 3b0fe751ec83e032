#include "base/sampler/metric.h"

#include <math.h>
#include <string.h>

#include "base/cholesky.h"

static ptrdiff_t window_size(ptrdiff_t n, ptrdiff_t k) { return 1 + 2 * (2 * n + k * k); }

ptrdiff_t rc_metric_size(ptrdiff_t n, ptrdiff_t k) { return k * k + n + window_size(n, k); }

rc_metric rc_metric_at(double *memory, ptrdiff_t n, ptrdiff_t k) {
    double *count = memory + k * k + n, *a = count + 1, *b = a + 2 * n + k * k;
    return (rc_metric){
        n, k, memory, memory + k * k, count, {a, a + n, a + 2 * n}, {b, b + n, b + 2 * n}};
}

static void empty_window(rc_metric *metric) {
    memset(metric->count, 0, (size_t)window_size(metric->size, metric->n_dense) * sizeof(double));
}

void rc_metric_start(rc_metric *metric, const double *scales) {
    ptrdiff_t k = metric->n_dense;
    for (ptrdiff_t i = 0; i < k * k; i++)
        metric->factor[i] = i % (k + 1) == 0 ? scales[i / k] : 0.0;
    for (ptrdiff_t i = 0; i < metric->size; i++)
        metric->scale[i] = scales[i];
    empty_window(metric);
}

static void add(const rc_metric *metric, rc_moments moments, const double *x) {
    ptrdiff_t k = metric->n_dense;
    double share = 1.0 / *metric->count;
    for (ptrdiff_t i = 0; i < k; i++) {
        double weighted = (1.0 - share) * (x[i] - moments.mean[i]);
        for (ptrdiff_t j = 0; j <= i; j++)
            moments.products[i * k + j] += weighted * (x[j] - moments.mean[j]);
    }
    for (ptrdiff_t i = 0; i < metric->size; i++) {
        double change = x[i] - moments.mean[i];
        moments.squares[i] += (1.0 - share) * change * change;
        moments.mean[i] += share * change;
    }
}

void rc_metric_add(rc_metric *metric, const double *position, const double *gradient) {
    *metric->count += 1.0;
    add(metric, metric->positions, position);
    add(metric, metric->gradients, gradient);
}

/* `inverse` may be `a`. Returns zero if `a` is not positive definite. */
static int invert(ptrdiff_t k, const double *a, double *factor, double *inverse) {
    if (rc_cholesky(k, a, 1e-14, factor) < k)
        return 0;
    rc_cholesky_inverse(k, factor, inverse);
    return 1;
}

/* Replaces a by the geometric mean of a and b^-1: the common limit of repeated arithmetic and
 * harmonic means. */
static int geometric_mean(ptrdiff_t k, double *a, double *b, double *scratch) {
    double *a_inverse = scratch, *b_inverse = scratch + k * k, *factor = scratch + 2 * k * k;
    for (int round = 0; round < 60; round++) {
        if (!invert(k, a, factor, a_inverse) || !invert(k, b, factor, b_inverse))
            return 0;
        double gap = 0.0;
        for (ptrdiff_t i = 0; i < k; i++)
            gap += fabs(a[i * k + i] / b_inverse[i * k + i] - 1.0);
        for (ptrdiff_t i = 0; i < k * k; i++) {
            a[i] = 0.5 * (a[i] + b_inverse[i]);
            b[i] = 0.5 * (b[i] + a_inverse[i]);
        }
        if (gap < 0.01 && round > 0)
            break;
    }
    return 1;
}

/* The old metric counts as one more draw, which fills the directions that a short window missed
 * and assumes nothing about the target's units. */
void rc_metric_update(rc_metric *metric, double *scratch) {
    ptrdiff_t k = metric->n_dense;
    for (ptrdiff_t i = k; i < metric->size; i++) {
        double old = metric->scale[i] * metric->scale[i];
        double scale = sqrt(sqrt((metric->positions.squares[i] + old) /
                                 (metric->gradients.squares[i] + 1.0 / old)));
        if (isnormal(scale))
            metric->scale[i] = scale;
    }
    double *a = metric->positions.products, *b = metric->gradients.products;
    double *factor = metric->factor, *result = scratch + 3 * k * k;
    rc_cholesky_inverse(k, factor, result);
    for (ptrdiff_t i = 0; i < k; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            b[i * k + j] += result[i * k + j];
            for (ptrdiff_t m = 0; m <= j; m++)
                a[i * k + j] += factor[i * k + m] * factor[j * k + m];
        }
    if (geometric_mean(k, a, b, scratch) && rc_cholesky(k, a, 1e-14, result) == k)
        for (ptrdiff_t i = 0; i < k; i++)
            memcpy(factor + i * k, result + i * k, (size_t)(i + 1) * sizeof *factor);
    empty_window(metric);
}
