#include "life/general/loglik.h"

#include "base/dot.h"
#include "base/vmath.h"

/* The kind of a term that is always zero. */
#define SILENT RC_ENTRY

typedef struct {
    rc_kind kind;
    double time, upper, weight, label;
} term;

static term term_between(double lower, double upper, double lowest, double weight, double label) {
    int has_lower = lower > lowest, has_upper = upper <= DBL_MAX;
    rc_kind kind = lower == upper ? RC_EXACT
                   : has_lower    ? (has_upper ? RC_INTERVAL : RC_RIGHT)
                                  : (has_upper ? RC_LEFT : SILENT);
    return (term){weight != 0.0 ? kind : SILENT, has_lower ? lower : upper, upper, weight, label};
}

/* Stores a row's outcome, and its truncation. Returns whether the row is valid. */
static int read_row(const rc_general_data *data, ptrdiff_t i, double lowest, term *terms) {
    const rc_life_data *rows = &data->rows;
    double entry = rows->entry ? rows->entry[i] : lowest, lower = rc_max(entry, rows->time[i]);
    double cutoff = data->cutoff ? data->cutoff[i] : (double)INFINITY;
    double upper = rows->upper                        ? rows->upper[i]
                   : !rows->failed || rows->failed[i] ? lower
                                                      : (double)INFINITY;
    double weight = rows->counts ? rows->counts[i] : 1.0, label = data->label ? data->label[i] : 0;
    terms[0] = term_between(lower, rc_min(cutoff, upper), lowest, weight, label);
    terms[1] = term_between(entry, cutoff, lowest, -weight, rc_max(0.0, label));
    if (lower == entry && upper >= cutoff && label == 0.0)
        terms[0].kind = terms[1].kind = SILENT;
    return lower >= lowest && lower <= DBL_MAX && upper >= lower && upper > lowest &&
           entry < cutoff && (lower < cutoff || upper == cutoff);
}

rc_status RC_SIMD(rc_general_load)(rc_general *self, const rc_general_data *data) {
    ptrdiff_t width = rc_n_coordinates(&self->model), next[SILENT + 1] = {0};
    term terms[2];
    for (ptrdiff_t i = 0; i < data->rows.n; i++) {
        if (!read_row(data, i, self->model.lowest, terms))
            return RC_BAD_INPUT;
        next[terms[0].kind]++, next[terms[1].kind]++;
    }
    self->start[0] = 0;
    for (int kind = 0; kind < SILENT; kind++) {
        self->count[kind] = next[kind], next[kind] = self->start[kind];
        self->start[kind + 1] = self->start[kind] + rc_round_to_lanes(self->count[kind]);
        for (ptrdiff_t i = next[kind] + self->count[kind]; i < self->start[kind + 1]; i++) {
            self->time[i] = self->upper[i] = 1.0;
            for (ptrdiff_t j = 0; j < width; j++)
                self->design[j * self->stride + i] = 0.0;
        }
    }
    for (ptrdiff_t i = 0; i < data->rows.n; i++) {
        read_row(data, i, self->model.lowest, terms);
        for (const term *each = terms; each < terms + 2; each++) {
            if (each->kind == SILENT)
                continue;
            ptrdiff_t at = next[each->kind]++;
            self->time[at] = each->time, self->upper[at] = each->upper;
            self->weight[at] = each->weight, self->label[at] = each->label;
            for (ptrdiff_t j = 0; j < width; j++)
                self->design[j * self->stride + at] = data->rows.X[i * width + j];
        }
    }
    RC_VECTOR
    for (ptrdiff_t i = 0; i < self->start[SILENT]; i++)
        self->log_time[i] = rc_log(self->time[i]);
    RC_VECTOR
    for (ptrdiff_t i = self->start[RC_INTERVAL]; i < self->start[RC_INTERVAL + 1]; i++)
        self->log_upper[i] = rc_log(self->upper[i]);
    return RC_OK;
}

/* Stores a column times the weights, and zeros up to a whole vector. */
RC_INLINE void weigh(ptrdiff_t n, const double *restrict weight, const double *restrict column,
                     double *restrict weighted) {
    memset(weighted + rc_round_to_lanes(n) - RC_LANES, 0, RC_LANES * sizeof(double));
    for (ptrdiff_t i = 0; i < n; i++)
        weighted[i] = weight[i] * column[i];
}

/* The chain rule from the law's parameters to the coordinates, summed over a block. */
static void add_derivatives(const rc_general *self, ptrdiff_t row, ptrdiff_t n, double *gradient,
                            double *hessian) {
    const int64_t *first = self->model.first;
    const double *x = self->design + row, *weight = self->weight + row;
    ptrdiff_t size = rc_n_coordinates(&self->model), stride = self->stride;
    ptrdiff_t padded = rc_round_to_lanes(n);
    _Alignas(RC_CACHE_LINE) rc_column weighted, product;
    for (int a = 0; a < self->model.law->span.end; a++) {
        weigh(n, weight, self->jets.gradient[a], weighted);
        rc_add_dots(padded, weighted, first[a + 1] - first[a], x + first[a] * stride, stride,
                    gradient + first[a]);
        for (int b = 0; b <= a; b++) {
            weigh(n, weight, self->jets.hessian[rc_pair(a, b)], weighted);
            for (ptrdiff_t j = first[a]; j < first[a + 1]; j++) {
                RC_VECTOR
                for (ptrdiff_t i = 0; i < padded; i++)
                    product[i] = weighted[i] * x[j * stride + i];
                rc_add_dots(padded, product, rc_min_size(j + 1, first[b + 1]) - first[b],
                            x + first[b] * stride, stride, hessian + j * size + first[b]);
            }
        }
    }
}

double
RC_SIMD(rc_general_loglik)(void *context, const double *point, double *gradient, double *hessian) {
    rc_general *self = context;
    const rc_law *law = self->model.law;
    ptrdiff_t size = rc_n_coordinates(&self->model), stride = self->stride;
    double value = 0.0, magnitude = 0.0, n_units = 0.0;
    memset(gradient, 0, (size_t)size * sizeof(double));
    memset(hessian, 0, (size_t)(size * size) * sizeof(double));
    for (rc_kind kind = 0; kind < SILENT; kind++) {
        ptrdiff_t end = self->start[kind] + self->count[kind];
        for (ptrdiff_t row = self->start[kind]; row < end; row += RC_BLOCK) {
            ptrdiff_t n = rc_min_size(RC_BLOCK, end - row);
            const double *x = self->design + row, *weight = self->weight + row;
            for (int k = 0; k < law->span.end; k++) {
                memset(self->parameters[k], 0, (size_t)n * sizeof(double));
                for (ptrdiff_t j = self->model.first[k]; j < self->model.first[k + 1]; j++)
                    rc_add_scaled(n, point[j], x + j * stride, self->parameters[k]);
            }
            rc_law_rows rows = {n,
                                self->time + row,
                                self->log_time + row,
                                self->upper + row,
                                self->log_upper + row,
                                self->label + row,
                                self->parameters};
            rc_law_terms(law, kind, &rows, self->jets);
            _Alignas(RC_CACHE_LINE) rc_column weighted;
            weigh(n, weight, self->jets.value, weighted);
            value += rc_sum(rc_round_to_lanes(n), weighted);
            for (ptrdiff_t i = 0; i < n; i++)
                magnitude += fabs(weighted[i]), n_units += fabs(weight[i]);
            add_derivatives(self, row, n, gradient, hessian);
        }
    }
    /* Far into a tail, the terms of truncation can cancel the others to nothing but rounding. */
    return magnitude > 1e8 * (fabs(value) + n_units) ? (double)NAN : value;
}
