#include "life/sample_mixture/sweep.h"

#include "base/dot.h"
#include "life/sample_mixture/parameters.h"
#include "life/sample_mixture/split_merge.h"

void rc_mixture_layout(rc_mixture *self, rc_arena *arena, const rc_mixture_problem *problem) {
    /* Room for the spares, a cluster for each unit, and the padding. */
    ptrdiff_t room = problem->n + RC_N_SPARES + 2 * RC_LANES;
    double **numbers[] = {&self->slots.weight, &self->slots.location, &self->slots.log_shape,
                          &self->slots.shape,  &self->residual,       &self->y,
                          &self->width,        &self->moved,          &self->drift,
                          &self->terms,        &self->other_terms,    &self->slot_scratch};
    ptrdiff_t **indices[] = {&self->slot, &self->size, &self->member, &self->start};
    self->problem = *problem;
    for (size_t i = 0; i < sizeof numbers / sizeof numbers[0]; i++)
        *numbers[i] = RC_TAKE(arena, double, room);
    for (size_t i = 0; i < sizeof indices / sizeof indices[0]; i++)
        *indices[i] = RC_TAKE(arena, ptrdiff_t, room);
    self->slopes = RC_TAKE(arena, double, problem->n_slopes);
    self->has_intervals = 0;
    for (ptrdiff_t i = 0; i < problem->n; i++)
        self->has_intervals |= problem->width[i] != 0.0 && isfinite(problem->width[i]);
}

rc_status rc_mixture_load(rc_mixture *self, const double *state) {
    ptrdiff_t n = self->problem.n, p = self->problem.n_slopes;
    const double *clusters = state + 1 + p, *traits = clusters + n;
    self->log_u = state[0];
    memcpy(self->slopes, state + 1, (size_t)p * sizeof *state);
    self->slots.n = RC_N_SPARES;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (!(clusters[i] >= 0.0 && clusters[i] < (double)n))
            return RC_BAD_INPUT;
        ptrdiff_t cluster = (ptrdiff_t)clusters[i], slot = self->slot[i] = RC_N_SPARES + cluster;
        rc_set_size(self, slot, self->size[slot] + 1);
        rc_set_traits(self, slot, traits + RC_N_TRAITS * cluster);
        self->slots.n = slot < self->slots.n ? self->slots.n : slot + 1;
    }
    return RC_OK;
}

void rc_mixture_store(const rc_mixture *self, double *state) {
    ptrdiff_t n = self->problem.n, p = self->problem.n_slopes;
    double *clusters = state + 1 + p, *traits = clusters + n;
    state[0] = self->log_u;
    memcpy(state + 1, self->slopes, (size_t)p * sizeof *state);
    for (ptrdiff_t i = 0; i < n; i++)
        clusters[i] = (double)(self->slot[i] - RC_N_SPARES);
    for (ptrdiff_t slot = RC_N_SPARES; slot < self->slots.n; slot++, traits += RC_N_TRAITS)
        rc_get_traits(self, slot, traits);
}

static void copy_traits(rc_mixture *self, ptrdiff_t from, ptrdiff_t to) {
    double traits[RC_N_TRAITS];
    rc_get_traits(self, from, traits);
    rc_set_traits(self, to, traits);
}

static void renew_spare(rc_mixture *self, ptrdiff_t slot) {
    double traits[RC_N_TRAITS];
    rc_draw_traits(self, traits);
    rc_set_traits(self, slot, traits);
}

/* Favaro and Teh's (2013) Reuse algorithm: a cluster that empties replaces one of the spares. */
static void reallocate(rc_mixture *self) {
    double share = rc_new_cluster_weight(self) / RC_N_SPARES;
    for (ptrdiff_t slot = 0; slot < RC_N_SPARES; slot++) {
        renew_spare(self, slot);
        self->slots.weight[slot] = share;
    }
    for (ptrdiff_t i = 0; i < self->problem.n; i++) {
        ptrdiff_t slot = self->slot[i];
        rc_set_size(self, slot, self->size[slot] - 1);
        if (!self->size[slot])
            copy_traits(self, slot, rc_next_index(&self->stream, RC_N_SPARES));
        slot = RC_SIMD(rc_pick_component)(&self->slots, self->residual[i], self->problem.width[i],
                                 rc_next_uniform(&self->stream), self->slot_scratch);
        if (slot < RC_N_SPARES) {
            ptrdiff_t spare = slot;
            copy_traits(self, spare, slot = rc_vacant_slot(self));
            renew_spare(self, spare);
        }
        rc_set_size(self, slot, self->size[slot] + 1);
        self->slot[i] = slot;
    }
}

/* Closes up the vacant slots, and copies the units together by cluster. */
static void sort_units(rc_mixture *self) {
    ptrdiff_t n_slots = RC_N_SPARES, *start = self->start, *new_slot = self->member, first = 0;
    for (ptrdiff_t slot = RC_N_SPARES; slot < self->slots.n; slot++) {
        ptrdiff_t size = self->size[slot];
        if (!size)
            continue;
        copy_traits(self, slot, n_slots);
        rc_set_size(self, slot, 0);
        rc_set_size(self, n_slots, size);
        /* For now the cluster's end, from which it fills backwards. */
        start[n_slots] = first += size;
        new_slot[slot] = n_slots++;
    }
    self->slots.n = n_slots;
    for (ptrdiff_t i = 0; i < self->problem.n; i++)
        self->slot[i] = new_slot[self->slot[i]];
    for (ptrdiff_t i = 0; i < self->problem.n; i++) {
        ptrdiff_t place = --start[self->slot[i]];
        self->member[place] = i;
        self->y[place] = self->residual[i];
        self->width[place] = self->problem.width[i];
    }
}

double rc_mixture_sweep(rc_mixture *self, rc_stream stream) {
    const rc_mixture_problem *problem = &self->problem;
    self->stream = stream;
    memcpy(self->residual, problem->y, (size_t)problem->n * sizeof(double));
    for (ptrdiff_t j = 0; j < problem->n_slopes; j++)
        rc_add_scaled(problem->n, -self->slopes[j], problem->X + j * problem->n, self->residual);
    reallocate(self);
    if (problem->n > 1)
        RC_SIMD(rc_mixture_split_or_merge)(self);
    sort_units(self);
    return rc_mixture_update_parameters(self);
}
