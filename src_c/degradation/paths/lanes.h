/* Small linear algebra with one problem in each vector lane. Matrices are n x n by rows. */
#ifndef RC_PATHS_LANES_H
#define RC_PATHS_LANES_H

#include "degradation/paths/state.h"

#define EACH_LANE                                                                                  \
    RC_VECTOR                                                                                      \
    for (int l = 0; l < RC_LANES; l++)

/* Replaces a lower triangle by its Cholesky factor, but with reciprocals on the diagonal. */
RC_INLINE void lanes_cholesky(ptrdiff_t n, rc_lanes *a) {
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            double *entry = a[i * n + j];
            for (ptrdiff_t k = 0; k < j; k++)
                EACH_LANE entry[l] -= a[i * n + k][l] * a[j * n + k][l];
            if (j < i)
                EACH_LANE entry[l] *= a[j * n + j][l];
            else
                EACH_LANE entry[l] = 1.0 / sqrt(entry[l]);
        }
}

/* x = L^-1 x. */
RC_INLINE void lanes_solve_lower(ptrdiff_t n, rc_lanes *factor, rc_lanes *x) {
    for (ptrdiff_t i = 0; i < n; i++) {
        for (ptrdiff_t k = 0; k < i; k++)
            EACH_LANE x[i][l] -= factor[i * n + k][l] * x[k][l];
        EACH_LANE x[i][l] *= factor[i * n + i][l];
    }
}

/* x = L'^-1 x. */
RC_INLINE void lanes_solve_upper(ptrdiff_t n, rc_lanes *factor, rc_lanes *x) {
    for (ptrdiff_t i = n - 1; i >= 0; i--) {
        for (ptrdiff_t k = i + 1; k < n; k++)
            EACH_LANE x[i][l] -= factor[k * n + i][l] * x[k][l];
        EACH_LANE x[i][l] *= factor[i * n + i][l];
    }
}

RC_INLINE void lanes_solve(ptrdiff_t n, rc_lanes *factor, rc_lanes *x) {
    lanes_solve_lower(n, factor, x);
    lanes_solve_upper(n, factor, x);
}

RC_INLINE void lanes_copy(ptrdiff_t n, rc_lanes *from, rc_lanes *to) {
    for (ptrdiff_t i = 0; i < n; i++)
        EACH_LANE to[i][l] = from[i][l];
}

#endif
