#include "hierarchical/glmm/model.h"

#include <string.h>

void rc_glmm_layout(rc_glmm *self, rc_arena *arena, ptrdiff_t n_nodes) {
    ptrdiff_t p = self->data.n_coef, size = p + 1;
    /* A group's last vector may begin at the last row. */
    ptrdiff_t stride = self->stride = rc_round_to_lanes(self->data.n) + RC_LANES;
    double **by_row[] = {&self->count, &self->trials, &self->sign, &self->share,  &self->pivot,
                         &self->z,     &self->part,   &self->bend, &self->scratch};
    for (size_t i = 0; i < sizeof by_row / sizeof by_row[0]; i++)
        *by_row[i] = RC_TAKE(arena, double, stride);
    self->centred = RC_TAKE(arena, double, p * stride);
    self->total = RC_TAKE(arena, double, self->data.n_groups);
    self->modes = RC_TAKE(arena, double, self->data.n_groups);
    self->mean_x = RC_TAKE(arena, double, p);
    self->gradient = RC_TAKE(arena, double, size);
    self->hessian = RC_TAKE(arena, double, size * size);
    rc_quadrature_layout(&self->quadrature, arena, n_nodes, p);
}

static void load_row(rc_glmm *self, ptrdiff_t i) {
    double y = self->data.y[i], trials = self->data.trials ? self->data.trials[i] : 0.0;
    int is_flipped = self->data.trials && y > trials - y;
    double count = self->count[i] = is_flipped ? trials - y : y;
    self->trials[i] = trials;
    self->sign[i] = is_flipped ? -1.0 : 1.0;
    self->share[i] = self->data.trials ? count / trials : 0.0;
    self->pivot[i] = count > 0.0 ? log(self->data.trials ? count / (trials - count) : count) : 0.0;
}

void rc_glmm_start(rc_glmm *self, const double *nodes, const double *weights) {
    const rc_count_data *data = &self->data;
    rc_quadrature_start(&self->quadrature, nodes, weights);
    for (ptrdiff_t g = 0; g < data->n_groups; g++) {
        self->total[g] = self->modes[g] = 0.0;
        for (ptrdiff_t i = data->start[g]; i < data->start[g + 1]; i++) {
            load_row(self, i);
            self->total[g] += self->count[i];
        }
    }
    for (ptrdiff_t i = data->n; i < self->stride; i++) {
        self->count[i] = self->trials[i] = self->sign[i] = self->share[i] = 0.0;
        self->pivot[i] = self->z[i] = self->bend[i] = 0.0;
    }
    memset(self->centred, 0, (size_t)(data->n_coef * self->stride) * sizeof(double));
}
