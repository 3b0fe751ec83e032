/* Maximum likelihood with a location for each group and one sigma, in time linear in the rows.
 *
 * Given sigma the groups are separate fits, so Newton's method runs on the profile in sigma alone.
 */
#ifndef RC_LOCATIONS_H
#define RC_LOCATIONS_H

#include "life/fit.h"

typedef struct {
    /* Inputs. The rows have no covariates and are sorted by group. Group g has the rows from
     * start[g] to start[g + 1], and among them a failure and a unit that outlived some time. */
    rc_life_model model;
    rc_life_data data;
    ptrdiff_t n_groups;
    const int64_t *start;
    int (*should_stop)(void); /* as in rc_newton_problem */

    /* Results for each group: the location, its standard error if sigma were known, and its
     * derivative by log sigma along the profile. The caller owns these arrays. */
    double *location, *se_given_sigma, *slope;
    double sigma, se_log_sigma, loglik;

    /* The workspace, and the status of the first group without a maximum at the last sigma. */
    rc_life_solver solver;
    rc_newton newton;
    rc_status group_status;
    double spread;
    int n_evaluations;
} rc_locations;

/* Reads the inputs, which must be set. */
void rc_locations_layout(rc_locations *self, rc_arena *arena);

/* The statuses are those of rc_life_fit. */
rc_status rc_locations_fit(rc_locations *self);

#endif
