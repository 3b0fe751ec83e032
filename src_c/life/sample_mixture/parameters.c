/* The steps that leave each unit in its cluster: the clusters' traits, the slopes, and u. */
#include "life/sample_mixture/parameters.h"
#include "base/dot.h"
#include "base/sampler/slice.h"

/* A slice is about this many standard deviations wide. */
#define WIDTH 3.0

static rc_units cluster_units(const rc_mixture *self, ptrdiff_t slot, const double *y) {
    return rc_members(self, self->start[slot], self->start[slot + 1] - self->start[slot], y);
}

typedef struct {
    rc_mixture *mixture;
    rc_units units;
    double traits[RC_N_TRAITS];
    int trait;
    /* Heavy censoring ties the shape to the location. So the shape moves with the reliability
     * held at the pivot, unless the location is fixed. */
    double pivot;
    int has_pivot;
} trait_line;

/* Returns the log of the move's Jacobian. */
static double move_traits(const trait_line *line, double step, double *traits) {
    memcpy(traits, line->traits, sizeof line->traits);
    traits[line->trait] += step;
    if (line->trait == RC_LOCATION || !line->has_pivot)
        return 0.0;
    traits[RC_LOCATION] += (traits[RC_LOCATION] - line->pivot) * expm1(-step);
    return -step;
}

static double along_trait(void *context, double step) {
    const trait_line *line = context;
    double traits[RC_N_TRAITS], log_jacobian = move_traits(line, step, traits);
    return log_jacobian + rc_traits_log_prior(line->mixture, traits) +
           RC_SIMD(rc_component_loglik)(line->units, traits, line->mixture->terms);
}

static void update_traits(rc_mixture *self, ptrdiff_t slot) {
    const rc_log_law *laws = self->problem.laws;
    trait_line line = {self, cluster_units(self, slot, self->y),
                       .has_pivot = laws[RC_LOCATION].spread > 0.0};
    double n_failed = 0.0, traits[RC_N_TRAITS];
    for (ptrdiff_t i = 0; i < line.units.n; i++) {
        double count = self->member_count[self->start[slot] + i];
        n_failed += line.units.width[i] <= DBL_MAX ? count : 0.0;
        line.pivot += count * line.units.y[i];
    }
    line.pivot /= (double)self->size[slot];
    for (line.trait = 0; line.trait < RC_N_TRAITS; line.trait++) {
        double spread = laws[line.trait].spread;
        double unit = line.trait == RC_LOCATION ? self->slots.shape[slot] : 1.0;
        if (spread == 0.0)
            continue;
        double width = WIDTH / sqrt(n_failed * unit * unit + 1.0 / (spread * spread));
        rc_get_traits(self, slot, line.traits);
        move_traits(&line, rc_slice_step(along_trait, &line, width, &self->stream), traits);
        rc_set_traits(self, slot, traits);
    }
}

/* A step lowers each residual by its `drift`. It lowers each cluster's location too, by the mean
 * drift of its units, which is kept in slot_scratch: else the locations would pin the slopes. */
typedef struct {
    rc_mixture *mixture;
    const double *direction;
} slope_line;

static double along_slopes(void *context, double step) {
    const slope_line *line = context;
    rc_mixture *self = line->mixture;
    double value = 0.0, traits[RC_N_TRAITS], unused;
    for (ptrdiff_t j = 0; j < self->problem.n_slopes; j++) {
        const rc_prior *prior = self->problem.priors + j;
        double slope = self->slopes[j] + step * line->direction[j];
        if (!(slope > prior->low && slope < prior->high))
            return -(double)INFINITY;
        value += rc_prior_log_density(prior, slope, &unused);
    }
    for (ptrdiff_t i = 0; i < self->n_batches; i++)
        self->moved[i] = self->y[i] - step * self->drift[i];
    for (ptrdiff_t slot = RC_N_SPARES; slot < self->slots.n; slot++) {
        rc_get_traits(self, slot, traits);
        traits[RC_LOCATION] -= step * self->slot_scratch[slot];
        rc_units units = cluster_units(self, slot, self->moved);
        value += rc_law_log_density(self->problem.laws + RC_LOCATION, traits[RC_LOCATION]) +
                 RC_SIMD(rc_component_loglik)(units, traits, self->terms);
    }
    return value;
}

static void update_slopes(rc_mixture *self, const double *direction) {
    const rc_mixture_problem *problem = &self->problem;
    double information = 0.0, spread = problem->laws[RC_LOCATION].spread;
    memset(self->drift, 0, (size_t)self->n_batches * sizeof(double));
    for (ptrdiff_t j = 0; j < problem->n_slopes; j++) {
        double pace = direction[j] / problem->priors[j].scale;
        information += pace * pace;
        for (ptrdiff_t i = 0; direction[j] != 0.0 && i < self->n_batches; i++)
            self->drift[i] +=
                direction[j] * problem->X[j * problem->n + self->row[self->member[i]]];
    }
    for (ptrdiff_t slot = RC_N_SPARES; slot < self->slots.n; slot++) {
        ptrdiff_t first = self->start[slot], end = self->start[slot + 1];
        double mean = 0.0;
        for (ptrdiff_t i = first; spread > 0.0 && i < end; i++)
            mean += self->member_count[i] * self->drift[i];
        self->slot_scratch[slot] = mean /= (double)self->size[slot];
        information += spread > 0.0 ? (mean / spread) * (mean / spread) : 0.0;
        for (ptrdiff_t i = first; i < end; i++) {
            double pace = self->slots.shape[slot] * (self->drift[i] - mean);
            information += self->width[i] <= DBL_MAX ? self->member_count[i] * pace * pace : 0.0;
        }
    }
    slope_line line = {self, direction};
    double step = rc_slice_step(along_slopes, &line, WIDTH / sqrt(information), &self->stream);
    rc_add_scaled(problem->n_slopes, step, direction, self->slopes);
    rc_add_scaled(self->n_batches, -step, self->drift, self->y);
    rc_add_scaled(self->slots.n - RC_N_SPARES, -step, self->slot_scratch + RC_N_SPARES,
                  self->slots.location + RC_N_SPARES);
}

static double along_log_u(void *context, double step) {
    const rc_mixture *self = context;
    double log_u = self->log_u + step, discount = self->problem.discount;
    double power = discount * rc_log_one_plus_exp(log_u);
    return (double)(self->slots.n - RC_N_SPARES) * power -
           (double)self->problem.n_units * rc_log_one_plus_exp(-log_u) -
           self->problem.concentration * expm1(power) / discount;
}

double rc_mixture_update_parameters(rc_mixture *self) {
    const rc_mixture_problem *problem = &self->problem;
    for (ptrdiff_t slot = RC_N_SPARES; slot < self->slots.n; slot++)
        update_traits(self, slot);
    for (ptrdiff_t k = 0; k < problem->n_directions; k++)
        update_slopes(self, problem->directions + k * problem->n_slopes);
    /* Nothing in a Dirichlet process depends on u. */
    if (problem->discount > 0.0) {
        double width = WIDTH * (1.0 + 1.0 / (problem->concentration + problem->discount));
        self->log_u += rc_slice_step(along_log_u, self, width, &self->stream);
    }
    double loglik = 0.0, traits[RC_N_TRAITS];
    for (ptrdiff_t slot = RC_N_SPARES; slot < self->slots.n; slot++) {
        rc_get_traits(self, slot, traits);
        rc_units units = cluster_units(self, slot, self->y);
        loglik += RC_SIMD(rc_component_loglik)(units, traits, self->terms);
    }
    return loglik;
}
