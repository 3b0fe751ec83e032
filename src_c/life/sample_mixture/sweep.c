#include "life/sample_mixture/sweep.h"

#include "base/dot.h"
#include "life/sample_mixture/parameters.h"
#include "life/sample_mixture/split_merge.h"
#include "life/sample_mixture/ties.h"

void rc_mixture_layout(rc_mixture *self, rc_arena *arena, const rc_mixture_problem *problem) {
    self->problem = *problem;
    self->has_ties = problem->n_single < problem->n;
    self->is_full = 0;
    /* Room for the spares, a cluster for each batch, and the padding. */
    ptrdiff_t room = problem->most_batches + RC_N_SPARES + 2 * RC_LANES;
    ptrdiff_t n_slots =
        room + (self->has_ties ? RC_TIE_PASSES * rc_most_empty_slots(problem->most_batches) : 0);
    double **by_batch[] = {&self->count, &self->residual,     &self->y,
                           &self->width, &self->member_count, &self->moved,
                           &self->drift, &self->terms,        &self->other_terms};
    double **by_slot[] = {&self->slots.weight, &self->slots.location, &self->slots.log_shape,
                          &self->slots.shape,  &self->slot_scratch,   &self->slot_sums};
    for (size_t i = 0; i < sizeof by_batch / sizeof by_batch[0]; i++)
        *by_batch[i] = RC_TAKE(arena, double, room);
    for (size_t i = 0; i < sizeof by_slot / sizeof by_slot[0]; i++)
        *by_slot[i] = RC_TAKE(arena, double, n_slots);
    self->row = RC_TAKE(arena, ptrdiff_t, room);
    self->slot = RC_TAKE(arena, ptrdiff_t, room);
    self->start = RC_TAKE(arena, ptrdiff_t, room);
    self->size = RC_TAKE(arena, ptrdiff_t, n_slots);
    /* Sorting borrows this for the slots' new places. */
    self->member = RC_TAKE(arena, ptrdiff_t, n_slots);
    self->slopes = RC_TAKE(arena, double, problem->n_slopes);
    self->has_intervals = 0;
    for (ptrdiff_t i = 0; i < problem->n; i++)
        self->has_intervals |= problem->width[i] != 0.0 && isfinite(problem->width[i]);
}

rc_status rc_mixture_load(rc_mixture *self, const double *state) {
    ptrdiff_t n = self->problem.most_batches, p = self->problem.n_slopes, n_units = 0;
    const double *clusters = state + 1 + p, *traits = clusters + n,
                 *rows = traits + RC_N_TRAITS * n;
    self->log_u = state[0];
    memcpy(self->slopes, state + 1, (size_t)p * sizeof *state);
    self->slots.n = RC_N_SPARES;
    self->n_batches = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        int is_tied = i >= self->problem.n_single;
        double row = is_tied ? rows[i] : (double)i, count = is_tied ? rows[n + i] : 1.0;
        if (count == 0.0)
            break;
        if (!(clusters[i] >= 0.0 && clusters[i] < (double)n && row >= 0.0 &&
              row < (double)self->problem.n && count >= 1.0 &&
              count <= (double)self->problem.n_units))
            return RC_BAD_INPUT;
        ptrdiff_t cluster = (ptrdiff_t)clusters[i], slot = RC_N_SPARES + cluster;
        rc_add_batch(self, (ptrdiff_t)row, count, slot);
        rc_set_size(self, slot, self->size[slot] + (ptrdiff_t)count);
        rc_set_traits(self, slot, traits + RC_N_TRAITS * cluster);
        self->slots.n = slot < self->slots.n ? self->slots.n : slot + 1;
        n_units += (ptrdiff_t)count;
    }
    return n_units == self->problem.n_units ? RC_OK : RC_BAD_INPUT;
}

void rc_mixture_store(const rc_mixture *self, double *state) {
    ptrdiff_t n = self->problem.most_batches, p = self->problem.n_slopes;
    double *clusters = state + 1 + p, *traits = clusters + n, *rows = traits + RC_N_TRAITS * n;
    state[0] = self->log_u;
    memcpy(state + 1, self->slopes, (size_t)p * sizeof *state);
    for (ptrdiff_t i = 0; i < self->n_batches; i++) {
        clusters[i] = (double)(self->slot[i] - RC_N_SPARES);
        if (self->has_ties)
            rows[i] = (double)self->row[i], rows[n + i] = self->count[i];
    }
    if (self->n_batches < n)
        rows[n + self->n_batches] = 0.0;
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
    for (ptrdiff_t i = 0; i < self->problem.n_single; i++) {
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

/* Closes up the vacant slots, and copies the batches together by cluster. */
static void sort_batches(rc_mixture *self) {
    ptrdiff_t n_slots = RC_N_SPARES, *start = self->start, *new_slot = self->member;
    for (ptrdiff_t slot = RC_N_SPARES; slot < self->slots.n; slot++) {
        ptrdiff_t size = self->size[slot];
        if (!size)
            continue;
        copy_traits(self, slot, n_slots);
        rc_set_size(self, slot, 0);
        rc_set_size(self, n_slots, size);
        start[n_slots] = 0;
        new_slot[slot] = n_slots++;
    }
    self->slots.n = n_slots;
    for (ptrdiff_t i = 0; i < self->n_batches; i++)
        start[self->slot[i] = new_slot[self->slot[i]]]++;
    /* For now each cluster's end, from which it fills backwards. */
    for (ptrdiff_t slot = RC_N_SPARES + 1; slot < n_slots; slot++)
        start[slot] += start[slot - 1];
    start[n_slots] = self->n_batches;
    for (ptrdiff_t i = 0; i < self->n_batches; i++)
        rc_set_member(self, --start[self->slot[i]], i);
}

double rc_mixture_sweep(rc_mixture *self, rc_stream stream) {
    const rc_mixture_problem *problem = &self->problem;
    self->stream = stream;
    memcpy(self->residual, problem->y, (size_t)problem->n * sizeof(double));
    for (ptrdiff_t j = 0; j < problem->n_slopes; j++)
        rc_add_scaled(problem->n, -self->slopes[j], problem->X + j * problem->n, self->residual);
    reallocate(self);
    if (self->has_ties)
        rc_mixture_reallocate_ties(self);
    if (problem->n_units > 1 && !self->is_full)
        RC_SIMD(rc_mixture_split_or_merge)(self);
    if (self->is_full)
        return NAN;
    sort_batches(self);
    return rc_mixture_update_parameters(self);
}
