#include "system/chances.h"

#include <math.h>
#include <string.h>

void rc_chances_of_reaching(const rc_chances *chances, ptrdiff_t root, double *reached) {
    ptrdiff_t m = chances->n_cases;
    memset(reached, 0, (size_t)(chances->n_nodes * m) * sizeof(double));
    for (ptrdiff_t j = 0; j < m; j++)
        reached[root * m + j] = 1.0;
    for (ptrdiff_t i = root; i > 1; i--) {
        rc_node node = chances->nodes[i];
#pragma omp simd
        for (ptrdiff_t j = 0; j < m; j++) {
            double here = reached[i * m + j];
            reached[node.high * m + j] += here * chances->failed[node.variable * m + j];
            reached[node.low * m + j] += here * chances->working[node.variable * m + j];
        }
    }
}

void rc_chances_of_ending(const rc_chances *chances, ptrdiff_t terminal, double *ended) {
    ptrdiff_t m = chances->n_cases;
    for (ptrdiff_t j = 0; j < 2 * m; j++)
        ended[j] = j / m == terminal;
    for (ptrdiff_t i = 2; i < chances->n_nodes; i++) {
        rc_node node = chances->nodes[i];
#pragma omp simd
        for (ptrdiff_t j = 0; j < m; j++)
            ended[i * m + j] = chances->failed[node.variable * m + j] * ended[node.high * m + j] +
                               chances->working[node.variable * m + j] * ended[node.low * m + j];
    }
}

void rc_add_birnbaum(const rc_chances *chances, const double *reached, const double *works,
                     const double *fails, double *importance, double *subtracted) {
    ptrdiff_t m = chances->n_cases;
    for (ptrdiff_t i = 2; i < chances->n_nodes; i++) {
        rc_node node = chances->nodes[i];
        for (ptrdiff_t j = 0; j < m; j++) {
            ptrdiff_t high = node.high * m + j, low = node.low * m + j;
            /* The two differences are equal, and that of the smaller chances rounds less. */
            bool by_failing = fails[low] < works[high];
            double more = by_failing ? fails[high] : works[low];
            double less = by_failing ? fails[low] : works[high];
            importance[node.variable * m + j] += reached[i * m + j] * (more - less);
            subtracted[node.variable * m + j] += reached[i * m + j] * less;
        }
    }
}

void rc_log_chances_of_ending(const rc_chances *logs, const double *log_density, ptrdiff_t terminal,
                              double *ended, double *slope) {
    ended[terminal] = slope[0] = slope[1] = 0.0;
    ended[1 - terminal] = -INFINITY;
    for (ptrdiff_t i = 2; i < logs->n_nodes; i++) {
        rc_node node = logs->nodes[i];
        double failed = logs->failed[node.variable], working = logs->working[node.variable];
        double density = log_density[node.variable];
        double high = failed + ended[node.high], low = working + ended[node.low];
        double most = fmax(high, low);
        ended[i] = most == -INFINITY ? most : most + log1p(exp(fmin(high, low) - most));
        slope[i] = 0.0;
        if (high > -INFINITY)
            slope[i] += exp(high - ended[i]) * (slope[node.high] + exp(density - failed));
        if (low > -INFINITY)
            slope[i] += exp(low - ended[i]) * (slope[node.low] - exp(density - working));
    }
}
