#include "cox/penalised/design.h"

#include <float.h>
#include <string.h>

#include "base/vmath.h"

#define STRIP 512
#define LARGEST_STEP 32767.0
/* Single-precision sums are moved to double after this many rows, which bounds their error. */
#define RUN 128
RC_INLINE double entry(const rc_design *design, ptrdiff_t offset) {
    return design->is_single ? (double)((const float *)design->values)[offset]
                             : ((const double *)design->values)[offset];
}

/* Part of a row as adjacent doubles: in place if it is that already, otherwise in `buffer`. */
RC_INLINE const double *read_row(const rc_design *design, ptrdiff_t row, ptrdiff_t first,
                                 ptrdiff_t width, double *buffer) {
    ptrdiff_t offset = row * design->row_step + first * design->column_step;
    if (!design->is_single && design->column_step == 1)
        return (const double *)design->values + offset;
    for (ptrdiff_t j = 0; j < width; j++)
        buffer[j] = entry(design, offset + j * design->column_step);
    return buffer;
}

/* Stores the centres, and each column's greatest distance from its centre: 0 if it is constant. */
static rc_status find_centers(rc_design *design, ptrdiff_t first, ptrdiff_t width, double limit,
                              double *extent) {
    double buffer[STRIP], pivot[STRIP], mean[STRIP], low[STRIP], high[STRIP];
    memcpy(pivot, read_row(design, design->used[0], first, width, buffer),
           (size_t)width * sizeof(double));
    for (ptrdiff_t j = 0; j < width; j++)
        mean[j] = low[j] = high[j] = 0.0;
    for (ptrdiff_t i = 0; i < design->n_rows; i++) {
        const double *x = read_row(design, i, first, width, buffer);
        double share = design->share[i], counted = share > 0.0;
        RC_VECTOR
        for (ptrdiff_t j = 0; j < width; j++) {
            double offset = x[j] - pivot[j];
            mean[j] += share * offset;
            low[j] = rc_min(low[j], counted * offset);
            high[j] = rc_max(high[j], counted * offset);
        }
    }
    for (ptrdiff_t j = 0; j < width; j++) {
        design->center[first + j] = pivot[j] + mean[j];
        /* From the centre as it was rounded, or the sketch could overflow. */
        double moved = design->center[first + j] - pivot[j];
        int is_constant = high[j] - low[j] <= 4.0 * DBL_EPSILON * fabs(pivot[j]);
        extent[j] = is_constant ? 0.0 : rc_max(high[j] - moved, moved - low[j]);
        if (!isfinite(mean[j]) || extent[j] > limit || (!is_constant && extent[j] < 1.0 / limit))
            return RC_BAD_INPUT;
    }
    return RC_OK;
}

static void sketch_strip(rc_design *design, ptrdiff_t first, ptrdiff_t width,
                         const double *extent) {
    double buffer[STRIP], factor[STRIP], square[STRIP];
    int16_t steps[STRIP] = {0};
    const double *center = design->center + first;
    for (ptrdiff_t j = 0; j < width; j++) {
        factor[j] = extent[j] > 0.0 ? LARGEST_STEP / extent[j] : 0.0;
        square[j] = 0.0;
    }
    for (ptrdiff_t i = 0; i < design->n_rows; i++) {
        double share = design->share[i];
        if (share == 0.0)
            continue;
        const double *x = read_row(design, i, first, width, buffer);
        RC_VECTOR
        for (ptrdiff_t j = 0; j < width; j++) {
            double step = (x[j] - center[j]) * factor[j];
            square[j] += share * step * step;
            steps[j] = (int16_t)(int32_t)((step + RC_ROUNDER) - RC_ROUNDER);
        }
        for (ptrdiff_t j = 0; design->place[i] >= 0 && j < width; j += RC_PANEL)
            memcpy(design->sketch + (first + j) * design->n_used + design->place[i] * RC_PANEL,
                   steps + j, RC_PANEL * sizeof(int16_t));
    }
    for (ptrdiff_t j = 0; j < width; j++) {
        design->scale[first + j] = extent[j] * (sqrt(square[j]) / LARGEST_STEP);
        design->quantum[first + j] = extent[j] > 0.0 ? 1.0 / sqrt(square[j]) : 0.0;
    }
}

rc_status RC_SIMD(rc_design_prepare)(rc_design *design, double limit) {
    for (ptrdiff_t i = 0; i < design->n_rows; i++)
        design->place[i] = -1;
    for (ptrdiff_t i = 0; i < design->n_used; i++)
        design->place[design->used[i]] = i;
    /* A matrix stored by columns is read in narrow strips, so that its cache lines are reused. */
    ptrdiff_t strip = design->row_step == 1 ? RC_PANEL : STRIP;
    for (ptrdiff_t first = 0; first < design->n_columns; first += strip) {
        ptrdiff_t width = rc_min_size(strip, design->n_columns - first);
        double extent[STRIP];
        if (find_centers(design, first, width, limit, extent) != RC_OK)
            return RC_BAD_INPUT;
        sketch_strip(design, first, width, extent);
    }
    return RC_OK;
}

void RC_SIMD(rc_design_fetch)(const rc_design *design, ptrdiff_t column, double *out) {
    double center = design->center[column], factor = 1.0 / design->scale[column];
    ptrdiff_t n = design->n_used, offset = column * design->column_step;
    ptrdiff_t item_size = design->is_single ? sizeof(float) : sizeof(double);
    /* In the matrix's own order, and asking early, since each entry misses the cache. */
    for (ptrdiff_t i = 0; i < design->n_rows; i++) {
        ptrdiff_t later = offset + rc_min_size(i + 32, design->n_rows - 1) * design->row_step;
        RC_PREFETCH((const char *)design->values + later * item_size);
        if (design->place[i] >= 0)
            out[design->place[i]] =
                (entry(design, offset + i * design->row_step) - center) * factor;
    }
    for (ptrdiff_t i = n; i < rc_round_to_lanes(n); i++)
        out[i] = 0.0;
}

RC_INLINE void scan_panel(const rc_design *design, const int16_t *panel, double *score,
                          double *curvature) {
    for (ptrdiff_t start = 0; start < design->n_used; start += RUN) {
        float first[RC_PANEL] = {0}, second[RC_PANEL] = {0};
        ptrdiff_t end = rc_min_size(start + RUN, design->n_used);
        for (ptrdiff_t i = start; i < end; i++) {
            float residual = design->residual[i], weight = design->weight[i];
            RC_PREFETCH(panel + (i + RC_SKETCH_AHEAD) * RC_PANEL);
            RC_VECTOR
            for (int j = 0; j < RC_PANEL; j++) {
                float x = panel[i * RC_PANEL + j];
                first[j] += x * residual;
                second[j] += x * x * weight;
            }
        }
        RC_VECTOR
        for (int j = 0; j < RC_PANEL; j++) {
            score[j] += (double)first[j];
            curvature[j] += (double)second[j];
        }
    }
}

double
RC_SIMD(rc_design_scan)(const rc_design *design, const double *residual, const double *weight,
                      double *score, double *curvature) {
    /* Smaller values would be subnormal floats, which are slow. */
    const double least = 1e-30;
    double total = 0.0;
    for (ptrdiff_t i = 0; i < design->n_used; i++) {
        design->residual[i] = (float)(fabs(residual[i]) > least ? residual[i] : 0.0);
        design->weight[i] = (float)(weight[i] > least ? weight[i] : 0.0);
        total += fabs(residual[i]);
    }
    for (ptrdiff_t first = 0; first < design->n_columns; first += RC_PANEL) {
        double sums[RC_PANEL] = {0}, squares[RC_PANEL] = {0};
        scan_panel(design, design->sketch + first * design->n_used, sums, squares);
        for (ptrdiff_t j = 0; j < rc_min_size(RC_PANEL, design->n_columns - first); j++) {
            double quantum = design->quantum[first + j];
            score[first + j] = sums[j] * quantum;
            curvature[first + j] = squares[j] * quantum * quantum;
        }
    }
    /* Half a step from rounding each entry, and the worst case of the sums. */
    return total * (0.5 + LARGEST_STEP * (RUN + 2) * 0.5 * (double)FLT_EPSILON);
}
