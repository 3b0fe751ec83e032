/* A component of the mixture: a smallest extreme value law of y, which is a Weibull law of exp(y).
 *
 * A unit is a value y and a width. It failed at y if the width is 0, within (y, y + width] if that
 * is positive, and before y if it is negative. So a survivor's width is infinite.
 */
#ifndef RC_COMPONENT_H
#define RC_COMPONENT_H

#include "base/vmath.h"

/* A component is these two numbers: the logs of its Weibull scale and shape. */
enum { RC_LOCATION, RC_LOG_SHAPE, RC_N_TRAITS };

/* y and width can be read up to a vector past their end. `count` is NULL if all counts are 1. */
typedef struct {
    ptrdiff_t n;
    const double *y, *width;
    int has_intervals;
    const double *count;
} rc_units;

/* A vague prior can draw a shape that is 0 or infinite in doubles. */
RC_INLINE double rc_shape_from(double log_shape) {
    return rc_exp_in_range(rc_min(300.0, rc_max(-300.0, log_shape)));
}

/* The log-likelihood of a unit at a distance y - location. `has_intervals` must be a constant. */
RC_INLINE double rc_unit_term(int has_intervals, double distance, double width, double shape,
                              double log_shape) {
    double z = shape * distance, value = (width == 0.0 ? z + log_shape : 0.0) - rc_exp(z);
    if (!has_intervals)
        return value;
    /* The cumulative hazard across the interval is this share of that up to its end. Far to the
     * left it equals the chance, whose log is then taken in parts. */
    double span = shape * width, end = width < 0.0 ? z : z + span;
    double share = width < 0.0 ? 1.0 : -rc_expm1(-rc_min(span, 50.0));
    double hazard = share * rc_exp_in_range(rc_min(700.0, rc_max(-50.0, end)));
    double log_chance = rc_log(end < -50.0 ? share : -rc_expm1(-rc_min(hazard, 50.0))) +
                        (end < -50.0 ? end : 0.0) + (width < 0.0 ? 0.0 : value);
    return width == 0.0 || width > DBL_MAX ? value : log_chance;
}

/* Stores each unit's log-likelihood, then zeros up to a whole vector, and returns their sum
 * weighted by the counts. */
RC_DECLARE_SIMD(double, rc_component_loglik, (rc_units units, const double *traits, double *terms));

/* Components side by side. The arrays hold finite numbers up to a whole vector. */
typedef struct {
    ptrdiff_t n;
    double *weight, *location, *log_shape, *shape;
} rc_components;

/* Stores numbers in proportion to each component's weight times one unit's likelihood. Weights
 * past the end must be 0. `chances` has the length of the arrays. */
RC_DECLARE_SIMD(void, rc_component_chances,
                (const rc_components *from, double y, double width, double *chances));

/* Picks a component for one unit by those chances, which it makes in `scratch`. */
RC_DECLARE_SIMD(ptrdiff_t, rc_pick_component,
                (const rc_components *from, double y, double width, double uniform,
                 double *scratch));

#endif
