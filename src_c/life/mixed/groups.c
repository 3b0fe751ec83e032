#include "life/mixed/groups.h"

#include <string.h>

void rc_groups_layout(rc_life_groups *self, rc_arena *arena, rc_life_rows *rows,
                      const rc_life_data *data, const rc_grouping *grouping) {
    ptrdiff_t stride = self->stride = rows->stride, p = self->n_coef = rows->n_coef;
    double **by_row[] = {&self->y,         &self->weight,     &self->z,
                         &self->mean_bend, &self->mean_cross, &self->scratch};
    self->n_groups = grouping->n_groups;
    rows->source = RC_TAKE(arena, ptrdiff_t, stride);
    self->start = RC_TAKE(arena, ptrdiff_t, self->n_groups + 2);
    self->x = RC_TAKE(arena, double, p * stride);
    for (size_t i = 0; i < sizeof by_row / sizeof by_row[0]; i++)
        *by_row[i] = RC_TAKE(arena, double, stride);
    self->y_upper = RC_TAKE(arena, double, data->upper ? stride : 0);
    self->width = RC_TAKE(arena, double, data->upper ? stride : 0);
    self->kinds = RC_TAKE(arena, uint8_t, stride);
    self->modes = RC_TAKE(arena, double, self->n_groups);
    self->tops = RC_TAKE(arena, double, self->n_groups);
    rc_quadrature_layout(&self->quadrature, arena, grouping->n_nodes, p + 1);
}

rc_status rc_groups_start(rc_life_groups *self, ptrdiff_t n, const rc_grouping *grouping) {
    for (ptrdiff_t i = 0; i < n; i++)
        if (grouping->group[i] < 0 || grouping->group[i] >= self->n_groups)
            return RC_BAD_INPUT;
    self->group = grouping->group;
    rc_quadrature_start(&self->quadrature, grouping->nodes, grouping->weights);
    return RC_OK;
}

void rc_sort_groups(rc_life_groups *self, rc_family_id family, const rc_life_rows *rows) {
    self->family = RC_SIMD(rc_family_at)(family);
    self->has_closed_form = family == RC_SEV && !rows->count[RC_INTERVAL] && !rows->count[RC_LEFT];
    self->n_exact = rows->total[RC_EXACT];
    memset(self->modes, 0, (size_t)self->n_groups * sizeof(double));

    /* A counting sort. next[g] walks from the start of group g to that of the one after. */
    ptrdiff_t *next = self->start + 1;
    memset(self->start, 0, (size_t)(self->n_groups + 2) * sizeof(ptrdiff_t));
    for (int kind = 0; kind < RC_N_KINDS; kind++)
        for (ptrdiff_t i = rows->start[kind]; i < rows->start[kind] + rows->count[kind]; i++)
            next[self->group[rows->source[i]] + 1]++;
    for (ptrdiff_t g = 0; g < self->n_groups; g++)
        next[g + 1] += next[g];
    self->n = next[self->n_groups];
    for (int kind = 0; kind < RC_N_KINDS; kind++) {
        for (ptrdiff_t i = rows->start[kind]; i < rows->start[kind] + rows->count[kind]; i++) {
            ptrdiff_t place = next[self->group[rows->source[i]]]++;
            for (ptrdiff_t j = 0; j < self->n_coef; j++)
                self->x[j * self->stride + place] = rows->x[j * rows->stride + i];
            self->y[place] = rows->y[i];
            self->weight[place] = rows->weight[i];
            self->kinds[place] = (uint8_t)kind;
            if (kind == RC_INTERVAL)
                self->y_upper[place] = rows->y_upper[i], self->width[place] = rows->width[i];
        }
    }
    for (ptrdiff_t i = self->n; i < rc_round_to_lanes(self->n); i++) {
        for (ptrdiff_t j = 0; j < self->n_coef; j++)
            self->x[j * self->stride + i] = 0.0;
        self->y[i] = self->weight[i] = self->mean_bend[i] = self->mean_cross[i] = 0.0;
    }
}
