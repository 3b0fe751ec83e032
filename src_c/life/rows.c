#include "life/rows.h"

void rc_life_rows_layout(rc_life_rows *rows, rc_arena *arena, const rc_life_data *data) {
    rows->n_coef = data->n_covariates + 1;
    /* An odd number of cache lines keeps the columns out of each other's cache sets. */
    rows->stride = rc_round_to_lanes(data->entry ? 2 * data->n : data->n) + RC_N_KINDS * RC_LANES;
    rows->stride |= RC_LANES;
    rows->x = RC_TAKE(arena, double, (rows->n_coef + 1) * rows->stride);
    rows->y = rows->x ? rows->x + rows->n_coef * rows->stride : NULL;
    rows->y_upper = RC_TAKE(arena, double, data->upper ? rows->stride : 0);
    rows->width = RC_TAKE(arena, double, data->upper ? rows->stride : 0);
    rows->has_outlived = data->upper && data->entry ? RC_TAKE(arena, double, rows->stride) : NULL;
    rows->weight = RC_TAKE(arena, double, rows->stride);
    rows->centre = RC_TAKE(arena, double, rows->n_coef);
    rows->unit = RC_TAKE(arena, double, rows->n_coef);
    rows->kinds = RC_TAKE(arena, uint8_t, data->n);
    rows->source = NULL;
    rows->should_stop = NULL;
}
