/* The share of a population whose paths are all short of their thresholds, at one posterior draw.
 *
 * A characteristic has two effects. The one that moves its path more, the inner, is integrated
 * exactly, which leaves a smooth integrand in the outer. One characteristic then takes the
 * trapezoid rule. Several take Genz's (1992) conditioning on quasi-random points, with the single
 * characteristics as control variates.
 */
#ifndef RC_PATHS_SURVIVAL_H
#define RC_PATHS_SURVIVAL_H

#include "base/arena.h"
#include "base/philox.h"
#include "base/status.h"

#define RC_SURVIVAL_POINTS 256

/* At each point, a unit survives if its standardised inner effect is below base - slope * rise. */
typedef struct {
    int n;
    double *base, *slope, *weights;
} rc_margin;

typedef struct {
    ptrdiff_t n_paths;
    /* 2P x RC_SURVIVAL_POINTS: Sobol points, as 32-bit fractions. */
    const int64_t *sobol;
    int is_independent;
    int *is_b_outer;
    double *uniforms, *outer, *factor, *inner, *limit, *product;
    /* For each characteristic alone on the trapezoid's nodes, and given all the outer effects on
     * the quasi-random points. */
    rc_margin *alone, *together;
} rc_survival;

RC_DECLARE_SIMD(void, rc_survival_layout,
                (rc_survival * work, rc_arena *arena, ptrdiff_t n_paths, const int64_t *sobol));

/* Takes a draw, with every path turned to rise: the threshold less the mean of b, and the 2P
 * deviations and 2P x 2P correlations of (a, b). The stream scrambles the points. */
RC_DECLARE_SIMD(void, rc_survival_prepare,
                (rc_survival * work, const double *gap, const double *sd, const double *correlation,
                 rc_stream *stream));

/* The share at a time. `log_rate` is the mean of a + x . effects. */
RC_DECLARE_SIMD(double, rc_survival_at,
                (rc_survival * work, const double *log_rate, const double *gamma, double log_time));

/* The log of the time by which a share p has failed: -inf if as many have at the start. */
RC_DECLARE_SIMD(double, rc_survival_log_quantile,
                (rc_survival * work, const double *log_rate, const double *gamma, const double *gap,
                 double p));

#endif
