#include "cox/concordance.h"

/* A Fenwick tree of the units at risk, by rank. Counts are whole, so removing them is exact. */
static void add_units(ptrdiff_t n, double *tree, ptrdiff_t rank, double count) {
    for (ptrdiff_t node = rank + 1; node <= n; node += node & -node)
        tree[node] += count;
}

static double units_below(const double *tree, ptrdiff_t rank) {
    double sum = 0.0;
    for (ptrdiff_t node = rank; node > 0; node -= node & -node)
        sum += tree[node];
    return sum;
}

void rc_count_pairs(const rc_risk_sets *sets, const int64_t *rank, const int64_t *by_stop,
                    double *tree, double pairs[3]) {
    ptrdiff_t n = sets->n, joined = 0, left = 0;
    for (ptrdiff_t node = 0; node <= n; node++)
        tree[node] = 0.0;
    pairs[0] = pairs[1] = pairs[2] = 0.0;
    for (ptrdiff_t k = 0; k < sets->n_events; k++) {
        for (; joined < sets->first[k]; joined++)
            add_units(n, tree, rank[joined], sets->counts[joined]);
        for (; sets->stop[by_stop[left]] <= k; left++)
            add_units(n, tree, rank[by_stop[left]], -sets->counts[by_stop[left]]);
        double all = units_below(tree, n);
        for (ptrdiff_t i = sets->first[k]; i <= sets->last[k]; i++) {
            double below = units_below(tree, rank[i]), through = units_below(tree, rank[i] + 1);
            pairs[0] += sets->counts[i] * below;
            pairs[1] += sets->counts[i] * (through - below);
            pairs[2] += sets->counts[i] * (all - through);
        }
    }
}
