#include <string.h>

#include "hierarchical/multilevel/laplace.h"

void rc_multilevel_layout(rc_multilevel *self, rc_arena *arena) {
    ptrdiff_t n = self->data.n, size = self->data.pattern.n;
    double **by_row[] = {&self->fixed, &self->predictor, &self->residual, &self->weight,
                         &self->skew,  &self->pivot,     &self->by_row,   &self->leverage};
    for (size_t i = 0; i < sizeof by_row / sizeof by_row[0]; i++)
        *by_row[i] = RC_TAKE(arena, double, n);
    double **by_unknown[] = {&self->mode, &self->slope, &self->step, &self->trial};
    for (size_t i = 0; i < sizeof by_unknown / sizeof by_unknown[0]; i++)
        *by_unknown[i] = RC_TAKE(arena, double, size);
    self->design = RC_TAKE(arena, double, n * self->data.width);
    self->solved = RC_TAKE(arena, double, n * self->data.width);
    self->factor = RC_TAKE(arena, double, self->data.pattern.start[size]);
    self->inverse = RC_TAKE(arena, double, self->data.pattern.start[size]);
    self->work = RC_TAKE(arena, double, 2 * size);
    self->lists = RC_TAKE(arena, int64_t, 3 * size);
    self->is_border = RC_TAKE(arena, uint8_t, size);
}

void rc_multilevel_start(rc_multilevel *self) {
    const rc_multilevel_data *data = &self->data;
    memset(self->mode, 0, (size_t)data->pattern.n * sizeof(double));
    memset(self->is_border, 0, (size_t)data->pattern.n);
    for (ptrdiff_t i = 0; i < data->n; i++) {
        double y = data->y[i], others = data->trials ? data->trials[i] - y : 1.0;
        self->pivot[i] = y > 0.0 && others > 0.0 ? log(y / others) : 0.0;
    }
}
