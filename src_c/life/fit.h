/* Maximum likelihood for one sample of life data. */
#ifndef RC_FIT_H
#define RC_FIT_H

#include "base/newton.h"
#include "life/existence.h"
#include "life/loglik.h"

/* The workspace. After a fit it holds the whitened rows, and the maximum in their units. */
typedef struct {
    const rc_family *family;
    rc_life_rows rows;
    rc_basis basis;
    rc_cone cone;
    rc_newton newton;
    /* (coef, sigma), and scratch of the same size. */
    double *point, *best, *gradient, *information;
    /* Beyond this sigma or coefficient the iteration is taken to be drifting for ever. */
    double reach;
    /* As in rc_newton_problem. A fit sets 0, and a profile more. */
    double least_gain;
} rc_life_solver;

typedef struct {
    double *coef, sigma, loglik;
    /* In (coef, log sigma), n_coef + 1 square, with cov = cov_factor cov_factor'. Both may be null.
     * Variances of predictions that are made from the factor do not cancel. */
    double *cov, *cov_factor;
    int n_iter;
} rc_life_estimate;

void rc_life_layout(rc_life_solver *solver, rc_arena *arena, const rc_life_data *data);

/* Loads and whitens the rows, and applies the checks of existence.h. After RC_SEPARATED,
 * solver->point holds the whitened direction in which the coefficients drift. */
rc_status rc_life_prepare(rc_life_solver *solver, rc_life_model model, const rc_life_data *data);

/* The whole fit. The estimate is stored for RC_OK, and without its covariance for
 * RC_NOT_CONVERGED. For RC_SEPARATED its coef is the direction of drift. */
rc_status rc_life_fit(rc_life_solver *solver, rc_life_model model, const rc_life_data *data,
                      rc_life_estimate *estimate);

/* Newton's method from solver->point, over the coefficients and, unless it is fixed, sigma. */
rc_status rc_life_climb(rc_life_solver *solver, int estimates_sigma);

/* The same for a new, fixed sigma, however far it is from the point's. */
rc_status rc_life_climb_at(rc_life_solver *solver, double sigma);

/* What Newton problems on these rows share: the step in local coordinates, and the reach. */
void rc_life_move(const rc_life_solver *solver, const double *point, const double *gamma,
                  double tau, double *moved);
int rc_life_has_escaped(const rc_life_solver *solver, const double *point);

/* No step may more than quadruple sigma. */
#define RC_LEAST_TAU (-0.75)
#define RC_LIFE_MAX_ITER 300
/* The sigma, as a share of the data's range, that stands for the limit at zero. */
#define RC_NEAR_ZERO_SCALE 1e-6

#endif
