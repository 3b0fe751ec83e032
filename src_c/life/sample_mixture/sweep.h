/* A Markov chain for y = x slopes + W, where W's law is a mixture whose mixing measure is a
 * normalised generalised gamma process (Argiento, Guglielmi and Pievatolo 2010). Its jumps have
 * the intensity concentration s^(-1 - discount) exp(-s) / Gamma(1 - discount).
 *
 * The measure is integrated out, given the latent u of James, Lijoi and Pruenster (2009). So the
 * chain has no truncation, and the measure is drawn only for the sweeps that are kept. As in
 * sampler/chain.h, a chain's memory is one flat array and each sweep has its own stream.
 */
#ifndef RC_SWEEP_H
#define RC_SWEEP_H

#include "base/arena.h"
#include "base/status.h"
#include "life/sample_mixture/component.h"
#include "life/sample_mixture/law.h"

/* The empty components on offer to each unit. They take the first slots. */
#define RC_N_SPARES RC_LANES
/* The most atoms of a drawn measure that hold no unit. */
#define RC_MOST_EMPTY_ATOMS 512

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

/* The block must be zeroed, and the problem's arrays must outlive the chain. */
void rc_mixture_layout(rc_mixture *self, rc_arena *arena, const rc_mixture_problem *problem);

/* A state is log u, the slopes, each unit's cluster from 0, and RC_N_TRAITS numbers for each of up
 * to n clusters. Loading returns RC_BAD_INPUT if a unit's cluster is out of range. */
rc_status rc_mixture_load(rc_mixture *self, const double *state);
void rc_mixture_store(const rc_mixture *self, double *state);

/* Updates everything once, and leaves no slot vacant. Returns the log-likelihood given the
 * clusters. */
double rc_mixture_sweep(rc_mixture *self, rc_stream stream);

/* After a sweep, draws the mixing measure. Returns the number of atoms, and stores a row for each.
 * The clusters come first. Of the endless other jumps, the smallest are replaced by equal ones
 * with their expected sum. */
enum { RC_ATOM_WEIGHT = RC_N_TRAITS, RC_ATOM_SIZE, RC_ATOM_COLUMNS };
ptrdiff_t rc_mixture_draw_measure(rc_mixture *self, double *atoms);

/* The rest is for the steps of the sweep. */

RC_DECLARE_SIMD(void, rc_mixture_split_or_merge, (rc_mixture * self));

/* Needs the units copied together by cluster. Returns the log-likelihood. */
double rc_mixture_update_parameters(rc_mixture *self);

/* A vacant slot, which may be a new one. */
ptrdiff_t rc_mixture_vacancy(rc_mixture *self);

static inline double rc_log_one_plus_exp(double x) { return rc_max(x, 0.0) + log1p(exp(-fabs(x))); }

/* The weight of a new cluster, which is the concentration times (1 + u)^discount. */
static inline double rc_mixture_novelty(const rc_mixture *self) {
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
