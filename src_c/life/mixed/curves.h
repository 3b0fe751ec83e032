/* One group's log-likelihood as a curve in its effect, in two forms with one interface. */
#ifndef RC_CURVES_H
#define RC_CURVES_H

#include "life/mixed/groups.h"

typedef struct {
    rc_life_groups *groups;
    ptrdiff_t first, end;
    /* For the closed form, with z measured from the group's largest, `top`: the number of failures,
     * the sum of their z, and the sum of exp(z) over all units. */
    double top, n_failed, failed_z, hazard;
} rc_life_group;

typedef struct {
    /* Once at each point, after z is found; then once for each group. Either may be null. */
    void (*prepare)(rc_life_groups *groups);
    void (*open)(rc_life_group *group, ptrdiff_t index);
    /* For an rc_effect_curve, whose context is the group. Exact rows lack their Jacobian. */
    void (*evaluate)(void *context, ptrdiff_t n, const double *effect, double *value, double *slope,
                     double *curvature);
    /* After the integral, stores the quadrature's score and cross, and the rows' mean_bend and
     * mean_cross. Returns the mean second derivative in log sigma. */
    double (*differentiate)(rc_life_group *group);
} rc_group_form;

/* Any family and kind of row, at a cost of the rows times the nodes. */
RC_DECLARE_SIMD(rc_group_form, rc_form_by_rows, (void));

/* Where has_closed_form holds, at a cost of the rows plus the nodes. */
RC_DECLARE_SIMD(rc_group_form, rc_closed_form, (void));

#endif
