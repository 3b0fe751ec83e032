#include "base/sparse/ldl.h"

void rc_ldl_analyse(const rc_pattern *matrix, int64_t *start, int64_t *index, int64_t *work) {
    ptrdiff_t n = matrix->n;
    int64_t *parent = work, *seen_in = work + n, *count = work + 2 * n;
    /* Row i of the factor is what the matrix's row reaches by climbing the elimination tree. */
    for (ptrdiff_t i = 0; i < n; i++) {
        parent[i] = seen_in[i] = i;
        count[i] = 1;
        if (index)
            index[start[i]] = i;
        for (ptrdiff_t p = matrix->start[i]; p < matrix->start[i + 1]; p++) {
            for (ptrdiff_t j = matrix->index[p]; j < i && seen_in[j] != i; j = parent[j]) {
                if (parent[j] == j)
                    parent[j] = i;
                if (index)
                    index[start[j] + count[j]] = i;
                count[j]++;
                seen_in[j] = i;
            }
        }
    }
    start[0] = 0;
    for (ptrdiff_t j = 0; j < n; j++)
        start[j + 1] = start[j] + count[j];
}
