/* Given the mixing measure, the units of a row are multinomial among its atoms. Only finitely many
 * jumps exceed a threshold, so those are drawn, with or without units, as in measure.c. The units
 * that lie in them are dealt out among them afresh, and the others stay. That is an exact Gibbs
 * step, which can both empty a cluster and found one.
 */
#include "life/sample_mixture/ties.h"

#include "life/sample_mixture/binomial.h"

/* A jump is on the scale of its cluster's size, so few clusters fall below this. */
#define LEAST_JUMP 0.05

/* Makes each slot's weight its jump, or 0 if that is below the threshold, and adds a slot for each
 * larger jump that has no unit. */
static void draw_large_jumps(rc_mixture *self) {
    double d = self->problem.discount, rate = rc_new_cluster_weight(self) / tgamma(1.0 - d);
    ptrdiff_t most = rc_most_empty_slots(self->problem.most_batches), end = self->slots.n + most;
    /* The threshold may depend on u, but not on the clusters. It rises if need be to keep the mean
     * number of proposed jumps to half of their room. */
    double log_ratio = log1p(1.0 / LEAST_JUMP);
    double last = rc_min(d > 0.0 ? expm1(d * log_ratio) / d : log_ratio, 0.5 * (double)most / rate);
    double least = rc_jump_at(d, last);
    for (ptrdiff_t slot = 0; slot < self->slots.n; slot++) {
        double *weight = self->slots.weight + slot;
        double jump = self->size[slot] ? exp(rc_next_log_gamma(&self->stream, *weight)) : 0.0;
        *weight = jump > least ? jump : 0.0;
    }
    double arrival = 0.0, traits[RC_N_TRAITS];
    while ((arrival += rc_next_exponential(&self->stream) / rate) < last && self->slots.n < end) {
        double jump = rc_jump_at(d, arrival);
        if (rc_keeps_jump(self, jump)) {
            rc_draw_traits(self, traits);
            rc_set_traits(self, self->slots.n, traits);
            self->slots.weight[self->slots.n++] = jump;
        }
    }
}

/* Removes the batches in slots that have a weight, and counts their units by row. */
static void release_units(rc_mixture *self, double *n_free) {
    ptrdiff_t n_kept = self->problem.n_single;
    for (ptrdiff_t row = n_kept; row < self->problem.n; row++)
        n_free[row] = 0.0;
    for (ptrdiff_t i = n_kept; i < self->n_batches; i++) {
        ptrdiff_t slot = self->slot[i];
        if (self->slots.weight[slot] > 0.0) {
            n_free[self->row[i]] += self->count[i];
            self->size[slot] -= (ptrdiff_t)self->count[i];
        } else {
            self->row[n_kept] = self->row[i], self->count[n_kept] = self->count[i];
            self->slot[n_kept++] = slot;
        }
    }
    self->n_batches = n_kept;
}

static void deal_row(rc_mixture *self, ptrdiff_t row, double n_left) {
    double *chance = self->slot_scratch, *from_here = self->slot_sums, sum = 0.0;
    RC_SIMD(
        rc_component_chances)(&self->slots, self->residual[row], self->problem.width[row], chance);
    for (ptrdiff_t slot = self->slots.n - 1; slot >= RC_N_SPARES; slot--)
        from_here[slot] = sum += chance[slot];
    for (ptrdiff_t slot = RC_N_SPARES; slot < self->slots.n && n_left > 0.0; slot++) {
        double count = rc_next_binomial(&self->stream, n_left, chance[slot] / from_here[slot]);
        if (count > 0.0 && rc_add_batch(self, row, count, slot)) {
            self->size[slot] += (ptrdiff_t)count;
            n_left -= count;
        }
    }
}

static void reallocate_once(rc_mixture *self) {
    double *n_free = self->moved;
    draw_large_jumps(self);
    release_units(self, n_free);
    for (ptrdiff_t row = self->problem.n_single; row < self->problem.n && !self->is_full; row++)
        if (n_free[row] > 0.0)
            deal_row(self, row, n_free[row]);
    for (ptrdiff_t slot = RC_N_SPARES; slot < self->slots.n; slot++)
        rc_set_size(self, slot, self->size[slot]);
}

void rc_mixture_reallocate_ties(rc_mixture *self) {
    for (int pass = 0; pass < RC_TIE_PASSES && !self->is_full; pass++)
        reallocate_once(self);
}
