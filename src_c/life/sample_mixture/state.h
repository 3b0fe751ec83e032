/* The data and the state of the mixture's Markov chain, which every update works on.
 *
 * A slot holds one component: its size, its weight, and its traits (location and log shape).
 * A batch is some units of one row that are in the same slot.
 */
#ifndef RC_MIXTURE_STATE_H
#define RC_MIXTURE_STATE_H

#include "life/sample_mixture/component.h"
#include "life/sample_mixture/law.h"

/* The spares: empty components that a unit may move to. They take the first slots. */
#define RC_N_SPARES RC_LANES

typedef struct {
    ptrdiff_t n, n_slopes, n_directions;
    /* The first n_single rows have one unit each, and are the first batches. There is room for
     * most_batches, which is enough for any state if it is n_units. */
    ptrdiff_t n_single, n_units, most_batches;
    /* Rows as in component.h. X is n_slopes x n. */
    const double *y, *width, *X;
    const rc_prior *priors;
    /* Rows along which the slopes move. */
    const double *directions;
    const rc_log_law *laws;
    double discount, concentration;
} rc_mixture_problem;

typedef struct {
    rc_mixture_problem problem;
    int has_intervals, has_ties, is_full;
    rc_stream stream;
    /* The state: log u, the slopes, the batches, and the slots. A cluster's weight is its
     * size less the discount. A slot of no size past the spares is vacant. */
    double log_u, *slopes;
    ptrdiff_t n_batches, *row, *slot, *size;
    double *count;
    rc_components slots;
    /* y - x slopes. */
    double *residual;
    /* Some of the batches, copied together: their indices, and where each cluster starts. */
    ptrdiff_t *member, *start;
    double *y, *width, *member_count;
    double *moved, *drift, *terms, *other_terms, *slot_scratch, *slot_sums;
} rc_mixture;

/* A vacant slot, which may be a new one. */
static inline ptrdiff_t rc_vacant_slot(rc_mixture *self) {
    ptrdiff_t slot = RC_N_SPARES;
    while (self->size[slot])
        slot++;
    self->slots.n += slot == self->slots.n;
    return slot;
}

/* Returns 0, and sets is_full, if there is no room. The slot's size is left to the caller. */
static inline int rc_add_batch(rc_mixture *self, ptrdiff_t row, double count, ptrdiff_t slot) {
    ptrdiff_t i = self->n_batches;
    self->is_full |= i == self->problem.most_batches;
    if (self->is_full)
        return 0;
    self->row[i] = row, self->count[i] = count, self->slot[i] = slot;
    self->n_batches++;
    return 1;
}

/* Copies a batch to a place among the members. */
static inline void rc_set_member(rc_mixture *self, ptrdiff_t place, ptrdiff_t batch) {
    self->member[place] = batch;
    self->y[place] = self->residual[self->row[batch]];
    self->width[place] = self->problem.width[self->row[batch]];
    self->member_count[place] = self->count[batch];
}

/* The n members from `first`, at the values y. */
static inline rc_units rc_members(const rc_mixture *self, ptrdiff_t first, ptrdiff_t n,
                                  const double *y) {
    return (rc_units){n, y + first, self->width + first, self->has_intervals,
                      self->has_ties ? self->member_count + first : NULL};
}

/* Jumps without units are drawn in falling order, by thinning a Poisson process of the intensity
 * s^(-1 - d) (1 + s)^(d - 1). This is the jump beyond which that has the integral `arrival`. */
static inline double rc_jump_at(double d, double arrival) {
    return 1.0 / expm1(d > 0.0 ? log1p(d * arrival) / d : arrival);
}

static inline int rc_keeps_jump(rc_mixture *self, double jump) {
    return rc_next_exponential(&self->stream) > jump - (1.0 - self->problem.discount) * log1p(jump);
}

static inline double rc_log_one_plus_exp(double x) { return rc_max(x, 0.0) + log1p(exp(-fabs(x))); }

/* The weight of a new cluster, which is the concentration times (1 + u)^discount. */
static inline double rc_new_cluster_weight(const rc_mixture *self) {
    return self->problem.concentration *
           exp(self->problem.discount * rc_log_one_plus_exp(self->log_u));
}

static inline void rc_get_traits(const rc_mixture *self, ptrdiff_t slot, double *traits) {
    traits[RC_LOCATION] = self->slots.location[slot];
    traits[RC_LOG_SHAPE] = self->slots.log_shape[slot];
}

static inline void rc_set_traits(rc_mixture *self, ptrdiff_t slot, const double *traits) {
    self->slots.location[slot] = traits[RC_LOCATION];
    self->slots.log_shape[slot] = traits[RC_LOG_SHAPE];
    self->slots.shape[slot] = rc_shape_from(traits[RC_LOG_SHAPE]);
}

static inline void rc_set_size(rc_mixture *self, ptrdiff_t slot, ptrdiff_t size) {
    self->size[slot] = size;
    self->slots.weight[slot] = size ? (double)size - self->problem.discount : 0.0;
}

static inline void rc_draw_traits(rc_mixture *self, double *traits) {
    for (int k = 0; k < RC_N_TRAITS; k++)
        traits[k] = rc_law_draw(self->problem.laws + k, &self->stream);
}

static inline double rc_traits_log_prior(const rc_mixture *self, const double *traits) {
    return rc_law_log_density(self->problem.laws + RC_LOCATION, traits[RC_LOCATION]) +
           rc_law_log_density(self->problem.laws + RC_LOG_SHAPE, traits[RC_LOG_SHAPE]);
}

#endif
