#include "life/mixed/groups.h"

#include <string.h>

static void lay_out_lanes(rc_group_lanes *self, rc_arena *arena, const rc_life_data *data,
                          ptrdiff_t n_groups) {
    ptrdiff_t p = self->n_coef = data->n_covariates + 1, size = p + 2;
    /* Groups so few or so unequal that padding would be most of the work are left out of lanes. */
    ptrdiff_t n = self->capacity = data->entry ? 0 : 3 * data->n / RC_LANES + 2;
    ptrdiff_t n_kept = rc_min_size(n, RC_MOST_LANE_ROWS) * RC_MOST_LANE_NODES;
    rc_vector **by_row[] = {&self->y,      &self->weight,     &self->failed,
                            &self->hazard, &self->mean_slope, &self->mean_curvature};
    self->blocks = RC_TAKE(arena, rc_group_block, rc_round_to_lanes(n_groups) / RC_LANES);
    for (size_t i = 0; i < sizeof by_row / sizeof by_row[0]; i++)
        *by_row[i] = RC_TAKE(arena, rc_vector, n);
    self->columns = RC_TAKE(arena, rc_vector, n * (p + 1));
    self->gradient = RC_TAKE(arena, rc_vector, size);
    self->mean_column = RC_TAKE(arena, rc_vector, size);
    self->hessian = RC_TAKE(arena, rc_vector, size * size);
    self->row_slope = RC_TAKE(arena, rc_vector, n_kept);
    self->row_curvature = RC_TAKE(arena, rc_vector, n_kept);
    self->by_node = RC_TAKE(arena, rc_vector, (size + 2) * (RC_MOST_LANE_NODES + 1));
}

void rc_groups_layout(rc_life_groups *self, rc_arena *arena, rc_life_rows *rows,
                      const rc_life_data *data, const rc_grouping *grouping) {
    ptrdiff_t stride = self->stride = rows->stride, p = self->n_coef = rows->n_coef;
    double **by_row[] = {&self->y,         &self->weight,     &self->z,
                         &self->mean_bend, &self->mean_cross, &self->scratch};
    self->n_groups = grouping->n_groups;
    rows->source = RC_TAKE(arena, ptrdiff_t, stride);
    self->order = RC_TAKE(arena, ptrdiff_t, stride);
    self->start = RC_TAKE(arena, ptrdiff_t, self->n_groups + 2);
    self->x = RC_TAKE(arena, double, p * stride);
    for (size_t i = 0; i < sizeof by_row / sizeof by_row[0]; i++)
        *by_row[i] = RC_TAKE(arena, double, stride);
    self->y_upper = RC_TAKE(arena, double, data->upper ? stride : 0);
    self->width = RC_TAKE(arena, double, data->upper ? stride : 0);
    self->kinds = RC_TAKE(arena, uint8_t, stride);
    self->modes = RC_TAKE(arena, double, rc_round_to_lanes(self->n_groups));
    self->tops = RC_TAKE(arena, double, self->n_groups);
    rc_quadrature_layout(&self->quadrature, arena, grouping->n_nodes, p + 1);
    lay_out_lanes(&self->lanes, arena, data, self->n_groups);
}

rc_status rc_groups_start(rc_life_groups *self, ptrdiff_t n, const rc_grouping *grouping) {
    for (ptrdiff_t i = 0; i < n; i++)
        if (grouping->group[i] < 0 || grouping->group[i] >= self->n_groups)
            return RC_BAD_INPUT;
    self->group = grouping->group;
    rc_quadrature_start(&self->quadrature, grouping->nodes, grouping->weights);
    return RC_OK;
}

RC_INLINE int repeats_last_row(const rc_life_groups *self, ptrdiff_t i) {
    int is_same = self->y[i] == self->y[i - 1] && self->kinds[i - 1] == RC_RIGHT;
    for (ptrdiff_t j = 1; is_same && j < self->n_coef; j++)
        is_same = self->x[j * self->stride + i] == self->x[j * self->stride + i - 1];
    return is_same;
}

/* Copies group g into its lane, with survivors that tie as one row. Returns whether it fits. */
static int fill_lane(const rc_life_groups *restrict self, ptrdiff_t g,
                     rc_group_block *restrict block) {
    const rc_group_lanes *lanes = &self->lanes;
    ptrdiff_t p = self->n_coef, lane = g % RC_LANES, row = block->first - 1;
    for (ptrdiff_t first = self->start[g], end = self->start[g + 1], i = first; i < end; i++) {
        int is_exact = self->kinds[i] == RC_EXACT;
        if (!is_exact && i > first && repeats_last_row(self, i)) {
            lanes->weight[row][lane] += self->weight[i];
            continue;
        }
        row++;
        if (!is_exact && row < block->first + block->n_exact)
            row = block->first + block->n_exact;
        if (row >= lanes->capacity)
            return 0;
        for (; block->first + block->n_rows <= row; block->n_rows++) {
            ptrdiff_t fresh = block->first + block->n_rows;
            memset(lanes->y + fresh, 0, sizeof(rc_vector));
            memset(lanes->weight + fresh, 0, sizeof(rc_vector));
            memset(lanes->failed + fresh, 0, sizeof(rc_vector));
            memset(lanes->columns + fresh * (p + 1), 0, (size_t)p * sizeof(rc_vector));
        }
        for (ptrdiff_t j = 0; j < p; j++)
            lanes->columns[row * (p + 1) + j][lane] = self->x[j * self->stride + i];
        lanes->y[row][lane] = self->y[i], lanes->weight[row][lane] = self->weight[i];
        block->n_failed[lane] += lanes->failed[row][lane] = is_exact ? self->weight[i] : 0.0;
        block->has_rows[lane] = 1.0;
    }
    return 1;
}

/* Returns the number of blocks, or 0 if the groups do not fit. */
static ptrdiff_t fill_lanes(rc_life_groups *self) {
    rc_group_block *block = self->lanes.blocks;
    for (ptrdiff_t first = 0, row = 0; first < self->n_groups; first += RC_LANES, block++) {
        ptrdiff_t end = rc_min_size(first + RC_LANES, self->n_groups);
        *block = (rc_group_block){.first = row};
        for (ptrdiff_t g = first; !self->has_closed_form && g < end; g++) {
            ptrdiff_t i = self->start[g] + block->n_exact;
            for (; i < self->start[g + 1] && self->kinds[i] == RC_EXACT; i++)
                block->n_exact++;
        }
        for (ptrdiff_t g = first; g < end; g++)
            if (!fill_lane(self, g, block))
                return 0;
        if (!self->has_closed_form && block->n_rows > RC_MOST_LANE_ROWS)
            return 0;
        row += block->n_rows;
    }
    return block - self->lanes.blocks;
}

static void gather(ptrdiff_t n, const ptrdiff_t *order, const double *from, double *to) {
    for (ptrdiff_t i = 0; i < n; i++)
        to[i] = from[order[i]];
}

static void place_rows(rc_life_groups *self, const rc_life_rows *rows, ptrdiff_t *restrict next) {
    ptrdiff_t n = self->n, stride = self->stride, *restrict order = self->order;
    const ptrdiff_t *source = rows->source;
    const int64_t *group = self->group;
    uint8_t *restrict kinds = self->kinds;
    for (int kind = 0; kind < RC_N_KINDS; kind++) {
        for (ptrdiff_t i = rows->start[kind], end = i + rows->count[kind]; i < end; i++) {
            ptrdiff_t place = next[group[source[i]]]++;
            order[place] = i, kinds[place] = (uint8_t)kind;
        }
    }
    for (ptrdiff_t j = 0; j < self->n_coef; j++)
        gather(n, order, rows->x + j * stride, self->x + j * stride);
    gather(n, order, rows->y, self->y);
    gather(n, order, rows->weight, self->weight);
    for (ptrdiff_t i = 0; rows->count[RC_INTERVAL] && i < n; i++)
        if (kinds[i] == RC_INTERVAL)
            self->y_upper[i] = rows->y_upper[order[i]], self->width[i] = rows->width[order[i]];
}

void rc_sort_groups(rc_life_groups *self, rc_family_id family, const rc_life_rows *rows) {
    self->family = RC_SIMD(rc_family_at)(family);
    self->has_closed_form = family == RC_SEV && !rows->count[RC_INTERVAL] && !rows->count[RC_LEFT];
    self->n_exact = rows->total[RC_EXACT];
    memset(self->modes, 0, (size_t)rc_round_to_lanes(self->n_groups) * sizeof(double));

    /* A counting sort. next[g] walks from the start of group g to that of the one after. */
    ptrdiff_t *next = self->start + 1;
    memset(self->start, 0, (size_t)(self->n_groups + 2) * sizeof(ptrdiff_t));
    for (int kind = 0; kind < RC_N_KINDS; kind++)
        for (ptrdiff_t i = rows->start[kind]; i < rows->start[kind] + rows->count[kind]; i++)
            next[self->group[rows->source[i]] + 1]++;
    for (ptrdiff_t g = 0; g < self->n_groups; g++)
        next[g + 1] += next[g];
    self->n = next[self->n_groups];
    place_rows(self, rows, next);
    for (ptrdiff_t i = self->n; i < rc_round_to_lanes(self->n); i++) {
        for (ptrdiff_t j = 0; j < self->n_coef; j++)
            self->x[j * self->stride + i] = 0.0;
        self->y[i] = self->weight[i] = self->mean_bend[i] = self->mean_cross[i] = 0.0;
    }
    self->lanes.family = family;
    int suits_lanes = self->n == rows->count[RC_EXACT] + rows->count[RC_RIGHT];
    self->lanes.n_blocks = suits_lanes ? fill_lanes(self) : 0;
}
