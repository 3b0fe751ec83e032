/* The data and the state of the mixture's Markov chain, which every update works on.
 *
 * A slot holds one component: its size, its weight, and its traits (location and log shape).
 */
#ifndef RC_MIXTURE_STATE_H
#define RC_MIXTURE_STATE_H

#include "life/sample_mixture/component.h"
#include "life/sample_mixture/law.h"

/* The spares: empty components that a unit may move to. They take the first slots. */
#define RC_N_SPARES RC_LANES

typedef struct {
    ptrdiff_t n, n_slopes, n_directions;
    /* Units as in component.h. X is n_slopes x n. */
    const double *y, *width, *X;
    const rc_prior *priors;
    /* Rows along which the slopes move. */
    const double *directions;
    const rc_log_law *laws;
    double discount, concentration;
} rc_mixture_problem;

typedef struct {
    rc_mixture_problem problem;
    int has_intervals;
    rc_stream stream;
    /* The state: log u, the slopes, each unit's slot, and the slots. A cluster's weight is its
     * size less the discount. A slot of no size past the spares is vacant. */
    double log_u, *slopes;
    ptrdiff_t *slot, *size;
    rc_components slots;
    /* y - x slopes. */
    double *residual;
    /* Some of the units, copied together: their indices, and where each cluster starts. */
    ptrdiff_t *member, *start;
    double *y, *width;
    double *moved, *drift, *terms, *other_terms, *slot_scratch;
} rc_mixture;

/* A vacant slot, which may be a new one. */
static inline ptrdiff_t rc_vacant_slot(rc_mixture *self) {
    ptrdiff_t slot = RC_N_SPARES;
    while (self->size[slot])
        slot++;
    self->slots.n += slot == self->slots.n;
    return slot;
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
