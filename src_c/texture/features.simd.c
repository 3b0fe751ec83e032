#include "texture/features.h"

#include "base/arena.h"
#include "base/dot.h"
#include "base/vmath.h"

/* The distributions of i, j, i + j and |i - j|, and scratch rows. All are padded with zeros. */
typedef struct {
    double *first, *second, *sum, *difference;
    double *row, *log_row, *log_first, *log_second, *centred;
} margins;

static double *take_zeros(rc_arena *arena, ptrdiff_t n) {
    double *values = RC_TAKE(arena, double, n);
    return values ? memset(values, 0, (size_t)n * sizeof(double)) : NULL;
}

static margins lay_out(rc_arena *arena, ptrdiff_t levels) {
    margins m;
    ptrdiff_t n = rc_round_to_lanes(levels);
    m.first = take_zeros(arena, n);
    m.second = take_zeros(arena, n);
    m.sum = take_zeros(arena, 2 * n);
    m.difference = take_zeros(arena, n);
    m.row = take_zeros(arena, n);
    m.log_row = take_zeros(arena, 2 * n);
    m.log_first = take_zeros(arena, n);
    m.log_second = take_zeros(arena, n);
    m.centred = take_zeros(arena, n);
    return m;
}

size_t RC_SIMD(rc_features_workspace)(ptrdiff_t levels) {
    rc_arena arena = rc_arena_at(NULL);
    lay_out(&arena, levels);
    return rc_arena_size(&arena);
}

/* In bits. Also stores the natural logs, which are finite even where p is 0. */
static double entropy(ptrdiff_t n, const double *p, double *logs) {
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++)
        logs[i] = rc_log_in_range(rc_max(p[i], DBL_MIN), 0.0);
    return rc_max(-rc_dot(n, p, logs) / RC_LOG_2, 0.0);
}

typedef struct {
    double mean, second, third, fourth;
} moments;

static moments central_moments(ptrdiff_t n, const double *p) {
    /* Working from the mode makes the variance of a single level exactly 0. */
    ptrdiff_t mode = 0;
    for (ptrdiff_t i = 1; i < n; i++)
        mode = p[i] > p[mode] ? i : mode;
    double shift = 0.0;
    for (ptrdiff_t i = 0; i < n; i++)
        shift += (double)(i - mode) * p[i];
    moments result = {.mean = (double)mode + shift};
    for (ptrdiff_t i = 0; i < n; i++) {
        double deviation = (double)(i - mode) - shift, term = deviation * deviation * p[i];
        result.second += term;
        result.third += term * deviation;
        result.fourth += term * deviation * deviation;
    }
    return result;
}

/* Dividing by the largest count first keeps any finite counts in range. */
static void load_row(const margins *m, ptrdiff_t levels, const double *counts, double largest,
                     double factor) {
    RC_VECTOR
    for (ptrdiff_t j = 0; j < levels; j++)
        m->row[j] = counts[j] / largest * factor;
}

/* Returns the total of the counts over the largest. */
static double find_margins(const margins *m, ptrdiff_t levels, const double *counts,
                           double largest) {
    ptrdiff_t n = rc_round_to_lanes(levels);
    for (ptrdiff_t i = 0; i < levels; i++) {
        load_row(m, levels, counts + i * levels, largest, 1.0);
        m->first[i] = rc_sum(n, m->row);
        rc_add_scaled(n, 1.0, m->row, m->second);
        rc_add_scaled(n, 1.0, m->row, m->sum + i);
        rc_add_scaled(levels - i, 1.0, m->row + i, m->difference);
        RC_VECTOR
        for (ptrdiff_t j = 0; j < i; j++)
            m->difference[i - j] += m->row[j];
    }
    double total = rc_sum(n, m->first);
    for (ptrdiff_t i = 0; i < n; i++) {
        m->first[i] /= total;
        m->second[i] /= total;
        m->difference[i] /= total;
        m->sum[i] /= total;
        m->sum[n + i] /= total;
    }
    return total;
}

/* The measures that depend on i + j alone, or on |i - j| alone. */
static void measure_diagonals(const margins *m, ptrdiff_t n, double *out) {
    moments sum = central_moments(2 * n, m->sum), difference = central_moments(n, m->difference);
    out[RC_SUM_AVERAGE] = sum.mean;
    out[RC_SUM_VARIANCE] = sum.second;
    out[RC_CLUSTER_SHADE] = sum.third;
    out[RC_CLUSTER_PROMINENCE] = sum.fourth;
    out[RC_SUM_ENTROPY] = entropy(2 * n, m->sum, m->log_row);
    out[RC_DISSIMILARITY] = difference.mean;
    out[RC_DIFFERENCE_VARIANCE] = difference.second;
    out[RC_CONTRAST] = difference.second + difference.mean * difference.mean;
    out[RC_DIFFERENCE_ENTROPY] = entropy(n, m->difference, m->log_row);
    for (ptrdiff_t k = 0; k < n; k++) {
        out[RC_HOMOGENEITY] += m->difference[k] / (double)(1 + k);
        out[RC_INVERSE_DIFFERENCE_MOMENT] += m->difference[k] / (double)(1 + k * k);
    }
}

/* The measures that need every cell. */
static void measure_cells(const margins *m, ptrdiff_t levels, const double *counts, double largest,
                          double *out) {
    ptrdiff_t n = rc_round_to_lanes(levels);
    moments first = central_moments(n, m->first), second = central_moments(n, m->second);
    double larger_entropy =
        rc_max(entropy(n, m->first, m->log_first), entropy(n, m->second, m->log_second));
    for (ptrdiff_t j = 0; j < n; j++)
        m->centred[j] = (double)j - second.mean;

    double covariance = 0.0, information = 0.0;
    for (ptrdiff_t i = 0; i < levels; i++) {
        if (m->first[i] == 0.0)
            continue;
        load_row(m, levels, counts + i * levels, largest, out[RC_MAX_PROBABILITY]);
        out[RC_ENERGY] += rc_dot(n, m->row, m->row);
        out[RC_ENTROPY] += entropy(n, m->row, m->log_row);
        covariance += ((double)i - first.mean) * rc_dot(n, m->row, m->centred);
        /* Cell by cell, since a difference of entropies would lose a weak dependence. */
        RC_VECTOR
        for (ptrdiff_t j = 0; j < n; j++)
            m->log_row[j] -= m->log_first[i] + m->log_second[j];
        information += rc_dot(n, m->row, m->log_row);
    }
    out[RC_MEAN] = first.mean;
    out[RC_VARIANCE] = first.second;
    if (first.second == 0.0 || second.second == 0.0)
        return;
    double correlation = covariance / sqrt(first.second) / sqrt(second.second);
    out[RC_CORRELATION] = rc_max(-1.0, rc_min(1.0, correlation));
    if (information > 0.0) {
        out[RC_MUTUAL_INFORMATION] = information / RC_LOG_2;
        out[RC_INFORMATION_CORRELATION_1] = -rc_min(information / RC_LOG_2 / larger_entropy, 1.0);
        out[RC_INFORMATION_CORRELATION_2] = sqrt(-rc_expm1(-2.0 * information));
    }
}

void RC_SIMD(rc_features)(ptrdiff_t levels, const double *counts, double *out, void *workspace) {
    rc_arena arena = rc_arena_at(workspace);
    margins m = lay_out(&arena, levels);
    memset(out, 0, RC_N_FEATURES * sizeof(double));
    out[RC_CORRELATION] = 1.0;

    for (ptrdiff_t i = 0; i < levels; i++) {
        RC_VECTOR
        for (ptrdiff_t j = 0; j < levels; j++)
            m.row[j] = rc_max(m.row[j], counts[i * levels + j]);
        rc_add_scaled(levels, 1.0, counts + i * levels, m.centred);
    }
    double largest = 0.0;
    for (ptrdiff_t j = 0; j < levels; j++)
        largest = rc_max(largest, m.row[j]);
    if (largest == 0.0)
        return;
    out[RC_N_PAIRS] = rc_sum(rc_round_to_lanes(levels), m.centred);
    out[RC_MAX_PROBABILITY] = 1.0 / find_margins(&m, levels, counts, largest);
    measure_diagonals(&m, rc_round_to_lanes(levels), out);
    measure_cells(&m, levels, counts, largest, out);
}
