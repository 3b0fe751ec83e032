/* The penalty on one coefficient. The lasso, MCP and SCAD are one shape: the slope in |b| is
 * `level` up to `bend`, falls evenly to zero at `flat`, and stays there. A ridge term is added. */
#ifndef RC_PENALTY_H
#define RC_PENALTY_H

#include "base/simd.h"

typedef struct {
    double level, bend, flat, ridge;
} rc_penalty;

/* `bend` and `flat` of a family, in multiples of the level: both infinite for the lasso, 0 and
 * gamma for MCP, 1 and gamma for SCAD. */
typedef struct {
    double bend, flat;
} rc_penalty_shape;

/* The penalty whose slope at b is the family's slope at rate * b. */
RC_INLINE rc_penalty rc_make_penalty(rc_penalty_shape shape, double level, double rate,
                                     double ridge) {
    if (level == 0.0)
        return (rc_penalty){0.0, 0.0, 0.0, ridge};
    double unit = level / rate;
    return (rc_penalty){level, shape.bend > 0.0 ? shape.bend * unit : 0.0, shape.flat * unit,
                        ridge};
}

/* How fast the slope falls between `bend` and `flat`. */
RC_INLINE double rc_penalty_concavity(const rc_penalty *penalty) {
    return penalty->level / (penalty->flat - penalty->bend);
}

RC_INLINE double rc_penalty_slope(const rc_penalty *penalty, double size) {
    double slope = size <= penalty->bend ? penalty->level
                   : size >= penalty->flat
                       ? 0.0
                       : penalty->level - (size - penalty->bend) * rc_penalty_concavity(penalty);
    return slope + penalty->ridge * size;
}

RC_INLINE double rc_penalty_value(const rc_penalty *penalty, double size) {
    double capped = rc_min(size, penalty->flat), past = capped - penalty->bend;
    double value = penalty->level * capped + 0.5 * penalty->ridge * size * size;
    return past > 0.0 ? value - 0.5 * past * past * rc_penalty_concavity(penalty) : value;
}

/* Whether nothing holds the coefficient back from growing. */
RC_INLINE int rc_penalty_is_spent(const rc_penalty *penalty, double coef) {
    return coef != 0.0 && fabs(coef) >= penalty->flat && penalty->ridge == 0.0;
}

/* How far a coefficient is from stationary, where `score` is minus the slope of the loss. */
RC_INLINE double rc_penalty_violation(const rc_penalty *penalty, double coef, double score) {
    if (coef == 0.0)
        return rc_max(0.0, fabs(score) - penalty->level);
    return fabs(score - copysign(rc_penalty_slope(penalty, fabs(coef)), coef));
}

/* The stretch of |b| around `size` on which the penalty is one parabola. Returns its curvature. */
RC_INLINE double rc_penalty_piece(const rc_penalty *penalty, double size, double *low,
                                  double *high) {
    if (size >= penalty->flat) {
        *low = penalty->level > 0.0 ? penalty->flat : -(double)INFINITY;
        *high = INFINITY;
        return penalty->ridge;
    }
    int is_bent = size >= penalty->bend;
    *low = is_bent ? penalty->bend : 0.0;
    *high = is_bent ? penalty->flat : penalty->bend;
    return is_bent ? penalty->ridge - rc_penalty_concavity(penalty) : penalty->ridge;
}

/* The minimum of curvature b^2 / 2 - pull b + penalty that lies downhill from `coef`. Where that
 * sum is convex this is the soft, firm or SCAD threshold. Where it is not, going only downhill
 * keeps a path on its branch, and leaves a zero alone until its score passes the level. */
RC_INLINE double rc_penalty_descend(const rc_penalty *penalty, double coef, double pull,
                                    double curvature) {
    double size = coef * pull > 0.0 ? fabs(coef) : 0.0, force = fabs(pull);
    double total = curvature + penalty->ridge;
    double inner = rc_max(0.0, (force - penalty->level) / total), outer = force / total;
    if (isinf(penalty->bend))
        return copysign(inner, pull);

    /* The sum's slope at the two knots tells which pieces hold a minimum. */
    double at_bend = total * penalty->bend + penalty->level - force;
    double at_flat = total * penalty->flat - force;
    if (at_bend >= 0.0 && at_flat <= 0.0) {
        double between = rc_max(penalty->bend, rc_min(penalty->flat, size));
        size = curvature * between + rc_penalty_slope(penalty, between) >= force ? inner : outer;
    } else if (at_bend >= 0.0)
        size = inner;
    else if (at_flat <= 0.0)
        size = outer;
    else
        size = penalty->bend - at_bend / (total - rc_penalty_concavity(penalty));
    return copysign(size, pull);
}

#endif
