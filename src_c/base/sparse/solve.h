/* Substitution, inlined so that its width is a constant. */
#ifndef RC_SPARSE_SOLVE_H
#define RC_SPARSE_SOLVE_H

#include "base/simd.h"
#include "base/sparse/pattern.h"

/* Solves in place for the columns of x, which is stored by rows of `width` <= RC_LANES. */
RC_INLINE void rc_ldl_solve_lanes(const rc_pattern *pattern, const double *factor, ptrdiff_t width,
                                  double *x) {
    const int64_t *start = pattern->start, *index = pattern->index;
    for (ptrdiff_t j = 0; j < pattern->n; j++) {
        double *own = x + j * width;
        int is_zero = 1;
        for (ptrdiff_t k = 0; k < width; k++)
            is_zero &= own[k] == 0;
        if (is_zero)
            continue;
        for (ptrdiff_t p = start[j] + 1; p < start[j + 1]; p++) {
            double *other = x + index[p] * width;
            RC_VECTOR
            for (ptrdiff_t k = 0; k < width; k++)
                other[k] -= factor[p] * own[k];
        }
        for (ptrdiff_t k = 0; k < width; k++)
            own[k] /= factor[start[j]];
    }
    for (ptrdiff_t j = pattern->n - 1; j >= 0; j--) {
        double sum[RC_LANES] = {0};
        for (ptrdiff_t p = start[j] + 1; p < start[j + 1]; p++) {
            const double *other = x + index[p] * width;
            RC_VECTOR
            for (ptrdiff_t k = 0; k < width; k++)
                sum[k] += factor[p] * other[k];
        }
        for (ptrdiff_t k = 0; k < width; k++)
            x[j * width + k] -= sum[k];
    }
}

#endif
