#include <string.h>

#include "degradation/addt/addt.h"

/* The grid is GRID_SCALE sinh(i GRID_STEP): even for modest accelerations, geometric beyond. */
#define GRID_SCALE 4.0
#define GRID_STEP 0.0625
/* When the ages at one stress are this far, in logs, below all those at the next, the likelihood
 * has reached its limit. */
#define SEPARATION 14.0

void rc_addt_layout(rc_addt *work, rc_arena *arena, ptrdiff_t n_batches) {
    const ptrdiff_t n_coef = RC_ADDT_MAX_COEF;
    work->grid = RC_TAKE(arena, double, RC_ADDT_MAX_GRID);
    work->least_between = RC_TAKE(arena, double, RC_ADDT_MAX_GRID);
    work->age = RC_TAKE(arena, double, n_batches);
    work->weight = RC_TAKE(arena, double, n_batches);
    work->residual = RC_TAKE(arena, double, n_batches);
    work->knots = RC_TAKE(arena, double, n_coef + RC_ADDT_MAX_DEGREE + 1);
    work->gram = RC_TAKE(arena, double, n_coef * n_coef);
    work->inverse = RC_TAKE(arena, double, n_coef * n_coef);
    work->moment = RC_TAKE(arena, double, n_coef);
    work->order = RC_TAKE(arena, ptrdiff_t, n_batches);
    work->last = RC_TAKE(arena, ptrdiff_t, n_batches);
    work->points = RC_TAKE(arena, rc_addt_point, RC_ADDT_MAX_POINTS);
    work->new_points = RC_TAKE(arena, rc_addt_point, RC_ADDT_MAX_POINTS);
    rc_bspline_layout(&work->rows, arena, n_batches, RC_ADDT_MAX_DEGREE);
    rc_monotone_layout(&work->solver, arena, n_coef);
}

void rc_addt_start(rc_addt *work, const rc_addt_data *data) {
    work->data = *data;
    work->should_stop = NULL;
    work->has_stopped = 0, work->n_unpolled = work->n_ages = 0;
    work->n_units = work->largest_count = 0.0;
    memset(work->solver.tied, 0, RC_ADDT_MAX_COEF);

    double earliest = 1.0, nearest = 1.0, farthest = 0.0;
    for (ptrdiff_t i = 0; i < data->n_batches; i++) {
        work->order[i] = i;
        work->n_units += data->count[i];
        work->largest_count = rc_max(work->largest_count, data->count[i]);
        if (data->time[i] > 0.0) {
            work->n_ages++;
            farthest = rc_max(farthest, data->distance[i]);
            earliest = rc_min(earliest, data->time[i]);
            /* Near the ends are the last stresses to part from them as beta grows or falls. */
            double gap = rc_min(data->distance[i], 1.0 - data->distance[i]);
            nearest = gap > 0.0 ? rc_min(nearest, gap) : nearest;
        }
    }
    work->n_ages += work->n_ages < data->n_batches;
    work->is_balanced = work->n_units == work->largest_count * (double)data->n_batches;

    double reach = (SEPARATION - log(earliest)) / nearest;
    ptrdiff_t half =
        (ptrdiff_t)rc_min(asinh(reach / GRID_SCALE) / GRID_STEP + 1.0, (RC_ADDT_MAX_GRID - 1) / 2);
    half = farthest > 0.0 ? half : 0;
    work->n_grid = 2 * half + 1;
    for (ptrdiff_t i = 0; i <= half; i++) {
        work->grid[half - i] = -GRID_SCALE * sinh((double)i * GRID_STEP);
        work->grid[half + i] = -work->grid[half - i];
    }
}
