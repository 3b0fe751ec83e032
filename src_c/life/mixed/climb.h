/* Newton's method for life data with a group effect, from one start. */
#ifndef RC_MIXED_CLIMB_H
#define RC_MIXED_CLIMB_H

#include "life/fit.h"
#include "life/mixed/groups.h"

typedef struct {
    /* The fit without effects, which is also the boundary's. It owns the whitened rows. */
    rc_life_solver life;
    rc_life_groups groups;
    rc_boundary boundary;
    int estimates_sigma;
    rc_placement placement;

    rc_newton newton;
    /* (coef, sigma, sigma_group) in the units of the rows: the current point, and two kept. */
    double *point, *best, *accurate;
    /* The Newton factor at the best point, and the derivatives from rc_grouped_loglik. */
    double *best_factor, *gradient, *hessian;
    double *null_factor, last_value, last_spread;
} rc_mixed_solver;

typedef enum {
    RC_AT_PEAK,     /* a strict local maximum with sigma_group > 0 */
    RC_AT_BOUNDARY, /* on the way to sigma_group = 0 */
    RC_RAN_AWAY,    /* on the way to sigma / sigma_group = 0 */
    RC_ON_RIDGE,    /* where the likelihood is flat, or on the way to infinity */
    RC_STALLED
} rc_climb_end;

/* Moves self->point uphill under self->placement. The value is left in self->newton. Without
 * `may_shrink`, sigma_group / sigma never falls. */
rc_climb_end rc_mixed_climb(rc_mixed_solver *self, int may_shrink);

/* In place, turns a step in Newton's coordinates at a point into the first-order change of
 * (whitened coef, log sigma, sigma_group), which has n_coef + 2 entries. */
void rc_mixed_tangent(const rc_mixed_solver *self, const double *point, double *step);

#endif
