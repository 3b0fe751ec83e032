/* The one maximiser for likelihoods that need not be concave: Newton's method within bounds, from
 * several starts, with a verdict on where it ended.
 *
 * RC_OK is a strict local maximum, perhaps on a bound. RC_UNDETERMINED is a ridge: the likelihood
 * is flat there, or rises towards a limit at infinity. RC_NOT_CONVERGED is any other end.
 */
#ifndef RC_MAXIMISE_H
#define RC_MAXIMISE_H

#include <stdint.h>

#include "base/newton.h"
#include "likelihood/smooth.h"

typedef struct {
    rc_space space;
    rc_smooth loglik;
    /* As in rc_newton_problem. The layout sets 0 and null. */
    double least_gain;
    int (*should_stop)(void);

    /* newton.value is the log-likelihood where the last climb ended. */
    rc_newton newton;
    /* Whether each coordinate is held at a bound there. */
    uint8_t *is_held;
    /* Scratch. */
    double *start, *last, *trial, *best, *gradient, *hessian, *scratch;
    double last_value;
    int n_level_steps, n_idle_steps, is_on_ridge;
} rc_maximiser;

void rc_maximiser_layout(rc_maximiser *self, rc_arena *arena, rc_space space);

/* Moves `point` uphill, and returns the verdict. */
rc_status rc_climb(rc_maximiser *self, double *point);

/* Climbs from each row of `starts`, and stores the highest end. It is no maximum if a climb that
 * found none went higher than all that did. With `is_local`, for a likelihood known to be
 * unbounded, only maxima inside the bounds compete; if there is none, the verdict is
 * RC_UNDETERMINED. */
rc_status rc_maximise(rc_maximiser *self, ptrdiff_t n_starts, const double *starts, int is_local,
                      double *point);

/* After RC_OK, stores F, n x n, with F F' the inverse of the observed information. The rows of
 * coordinates that are held are zero. */
void rc_covariance_factor(rc_maximiser *self, double *factor);

#endif
