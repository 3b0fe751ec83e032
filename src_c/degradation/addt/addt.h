/* Accelerated destructive degradation tests by monotone splines (Xie, King, Hong and Yang 2018).
 *
 * The mean response is a rising spline in the age, time * exp(-beta * distance). The errors of a
 * batch share a random effect whose variance is `ratio` times that of a unit's own error.
 */
#ifndef RC_ADDT_H
#define RC_ADDT_H

#include "base/philox.h"
#include "kernels/monotone/monotone.h"
#include "kernels/spline/bspline.h"

#define RC_ADDT_MAX_DEGREE 7
#define RC_ADDT_MAX_KNOTS 40
#define RC_ADDT_MAX_COEF (RC_ADDT_MAX_KNOTS + RC_ADDT_MAX_DEGREE + 1)

/* Sufficient statistics. Scale times and distances to a largest value of 1, and responses to a
 * mean square near 1. Some batch at a positive time has distance 0; if all do, beta stays 0. */
typedef struct {
    ptrdiff_t n_batches;
    const double *time, *distance, *count, *mean;
    double within; /* the sum of squares about the batch means */
} rc_addt_data;

typedef enum { RC_INDEPENDENT, RC_CORRELATED, RC_EITHER } rc_addt_errors;

/* The models to compare. */
typedef struct {
    ptrdiff_t min_degree, max_degree, min_knots, max_knots;
    /* max_knots interior knots that are kept as they are; or null, for quantiles of the ages. */
    const double *knots;
    int deletes_knots;
    rc_addt_errors errors;
} rc_addt_plan;

typedef struct {
    /* The model. If n_quantiles is positive the knots follow beta; repeats are left out. */
    ptrdiff_t degree, n_quantiles, n_knots;
    int is_correlated;
    double knots[RC_ADDT_MAX_KNOTS];
    /* The fit at one beta. The spline's base interval is [0, end]. */
    double beta, end, ratio, unit_variance, coef[RC_ADDT_MAX_COEF];
    double between; /* the weighted sum of squares of the batch means about the path */
    ptrdiff_t rank; /* the number of distinct coefficients */
    /* For N units the log-likelihood is -N (log(2 pi loss / N) + 1) / 2, and `score` is to the AIC
     * what `loss` is to the deviance. Near a maximum both are parabolas in beta, however sharp. */
    double loss, score;
    int is_unbounded; /* the likelihood is as high for an infinite beta of this sign */
} rc_addt_fit;

typedef struct {
    double beta, loss;
    ptrdiff_t rank;
} rc_addt_point;

typedef struct {
    rc_addt_data data;
    /* If not null, called now and then; a nonzero result ends the search. */
    int (*should_stop)(void);
    int has_stopped;
    ptrdiff_t n_unpolled;
    /* What follows from the design. */
    double n_units, largest_count, *grid, *least_between;
    int is_balanced;
    ptrdiff_t n_grid, n_ages; /* batches at time 0 share one age */
    /* Scratch. */
    double *age, *weight, *residual, *knots, *gram, *moment, *inverse;
    ptrdiff_t *order, *last;
    rc_addt_point *points, *new_points;
    rc_bspline_rows rows;
    rc_monotone solver;
} rc_addt;

#define RC_ADDT_MAX_GRID 129
#define RC_ADDT_MAX_POINTS 512

void rc_addt_layout(rc_addt *work, rc_arena *arena, ptrdiff_t n_batches);

/* Takes in a design. `mean` and `within` may change afterwards. Sets should_stop to null. */
void rc_addt_start(rc_addt *work, const rc_addt_data *data);

/* Fills in `fit`, whose model is set, at one beta. A failure gives an infinite loss. */
RC_DECLARE_SIMD(void, rc_addt_fit_at, (rc_addt * work, double beta, rc_addt_fit *fit));

/* Stores the ages at a beta; `order` then lists the batches by age if `sorts`. Every step of a
 * search passes through here, so this also polls should_stop. */
RC_DECLARE_SIMD(void, rc_addt_set_ages, (rc_addt * work, double beta, int sorts));

/* Bounds the fit of any rising path at each beta of the grid, for rc_addt_maximise. */
void rc_addt_bound_profile(rc_addt *work);

/* The least loss that a model can have if, with rho = 0, it leaves this much between batches. */
double rc_addt_least_loss(const rc_addt *work, double between, int is_correlated);

/* Fills in `fit`, whose model is set, at the global maximum of its profile in beta. If its score
 * cannot fall below `rival`, the maximum is found only roughly. */
void rc_addt_maximise(rc_addt *work, double rival, rc_addt_fit *fit);

/* Stores the model of least AIC. Returns RC_NOT_CONVERGED if it was stopped or nothing fitted. */
rc_status rc_addt_search(rc_addt *work, const rc_addt_plan *plan, rc_addt_fit *best);

/* What the residual bootstrap draws from: a fitted value and an effect for each batch, and an
 * error for each unit. */
typedef struct {
    ptrdiff_t n_batches, n_units;
    const double *count, *fitted, *effects, *errors;
} rc_addt_residuals;

/* Stores one replicate's batch means, and returns its sum of squares within batches. */
double rc_addt_resample(const rc_addt_residuals *residuals, rc_key key, uint64_t replicate,
                        double *mean);

#endif
