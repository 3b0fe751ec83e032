/* Priors, with the maps from the sampler's unbounded coordinates to the parameters. */
#ifndef RC_PRIOR_H
#define RC_PRIOR_H

#include <stddef.h>

/* In the order of FAMILIES in relcore/_base/priors.py. */
typedef enum {
    RC_PRIOR_FIXED, /* all of the mass at `location` */
    RC_PRIOR_NORMAL,
    RC_PRIOR_STUDENT,
    RC_PRIOR_LOGNORMAL,
    RC_PRIOR_GAMMA,
    RC_PRIOR_INVERSE_GAMMA,
    RC_PRIOR_UNIFORM
} rc_prior_family;

/* The family's law for (x - location) / scale, cut to low < x < high. All are doubles, so that a
 * table of priors is an array with seven columns.
 *
 * A parameter bounded only below is sampled by the log of its distance from the bound. A positive
 * `knee` changes that to the square root, for distances above the knee. This suits a standard
 * deviation whose posterior may reach zero, where the log would leave a long, slow tail. */
typedef struct {
    double family, shape, location, scale, low, high, knee;
} rc_prior;

/* A parameter at a coordinate u: its value, d value / d u, and the log of that with its slope. */
typedef struct {
    double value, stretch, log_stretch, log_stretch_slope;
} rc_mapped;

rc_mapped rc_prior_map(const rc_prior *prior, double u);

/* The log density at x, up to a constant. Stores its slope. */
double rc_prior_log_density(const rc_prior *prior, double x, double *slope);

/* A correlation matrix's Cholesky factor (n x n, by rows) from its partial correlations, tanh(u).
 * Each has a symmetric beta prior with its entry of `shapes`, or is 0 and takes no coordinate
 * where that entry is 0. Column j having eta + (n - 2 - j) / 2 gives the law of Lewandowski,
 * Kurowicka and Joe (2009). Returns the log density of u. `memo` holds 2 n^2 numbers. */
double rc_correlation_factor(ptrdiff_t n, const double *shapes, const double *u, double *factor,
                             double *memo);

/* The gradient in u of that log density plus a function with these slopes in the factor. */
void rc_correlation_gradient(ptrdiff_t n, const double *shapes, const double *factor,
                             const double *memo, const double *slopes, double *gradient);

#endif
