/* One group's log-likelihood as a curve in its effect, for each family. Private to this folder. */
#ifndef RC_GLMM_CURVES_H
#define RC_GLMM_CURVES_H

#include "hierarchical/glmm/model.h"

typedef struct {
    rc_glmm *model;
    ptrdiff_t first, end;
    /* The sum of the counts, and for Poisson counts the log of their mean over that sum (or over 1
     * if it is 0). */
    double total, log_ratio;
} rc_count_group;

typedef struct {
    /* Once at each point. Returns the part of the log-likelihood that the curve leaves out. */
    double (*open)(rc_count_group *group);
    /* For an rc_effect_curve, whose context is the group. */
    void (*evaluate)(void *context, ptrdiff_t n, const double *effect, double *value, double *slope,
                     double *curvature);
    /* After the integral, stores in `part` each row's part of the information about the effect.
     * Null if `open` does that. */
    void (*apportion)(const rc_count_group *group);
    /* Then stores the quadrature's score and cross for the model's `centred` columns, and `bend`.
     */
    void (*differentiate)(const rc_count_group *group);
} rc_count_family;

RC_DECLARE_SIMD(rc_count_family, rc_binomial_curves, (void));
RC_DECLARE_SIMD(rc_count_family, rc_poisson_curves, (void));

#endif
