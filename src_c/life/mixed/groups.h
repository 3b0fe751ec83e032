/* Life data in groups that share a normal effect on their location, and its likelihood. */
#ifndef RC_GROUPS_H
#define RC_GROUPS_H

#include "base/quadrature.h"
#include "life/mixed/lanes.h"
#include "life/rows.h"

/* Each row's group, from 0 to n_groups - 1; and a Gauss-Hermite rule for exp(-x^2). */
typedef struct {
    ptrdiff_t n_groups, n_nodes;
    const int64_t *group;
    const double *nodes, *weights;
} rc_grouping;

/* The rows of an rc_life_rows, sorted by group and then by kind, with padding only at the end. */
typedef struct {
    const rc_family *family;
    ptrdiff_t n, n_coef, n_groups, stride, *start;
    const int64_t *group;
    double *x, *y, *y_upper, *width, *weight, n_exact;
    uint8_t *kinds;
    /* Whether the rows are failures and survivors of the smallest extreme value family. */
    int has_closed_form;

    /* At the last point: 1 / sigma; each group's mode; and the sum of the quadratures' misses. */
    double precision, *modes, miss;
    /* For each row: z without the effect; the means, given the data, of the second derivatives in
     * the location, and in it and log sigma; and scratch. */
    double *z, *mean_bend, *mean_cross, *scratch;
    /* Scratch for each group, and for the sort. */
    double *tops;
    ptrdiff_t *order;
    rc_quadrature quadrature;
    rc_group_lanes lanes;
} rc_life_groups;

/* Call this after `rows` is laid out. It gives them a `source`. */
void rc_groups_layout(rc_life_groups *self, rc_arena *arena, rc_life_rows *rows,
                      const rc_life_data *data, const rc_grouping *grouping);

/* Once for any number of samples. Returns RC_BAD_INPUT for a group that is out of range. */
rc_status rc_groups_start(rc_life_groups *self, ptrdiff_t n, const rc_grouping *grouping);

/* Copies rows that have been loaded, and perhaps whitened. */
void rc_sort_groups(rc_life_groups *self, rc_family_id family, const rc_life_rows *rows);

/* Returns the log-likelihood at (coef, sigma, sigma_group), less the rows' log_jacobian. Stores the
 * gradient and the Hessian's lower triangle in (coef / s, log sigma, sigma_group / s), where s is
 * sigma at this point. Unless it is null, `predictions` gets a row of n_coef + 4 for each group:
 * see rc_predict_effect. */
RC_DECLARE_SIMD(double, rc_grouped_loglik,
                (rc_life_groups * self, rc_placement placement, const double *point,
                 double *gradient, double *hessian, double *predictions));

/* What the groups say at (coef, sigma) about effects near zero, in units of sigma. */
typedef struct {
    /* The log-likelihood's derivative in the variance of the effects. */
    double slope;
    /* The groups' information about their effects, and their squared scores relative to it. */
    double mean_information, most_information, mean_chi_square;
    /* The groups that have rows, and the distinct exact failures beyond the first of each group. */
    ptrdiff_t n_groups, n_repeats;
} rc_boundary;

RC_DECLARE_SIMD(rc_boundary, rc_survey_boundary, (rc_life_groups * self, const double *point));

/* For a unit of a random group, at each z: the log of the chance that Z + spread v is above z, or
 * with `is_lower` below it; then its derivatives in z and in spread. `out` is n x 3. */
RC_DECLARE_SIMD(void, rc_population_tail,
                (rc_quadrature * quadrature, rc_family_id family, int is_lower, double spread,
                 ptrdiff_t n, const double *z, double *out));

#endif
