#include "base/sparse/ldl.h"

#include "base/dot.h"
#include "base/sparse/solve.h"

/* Whether a column's rows from here on are consecutive, as in the factor's dense corner. */
RC_INLINE int is_run(const int64_t *index, ptrdiff_t from, ptrdiff_t end) {
    return end - from >= RC_LANES && index[end - 1] - index[from] == end - 1 - from;
}

ptrdiff_t
RC_SIMD(rc_ldl_factor)(const rc_pattern *pattern, const uint8_t *is_border, double tolerance,
                        double *values, double *work, int64_t *lists) {
    ptrdiff_t n = pattern->n;
    const int64_t *start = pattern->start, *index = pattern->index;
    /* A finished column waits in the list of the next row that it has, which is at `place`. */
    int64_t *first = lists, *next = lists + n, *place = lists + 2 * n;
    for (ptrdiff_t j = 0; j < n; j++)
        first[j] = -1;
    for (ptrdiff_t j = 0; j < n; j++) {
        for (ptrdiff_t p = start[j]; p < start[j + 1]; p++)
            work[index[p]] = values[p];
        /* Column j heads its own list, so that it is passed on like the others. */
        place[j] = start[j];
        next[j] = first[j];
        for (ptrdiff_t k = j, following; k >= 0; k = following) {
            ptrdiff_t from = place[k]++, end = start[k + 1];
            if (k != j) {
                double multiple = values[from] * values[start[k]];
                if (is_run(index, from, end))
                    rc_add_scaled(end - from, -multiple, values + from, work + j);
                else
                    for (ptrdiff_t p = from; p < end; p++)
                        work[index[p]] -= multiple * values[p];
            }
            following = next[k];
            if (from + 1 < end) {
                next[k] = first[index[from + 1]];
                first[index[from + 1]] = k;
            }
        }
        double pivot = work[j];
        if (!isfinite(pivot) || (is_border[j] ? pivot >= 0 : pivot <= tolerance * values[start[j]]))
            return j;
        values[start[j]] = pivot;
        for (ptrdiff_t p = start[j] + 1; p < start[j + 1]; p++)
            values[p] = work[index[p]] / pivot;
    }
    return n;
}

void RC_SIMD(rc_ldl_solve)(const rc_pattern *pattern, const double *factor, double *x) {
    rc_ldl_solve_lanes(pattern, factor, 1, x);
}

void RC_SIMD(
    rc_ldl_invert)(const rc_pattern *pattern, const double *factor, double *inverse, double *work) {
    ptrdiff_t n = pattern->n;
    const int64_t *start = pattern->start, *index = pattern->index;
    double *column = work, *product = work + n;
    for (ptrdiff_t j = 0; j < 2 * n; j++)
        work[j] = 0;
    for (ptrdiff_t j = n - 1; j >= 0; j--) {
        ptrdiff_t from = start[j] + 1, end = start[j + 1];
        for (ptrdiff_t p = from; p < end; p++) {
            column[index[p]] = factor[p];
            product[index[p]] = 0;
        }
        /* The known corner of the inverse times column j. Rows off that column are never read. */
        for (ptrdiff_t p = from; p < end; p++) {
            ptrdiff_t k = index[p];
            double entry = factor[p], sum = inverse[start[k]] * entry;
            ptrdiff_t q = start[k] + 1;
            if (is_run(index, q, start[k + 1])) {
                ptrdiff_t length = (start[k + 1] - q) / RC_LANES * RC_LANES;
                sum += rc_dot(length, inverse + q, column + index[q]);
                rc_add_scaled(length, entry, inverse + q, product + index[q]);
                q += length;
            }
            for (; q < start[k + 1]; q++) {
                sum += inverse[q] * column[index[q]];
                product[index[q]] += inverse[q] * entry;
            }
            product[k] += sum;
        }
        double diagonal = 1 / factor[start[j]];
        for (ptrdiff_t p = from; p < end; p++) {
            inverse[p] = -product[index[p]];
            diagonal -= factor[p] * inverse[p];
            column[index[p]] = 0;
        }
        inverse[start[j]] = diagonal;
    }
}
