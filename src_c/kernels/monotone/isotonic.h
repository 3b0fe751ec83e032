/* Isotonic regression by pooling adjacent violators (Ayer and others 1955). */
#ifndef RC_ISOTONIC_H
#define RC_ISOTONIC_H

#include "base/simd.h"

/* Pools values with positive weights until they rise, in place. Returns the number of pools; pool
 * j has mean values[j] and weight weights[j], and its last member is last[j]. Adds the weighted
 * sum of squares about those means to `squares`. */
RC_INLINE ptrdiff_t rc_pool_violators(ptrdiff_t n, double *values, double *weights, ptrdiff_t *last,
                                      double *squares) {
    ptrdiff_t n_pools = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        double value = values[i], weight = weights[i];
        while (n_pools && values[n_pools - 1] >= value) {
            n_pools--;
            double gap = values[n_pools] - value;
            double share = weights[n_pools] / (weights[n_pools] + weight);
            *squares += share * weight * gap * gap;
            value += share * gap;
            weight += weights[n_pools];
        }
        values[n_pools] = value, weights[n_pools] = weight, last[n_pools++] = i;
    }
    return n_pools;
}

#endif
