/* The posterior of y = x coef + u + sigma Z, where a group's units share u ~ N(0, sigma_group^2).
 *
 * The coordinates are those of coef, sigma and sigma_group, and then one for each group. That one
 * measures the effect from its mean given the others, in standard deviations, by a normal
 * approximation to the group's likelihood. The approximation only places the coordinates, so the
 * posterior is exact; but no funnel is left, whether the groups differ little or much.
 *
 * A group whose units all survived has no such approximation. Its likelihood is a wall, sigma wide,
 * that keeps the effect above some value. There the coordinate is the effect over sigma_group,
 * stretched near the wall so that trajectories can turn. So too if all are left-censored.
 *
 * A draw keeps coef, sigma, sigma_group, the effects, and the effect of a new group.
 */
#ifndef RC_EFFECTS_POSTERIOR_H
#define RC_EFFECTS_POSTERIOR_H

#include "base/sampler/prior.h"
#include "base/sampler/target.h"
#include "life/rows.h"

typedef struct {
    /* The times are y itself, in units where they are of moderate size. */
    rc_life_data data;
    rc_family_id family;
    ptrdiff_t n_groups;
    const int64_t *group;
    /* For coef, then sigma or with `has_shape` its inverse, then sigma_group. */
    const rc_prior *priors;
    int has_shape;
    /* The first prior is of coef[0] + shear . coef. */
    const double *shear;
    /* Where the likelihood is approximated: coef, sigma, and the effects. */
    const double *pilot;
    /* For each group: 1 if its effect lies above a wall, -1 if below, or else 0. The wall is at the
     * product of its row of `walls` with (coef, sigma, 1). */
    const double *sides, *walls;
} rc_effects_problem;

/* v is an effect over sigma_group, and J its derivative in the group's coordinate. Each has its
 * slopes in that coordinate, the group's pull or wall, sigma and sigma_group. */
enum { RC_BY_COORDINATE, RC_BY_PULL, RC_BY_SIGMA, RC_BY_SIGMA_GROUP, RC_N_BY };
typedef struct {
    double v, v_slopes[RC_N_BY], log_j, log_j_slopes[RC_N_BY];
} rc_placed_effect;

typedef struct {
    rc_effects_problem problem;
    rc_life_rows rows;
    /* A group's score in its effect is (pull - information u) / sigma^2, where the pull is the
     * product of its row of `pulls` with (coef, sigma, 1). A wall takes the pull's place. */
    double *information, *pulls;
    rc_mapped *mapped;
    /* (coef, sigma, 1); then the slopes in coef, sigma and sigma_group. */
    double *point, *slopes;
    double sigma_group, *effects, *effect_slopes;
    rc_placed_effect *placed;
} rc_effects_model;

/* The problem's arrays must outlive the target. Its log density is null if they are invalid. */
RC_DECLARE_SIMD(rc_target, rc_effects_layout,
                (rc_effects_model * model, rc_arena *arena, const rc_effects_problem *problem));

#endif
