/* Binomial or Poisson counts in groups that share a normal effect on their linear predictor.
 *
 * A point is (coef, sigma_group). Log-likelihoods are measured from that of a perfect fit to every
 * row, so that huge counts do not bury them in rounding.
 */
#ifndef RC_GLMM_MODEL_H
#define RC_GLMM_MODEL_H

#include "base/quadrature.h"

/* Group g has the rows from start[g] up to start[g + 1], at least one. x is by columns, and has any
 * intercept. `trials` is null for Poisson counts, and otherwise positive. */
typedef struct {
    ptrdiff_t n, n_coef, n_groups;
    const int64_t *start;
    const double *x, *y, *trials, *offset;
} rc_count_data;

typedef struct {
    rc_count_data data;

    /* By row, padded with zeros. `count` is that of a binomial row's rarer outcome, `sign` is -1 if
     * that is failure, and `share` is its part of the trials. `pivot` is the predictor that fits
     * the count, or 0 if the count is. */
    ptrdiff_t stride;
    double *count, *trials, *sign, *share, *pivot;
    /* By group: the sum of `count`, and the integrand's last mode. */
    double *total, *modes;

    /* At the last point, by row: the predictor without the effect; a Poisson row's part of its
     * group's mean; the mean curvature given the data; and x, less its mean in a sharp group. */
    double *z, *part, *bend, *centred;
    /* The sum of the quadratures' misses. */
    double miss;
    double *mean_x, *scratch, *gradient, *hessian;
    rc_quadrature quadrature;
} rc_glmm;

/* Set `data` first. The rule is Gauss-Hermite, for exp(-x^2). */
void rc_glmm_layout(rc_glmm *self, rc_arena *arena, ptrdiff_t n_nodes);
void rc_glmm_start(rc_glmm *self, const double *nodes, const double *weights);

/* Returns the log-likelihood, and leaves the gradient and the Hessian's lower triangle in `self`.
 * Unless it is null, `predictions` gets a row of n_coef + 3 for each group: see rc_predict_effect.
 */
RC_DECLARE_SIMD(double, rc_glmm_loglik,
                (rc_glmm * self, rc_placement placement, const double *point, double *predictions));

/* Stores three numbers for each group: the mode of its effect, and there the slope of its rows'
 * log-likelihood and their information. */
RC_DECLARE_SIMD(void, rc_glmm_survey, (rc_glmm * self, const double *point, double *out));

#endif
