#include "life/sample_mixture/predict.h"

#include "base/dot.h"
#include "base/root.h"

void RC_SIMD(
    rc_load_atoms)(rc_components *atoms, ptrdiff_t n, const double *weight, const double *location,
                   const double *sigma) {
    rc_components to = *atoms;
    atoms->n = n;
    RC_VECTOR
    for (ptrdiff_t j = 0; j < n; j++) {
        to.weight[j] = weight[j], to.location[j] = location[j];
        to.shape[j] = 1.0 / sigma[j], to.log_shape[j] = -rc_log(sigma[j]);
    }
    for (ptrdiff_t j = n; j < rc_round_to_lanes(n); j++)
        to.weight[j] = to.location[j] = to.log_shape[j] = 0.0, to.shape[j] = 1.0;
}

RC_INLINE double tail(rc_components atoms, double w, int is_lower) {
    double sum[RC_LANES] = {0};
    for (ptrdiff_t j = 0; j < atoms.n; j += RC_LANES) {
        RC_VECTOR
        for (int lane = 0; lane < RC_LANES; lane++) {
            double hazard = rc_exp(atoms.shape[j + lane] * (w - atoms.location[j + lane]));
            sum[lane] += atoms.weight[j + lane] * (is_lower ? -rc_expm1(-hazard) : rc_exp(-hazard));
        }
    }
    return rc_sum_lanes(sum);
}

double RC_SIMD(rc_mixture_tail)(const rc_components *atoms, double w, int is_lower) {
    /* Rounding in the weights must not keep a certainty from 1, nor take it past. */
    double total = rc_sum(rc_round_to_lanes(atoms->n), atoms->weight);
    return (is_lower ? tail(*atoms, w, 1) : tail(*atoms, w, 0)) / total;
}

typedef struct {
    const rc_components *atoms;
    double z;
} goal;

/* On the scale of z, where one component's distribution is a line. */
static double excess(void *context, double w) {
    const goal *self = context;
    double chance = RC_SIMD(rc_mixture_tail)(self->atoms, w, self->z < 0.0);
    return log(self->z < 0.0 ? -log1p(-chance) : -log(chance)) - self->z;
}

double RC_SIMD(rc_mixture_quantile)(const rc_components *atoms, double p) {
    ptrdiff_t top = 0;
    for (ptrdiff_t j = 1; j < atoms->n; j++)
        top = atoms->weight[j] > atoms->weight[top] ? j : top;
    goal self = {atoms, log(-log1p(-p))};
    double sigma = 1.0 / atoms->shape[top], w = atoms->location[top] + sigma * self.z;
    double step = excess(&self, w) < 0.0 ? sigma : -sigma;
    rc_bracket bracket;
    if (rc_find_bracket(excess, &self, w, step, 1e300, &bracket) != RC_OK)
        return copysign(INFINITY, step);
    return rc_find_root(excess, &self, bracket, 1e-12 * rc_min(sigma, 1.0), &w) == RC_OK ? w : NAN;
}
