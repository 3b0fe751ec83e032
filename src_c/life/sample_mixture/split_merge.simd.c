/* Splits a cluster, merges two, or shifts units between two. Moving one unit at a time, those
 * changes take about as many sweeps as there are units.
 *
 * Two units are picked at random as anchors. If they are apart, the first cluster's share w is
 * drawn from its beta law, and then the other members' clusters are summed out. What is left has
 * few dimensions: the mean traits, weighted by the shares; the gap between the traits; and w.
 */
#include "life/sample_mixture/split_merge.h"
#include "base/dot.h"
#include "base/sampler/slice.h"
#include "life/sample_mixture/binomial.h"

/* The standard deviation of a proposed gap. The location's is in units of sigma. */
static const double GAP[RC_N_TRAITS] = {1.5, 0.7};

typedef struct {
    rc_mixture *mixture;
    /* The anchors come first. */
    rc_units units;
    ptrdiff_t n_units;
    double mean[RC_N_TRAITS], gap[RC_N_TRAITS], log_odds;
    /* Of the last evaluation. */
    double traits[2][RC_N_TRAITS];
} pair;

/* The log density of two clusters, in log odds. Leaves each unit's log odds of being in the first
 * in other_terms. */
static double log_density_split(void *context, double step) {
    pair *self = context;
    double *first = self->mixture->terms, *second = self->mixture->other_terms;
    double log_odds = self->log_odds + step, log_w = -rc_log_one_plus_exp(-log_odds);
    double log_rest = log_w - log_odds;
    for (int k = 0; k < RC_N_TRAITS; k++) {
        self->traits[0][k] = self->mean[k] + exp(log_rest) * self->gap[k];
        self->traits[1][k] = self->mean[k] - exp(log_w) * self->gap[k];
    }
    RC_SIMD(rc_component_loglik)(self->units, self->traits[0], first);
    RC_SIMD(rc_component_loglik)(self->units, self->traits[1], second);
    double anchors = first[0] + second[1];
    ptrdiff_t padded = rc_round_to_lanes(self->units.n);
    /* The padding comes to log(w + 1 - w). */
    RC_VECTOR
    for (ptrdiff_t i = 0; i < padded; i++) {
        double a = first[i] + log_w, b = second[i] + log_rest;
        double odds = rc_exp_in_range(rc_max(-fabs(a - b), -300.0));
        first[i] = rc_max(a, b) + rc_log_in_range(1.0 + odds, 0.0);
        second[i] = a - b;
    }
    first[0] = anchors;
    first[1] = (1.0 - self->mixture->problem.discount) * (log_w + log_rest);
    double sum =
        self->units.count ? rc_dot(self->units.n, self->units.count, first) : rc_sum(padded, first);
    return sum + rc_traits_log_prior(self->mixture, self->traits[0]) +
           rc_traits_log_prior(self->mixture, self->traits[1]);
}

static double gap_scale(const pair *self, int trait) {
    if (self->mixture->problem.laws[trait].spread == 0.0)
        return 0.0;
    return GAP[trait] / (trait == RC_LOCATION ? rc_shape_from(self->mean[RC_LOG_SHAPE]) : 1.0);
}

/* Gamma(n - 2 d) / Gamma(n - d), without lgamma, which is not re-entrant. */
static double gamma_ratio(ptrdiff_t n, double d) {
    /* Beyond this, two terms of the asymptotic series are good to 1e-13. */
    if (n > 500) {
        double middle = (double)n - (1.0 + 3.0 * d) / 2.0;
        return exp(-d * log(middle) + d * (d * d - 1.0) / (24.0 * middle * middle));
    }
    double ratio = tgamma(2.0 - 2.0 * d) / tgamma(2.0 - d);
    for (ptrdiff_t k = 2; k < n; k++)
        ratio *= ((double)k - 2.0 * d) / ((double)k - d);
    return ratio;
}

/* The log of the Metropolis-Hastings ratio for a split that proposes a uniform w. */
static double log_ratio(pair *self) {
    rc_mixture *mixture = self->mixture;
    double d = mixture->problem.discount;
    double gammas = gamma_ratio(self->n_units, d) / tgamma(1.0 - d);
    double together = rc_traits_log_prior(mixture, self->mean) +
                      RC_SIMD(rc_component_loglik)(self->units, self->mean, mixture->terms);
    double proposal = self->log_odds - 2.0 * rc_log_one_plus_exp(self->log_odds);
    for (int k = 0; k < RC_N_TRAITS; k++) {
        double scale = gap_scale(self, k), z = self->gap[k] / scale;
        proposal -= scale > 0.0 ? 0.5 * z * z + log(scale) + RC_LOG_ROOT_2PI : 0.0;
    }
    return log(rc_new_cluster_weight(mixture) * gammas) + log_density_split(self, 0.0) - together -
           proposal;
}

/* The batch of a unit, counting through the batches in order. */
static ptrdiff_t find_batch(const rc_mixture *self, ptrdiff_t unit) {
    ptrdiff_t batch = self->problem.n_single;
    if (unit < batch)
        return unit;
    for (unit -= batch; (unit -= (ptrdiff_t)self->count[batch]) >= 0;)
        batch++;
    return batch;
}

/* A batch of just one of this batch's units. */
static ptrdiff_t detach_unit(rc_mixture *self, ptrdiff_t batch) {
    if (self->count[batch] == 1.0 || !rc_add_batch(self, self->row[batch], 1.0, self->slot[batch]))
        return batch;
    self->count[batch] -= 1.0;
    return self->n_batches - 1;
}

static rc_units gather(rc_mixture *self, ptrdiff_t one, ptrdiff_t other) {
    ptrdiff_t n = 2, a = self->slot[one], b = self->slot[other];
    self->member[0] = one, self->member[1] = other;
    for (ptrdiff_t i = 0; i < self->n_batches; i++) {
        self->member[n] = i;
        n += ((self->slot[i] == a) | (self->slot[i] == b)) & (i != one) & (i != other);
    }
    for (ptrdiff_t i = 0; i < n; i++)
        rc_set_member(self, i, self->member[i]);
    return rc_members(self, 0, n, self->y);
}

static void assign_members(pair *self, ptrdiff_t a, ptrdiff_t b) {
    rc_mixture *mixture = self->mixture;
    log_density_split(self, rc_slice_step(log_density_split, self, 3.0, &mixture->stream));
    double *chance = mixture->other_terms;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < self->units.n; i++)
        chance[i] = 1.0 / (1.0 + rc_exp(-chance[i]));
    chance[0] = 1.0, chance[1] = 0.0;
    ptrdiff_t n_first = 0;
    for (ptrdiff_t i = 0; i < self->units.n; i++) {
        ptrdiff_t batch = mixture->member[i];
        double count = mixture->count[batch];
        double to_first = count == 1.0 ? rc_next_uniform(&mixture->stream) < chance[i]
                                       : rc_next_binomial(&mixture->stream, count, chance[i]);
        mixture->slot[batch] = to_first > 0.0 ? a : b;
        if (to_first > 0.0 && to_first < count &&
            rc_add_batch(mixture, mixture->row[batch], count - to_first, b))
            mixture->count[batch] = to_first;
        n_first += (ptrdiff_t)to_first;
    }
    rc_set_size(mixture, a, n_first);
    rc_set_size(mixture, b, self->n_units - n_first);
    rc_set_traits(mixture, a, self->traits[0]);
    rc_set_traits(mixture, b, self->traits[1]);
}

void RC_SIMD(rc_mixture_split_or_merge)(rc_mixture *mixture) {
    rc_stream *stream = &mixture->stream;
    ptrdiff_t n = mixture->problem.n_units, one = rc_next_index(stream, n);
    ptrdiff_t other = (one + 1 + rc_next_index(stream, n - 1)) % n;
    one = find_batch(mixture, one), other = find_batch(mixture, other);
    one = detach_unit(mixture, one), other = detach_unit(mixture, other);
    if (mixture->is_full)
        return;
    ptrdiff_t a = mixture->slot[one], b = mixture->slot[other];
    pair self = {mixture, .units = gather(mixture, one, other),
                 .n_units = mixture->size[a] + (a == b ? 0 : mixture->size[b])};
    rc_get_traits(mixture, b, self.mean);
    if (a == b) {
        double w = rc_next_uniform(stream);
        self.log_odds = log(w / (1.0 - w));
        for (int k = 0; k < RC_N_TRAITS; k++)
            self.gap[k] = gap_scale(&self, k) * rc_next_normal(stream);
        if (log_ratio(&self) > -rc_next_exponential(stream))
            assign_members(&self, a, rc_vacant_slot(mixture));
        return;
    }
    self.log_odds = rc_next_log_gamma(stream, mixture->slots.weight[a]);
    self.log_odds -= rc_next_log_gamma(stream, mixture->slots.weight[b]);
    rc_get_traits(mixture, a, self.gap);
    for (int k = 0; k < RC_N_TRAITS; k++) {
        self.gap[k] -= self.mean[k];
        self.mean[k] += self.gap[k] / (1.0 + exp(-self.log_odds));
    }
    if (!(log_ratio(&self) < rc_next_exponential(stream))) {
        assign_members(&self, a, b);
        return;
    }
    for (ptrdiff_t i = 0; i < self.units.n; i++)
        mixture->slot[mixture->member[i]] = a;
    rc_set_size(mixture, a, self.n_units);
    rc_set_size(mixture, b, 0);
    rc_set_traits(mixture, a, self.mean);
}
