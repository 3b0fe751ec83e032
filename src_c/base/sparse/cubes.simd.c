#include "base/sparse/rows.h"
#include "base/sparse/solve.h"

/* Each vector lane takes one row of B. */
void RC_SIMD(rc_rows_cubes)(const rc_rows *a, const rc_pattern *pattern, const double *factor,
                   const double *weights, const rc_rows *b, ptrdiff_t from, ptrdiff_t end,
                   double *sums, double *work) {
    for (ptrdiff_t t = from; t < end; t += RC_LANES) {
        ptrdiff_t n_lanes = end - t < RC_LANES ? end - t : RC_LANES;
        for (ptrdiff_t j = 0; j < pattern->n * RC_LANES; j++)
            work[j] = 0;
        for (ptrdiff_t lane = 0; lane < n_lanes; lane++)
            for (ptrdiff_t p = b->rows.start[t + lane]; p < b->rows.start[t + lane + 1]; p++)
                work[b->rows.index[p] * RC_LANES + lane] = b->values[p];
        rc_ldl_solve_lanes(pattern, factor, RC_LANES, work);

        double total[RC_LANES] = {0};
        for (ptrdiff_t i = 0; i < a->rows.n; i++) {
            double entry[RC_LANES] = {0};
            for (ptrdiff_t p = a->rows.start[i]; p < a->rows.start[i + 1]; p++) {
                const double *solved = work + a->rows.index[p] * RC_LANES;
                RC_VECTOR
                for (int lane = 0; lane < RC_LANES; lane++)
                    entry[lane] += a->values[p] * solved[lane];
            }
            RC_VECTOR
            for (int lane = 0; lane < RC_LANES; lane++)
                total[lane] += weights[i] * entry[lane] * entry[lane] * entry[lane];
        }
        for (ptrdiff_t lane = 0; lane < n_lanes; lane++)
            sums[t - from + lane] = total[lane];
    }
}
