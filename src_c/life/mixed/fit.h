/* Maximum likelihood for life data with a normal effect for each group. */
#ifndef RC_MIXED_FIT_H
#define RC_MIXED_FIT_H

#include "life/mixed/climb.h"

typedef struct {
    double *coef, sigma, sigma_group, loglik;
    /* F, n_coef + 2 square, with F F' the covariance of (coef, log sigma, sigma_group). On the
     * boundary its last row is zero. */
    double *cov_factor;
    /* How far exact integrals would move the log-likelihood, and the estimate in standard errors.
     * Both are infinite if the rule asked for has no maximum, and the exact one is given instead.
     */
    double loglik_error, estimate_error;
    /* Whether a refusal is one that the data would get without groups too. */
    int is_plain_refusal;
} rc_mixed_estimate;

/* Follow this with rc_groups_start(&solver->groups, ...). */
void rc_mixed_layout(rc_mixed_solver *solver, rc_arena *arena, const rc_life_data *data,
                     const rc_grouping *grouping);

/* The estimate is stored for RC_OK. For RC_SEPARATED its coef is the direction of drift. Where the
 * covariates can fit each group's location, sigma_group is 0 whatever the data. */
rc_status rc_mixed_fit(rc_mixed_solver *solver, rc_life_model model, const rc_life_data *data,
                       rc_placement placement, rc_mixed_estimate *estimate);

/* The same, given the estimate without effects, whose cov_factor is solver->null_factor. */
rc_status rc_mixed_fit_after(rc_mixed_solver *solver, rc_life_model model, const rc_life_data *data,
                             rc_placement placement, const rc_life_estimate *plain,
                             rc_mixed_estimate *estimate);

/* After a fit, stores n_coef + 4 numbers for each group: its effect's conditional mean and standard
 * deviation, then the mean's gradient times the estimate's cov_factor. */
void rc_mixed_predict(rc_mixed_solver *solver, double *predictions);

/* The log-likelihood in the units of the data, with its gradient and whole Hessian in (coef,
 * log sigma, sigma_group). `point` is (coef, sigma, sigma_group), and is overwritten. */
rc_status rc_mixed_loglik(rc_mixed_solver *solver, rc_life_model model, const rc_life_data *data,
                          rc_placement placement, double *point, double *value, double *gradient,
                          double *hessian);

#endif
