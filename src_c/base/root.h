/* The one root finder: Chandrupatla's (1997) mix of bisection and inverse quadratic steps. */
#ifndef RC_ROOT_H
#define RC_ROOT_H

#include "base/status.h"

typedef double (*rc_scalar_function)(void *context, double x);

/* An interval, with the function's values at its ends. These may be infinite. */
typedef struct {
    double a, value_a, b, value_b;
} rc_bracket;

/* Walks from `start`, doubling `step` (of either sign), until the function changes sign. Returns
 * RC_NO_ROOT if it has not within `reach` of the start, and RC_BAD_INPUT if it gives NaN. */
rc_status rc_find_bracket(rc_scalar_function function, void *context, double start, double step,
                          double reach, rc_bracket *bracket);

/* Stores a root, to within `tolerance` plus rounding. Returns RC_NO_ROOT if the bracket's values
 * have one sign, and RC_BAD_INPUT if the function gives NaN. */
rc_status rc_find_root(rc_scalar_function function, void *context, rc_bracket bracket,
                       double tolerance, double *root);

#endif
