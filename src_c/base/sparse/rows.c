#include "base/sparse/rows.h"

void rc_rows_gram(const rc_rows *a, const rc_pattern *pattern, const double *weights, double *gram,
                  double *work) {
    for (ptrdiff_t j = 0; j < pattern->n; j++)
        work[j] = 0;
    for (ptrdiff_t j = 0; j < pattern->n; j++) {
        for (ptrdiff_t q = a->columns.start[j]; q < a->columns.start[j + 1]; q++) {
            ptrdiff_t i = a->columns.index[q];
            double multiple = weights[i] * a->values[a->place[q]];
            for (ptrdiff_t p = a->place[q]; p < a->rows.start[i + 1]; p++)
                work[a->rows.index[p]] += multiple * a->values[p];
        }
        for (ptrdiff_t p = pattern->start[j]; p < pattern->start[j + 1]; p++) {
            gram[p] = work[pattern->index[p]];
            work[pattern->index[p]] = 0;
        }
    }
}

void rc_rows_variances(const rc_rows *a, const rc_pattern *pattern, const double *s,
                       double *variances, double *work) {
    for (ptrdiff_t i = 0; i < a->rows.n; i++)
        variances[i] = 0;
    for (ptrdiff_t j = 0; j < pattern->n; j++) {
        for (ptrdiff_t p = pattern->start[j]; p < pattern->start[j + 1]; p++)
            work[pattern->index[p]] = 2 * s[p];
        work[j] /= 2;
        for (ptrdiff_t q = a->columns.start[j]; q < a->columns.start[j + 1]; q++) {
            ptrdiff_t i = a->columns.index[q];
            double sum = 0;
            for (ptrdiff_t p = a->place[q]; p < a->rows.start[i + 1]; p++)
                sum += work[a->rows.index[p]] * a->values[p];
            variances[i] += sum * a->values[a->place[q]];
        }
    }
}
