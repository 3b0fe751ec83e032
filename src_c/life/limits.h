/* What a location-scale fit predicts, with Wald or likelihood-ratio limits. */
#ifndef RC_LIFE_LIMITS_H
#define RC_LIFE_LIMITS_H

#include "life/profile.h"

typedef enum {
    RC_LOCATION,    /* row . coef */
    RC_RATIO,       /* its exponential, such as an acceleration factor */
    RC_QUANTILE,    /* at the probability given as the argument */
    RC_CDF,         /* at the time given as the argument */
    RC_RELIABILITY, /* likewise */
    RC_MEAN,
    RC_SIGMA,
    RC_SHAPE,
    RC_N_QUANTITIES
} rc_life_quantity;

/* n quantities of one kind. Rows of the design have the intercept first, and are `row_step` apart,
 * which may be 0. Kinds without an argument ignore theirs. */
typedef struct {
    rc_life_quantity kind;
    ptrdiff_t n, n_coef, row_step;
    const double *rows, *arguments;
} rc_life_request;

/* Stores the estimates, and the limits at the two normal deviates `roots`. An infinite root gives
 * the end of the range. The fit's coef, sigma and cov_factor are read. With a null solver the
 * limits are Wald's. Otherwise they are from the likelihood ratio, and the solver is as rc_life_fit
 * left it. The scratch has 3 (n_coef + 1) doubles. */
rc_status rc_life_limits(rc_life_model model, const rc_life_estimate *fit, rc_life_request request,
                         const double *roots, rc_life_solver *solver, double *scratch,
                         double *estimate, double *low, double *high);

/* In place, from the scale on which limits are found to the one that is reported. For sigma and the
 * shape, that scale is the log of sigma over the given one. */
void rc_life_restore(rc_life_model model, rc_life_quantity kind, double sigma, ptrdiff_t n,
                     double *values);

/* For the first quantity of the request, stores the (coef, sigma) at which the likelihood is
 * highest on the limit at `root`. The root is positive above the estimate, or below it for a
 * reliability or a shape. Returns RC_NO_ROOT if that limit is infinite, or the quantity is certain.
 */
rc_status rc_life_limit_point(rc_life_model model, const rc_life_estimate *fit,
                              rc_life_request request, double root, rc_life_solver *solver,
                              double *scratch, double *point);

#endif
