/* Each lane integrates one group by the midpoint rule in its effect u, in units of sigma. With c
 * the group's log-likelihood, h(u) = c(u) - u^2 / (2 spread^2) is the log of the integrand, and is
 * concave. Equal steps converge geometrically, follow a skewed integrand where Hermite nodes do
 * not, and give the Weibull's hazard at each node by one product.
 */
#ifndef RC_MIXED_LANE_RULE_H
#define RC_MIXED_LANE_RULE_H

#include "life/mixed/lanes.h"

#include "base/normal.h"

#define UNROLL _Pragma("GCC unroll 4")

/* Beyond these, cancellation or overflow would cost digits. Odds are spread^2 |c''|. */
#define LEAST_SPREAD 0.01
#define MOST_SPREAD 10.0
#define MOST_ODDS 2000.0
#define LARGEST_Z 250.0
/* The rule ends where h has fallen by at least this much. */
#define DROP 27.0
/* Derivatives cancel most where the mobility is near 1, so the rule is then wider and finer. */
#define EXTRA_DROP 11.0
#define EXTRA_DENSITY 0.6
#define MAX_STEPS 25
#define ALLOWED_MISS 1e-9

typedef struct {
    rc_group_lanes *lanes;
    const rc_group_block *block;
    const rc_family *family;
    rc_vector *columns, *weight;
    double spread, precision; /* of the effect */
    /* For the closed form, c(u) = failed_z - n_failed u - hazard exp(-u). */
    rc_vector hazard, failed_z;
    /* h at about its mode, and the rule. */
    rc_vector mode, peak, bend, mobility, low, high, step;
    int n_nodes;
    /* The sum of exp(h - peak) over the nodes, and the derivatives in log spread. */
    rc_vector total, by_spread, by_spread_twice;
} integral;

/* NaN is not within any bound. */
RC_INLINE int are_within(const double *x, double bound) {
    int count = 0;
    for (int lane = 0; lane < RC_LANES; lane++)
        count += fabs(x[lane]) < bound;
    return count == RC_LANES;
}

RC_INLINE double bounded_exp(double x) {
    return rc_exp_in_range(rc_min(LARGEST_Z, rc_max(-LARGEST_Z, x)));
}

/* Finds each row's z, and the closed form's sums. Returns whether they are in range. */
RC_INLINE int open_block(integral *self, ptrdiff_t p, int is_closed, const double *point) {
    const rc_group_lanes *lanes = self->lanes;
    ptrdiff_t first = self->block->first;
    double inverse = 1.0 / point[p];
    rc_vector largest = {0}, hazard = {0}, failed_z = {0};
    for (ptrdiff_t i = 0; i < self->block->n_rows; i++) {
        rc_vector *row = self->columns + i * (p + 1), z;
        RC_FOR_LANES z[lane] = lanes->y[first + i][lane];
        UNROLL
        for (ptrdiff_t j = 0; j < p; j++)
            RC_FOR_LANES z[lane] -= point[j] * row[j][lane];
        RC_FOR_LANES row[p][lane] = z[lane] * inverse;
    }
    for (ptrdiff_t i = 0; is_closed && i < self->block->n_rows; i++) {
        const double *z = self->columns[i * (p + 1) + p], *weight = self->weight[i];
        const double *failed = lanes->failed[first + i];
        double *row_hazard = lanes->hazard[i];
        RC_FOR_LANES {
            largest[lane] = rc_max(largest[lane], fabs(z[lane]));
            hazard[lane] += row_hazard[lane] = weight[lane] * rc_exp_in_range(z[lane]);
            failed_z[lane] += failed[lane] * z[lane];
        }
    }
    RC_FOR_LANES self->hazard[lane] = hazard[lane], self->failed_z[lane] = failed_z[lane];
    return are_within(largest, LARGEST_Z);
}

/* Stores h, c' and c'' at n effects, and keeps each row's derivatives in z. */
static void sum_rows(const integral *self, int n, rc_vector *u, rc_vector *value, rc_vector *slope,
                     rc_vector *curvature) {
    const rc_group_lanes *lanes = self->lanes;
    ptrdiff_t p = lanes->n_coef;
    _Alignas(RC_CACHE_LINE) rc_vector z[RC_MOST_LANE_NODES], term[RC_MOST_LANE_NODES];
    double half = 0.5 * self->precision;
    for (int k = 0; k < n; k++) {
        RC_FOR_LANES {
            value[k][lane] = -half * u[k][lane] * u[k][lane];
            slope[k][lane] = curvature[k][lane] = 0.0;
        }
    }
    for (ptrdiff_t i = 0; i < self->block->n_rows; i++) {
        rc_vector *first = lanes->row_slope + i * n, *second = lanes->row_curvature + i * n;
        const double *row_z = self->columns[i * (p + 1) + p], *weight = self->weight[i];
        for (int k = 0; k < n; k++)
            RC_FOR_LANES z[k][lane] = row_z[lane] - u[k][lane];
        (i < self->block->n_exact ? self->family->log_density : self->family->log_survival)(
            n * RC_LANES, (double *)z, (double *)term, (double *)first, (double *)second);
        for (int k = 0; k < n; k++) {
            RC_FOR_LANES {
                value[k][lane] += weight[lane] * term[k][lane];
                slope[k][lane] -= weight[lane] * first[k][lane];
                curvature[k][lane] += weight[lane] * second[k][lane];
            }
        }
    }
}

RC_INLINE void evaluate(const integral *self, int is_closed, int n, rc_vector *u, rc_vector *value,
                        rc_vector *slope, rc_vector *curvature) {
    if (!is_closed)
        sum_rows(self, n, u, value, slope, curvature);
    for (int k = 0; is_closed && k < n; k++) {
        RC_FOR_LANES {
            double at = u[k][lane], hazard = self->hazard[lane] * bounded_exp(-at);
            double n_failed = self->block->n_failed[lane];
            value[k][lane] = -at * (n_failed + 0.5 * self->precision * at) - hazard;
            slope[k][lane] = hazard - n_failed, curvature[k][lane] = -hazard;
        }
    }
}

/* Newton's method, with short steps. The mode only guides the rule, so it can be rough. */
RC_INLINE int find_mode(integral *self, int is_closed, double *modes) {
    rc_vector value, slope, curvature, gain;
    RC_FOR_LANES self->mode[lane] = self->spread * modes[lane];
    for (int i = 0; i < MAX_STEPS; i++) {
        evaluate(self, is_closed, 1, &self->mode, &value, &slope, &curvature);
        double longest = i < 6 ? 1.5 : 0.7;
        RC_FOR_LANES {
            double rise = slope[lane] - self->precision * self->mode[lane];
            double bend = self->bend[lane] = self->precision - curvature[lane], step = rise / bend;
            self->mode[lane] += rc_min(longest, rc_max(-longest, step));
            self->peak[lane] = value[lane] + 0.5 * step * rise;
            gain[lane] = step * (rise + 4.0 * step);
        }
        if (are_within(gain, 0.6)) {
            RC_FOR_LANES modes[lane] = self->mode[lane] * (1.0 / self->spread);
            return are_within(self->bend, MOST_ODDS * self->precision);
        }
    }
    return 0;
}

/* A tangent lies above h, so every Newton step towards peak - DROP lands at or beyond it. */
RC_INLINE int find_ends(integral *self, int is_closed) {
    rc_vector ends[2], value[2], slope[2], curvature[2], change;
    RC_FOR_LANES {
        double variance = 1.0 / self->bend[lane], root = sqrt(variance);
        double mobility = self->mobility[lane] = self->precision * variance;
        double skew = is_closed ? root * (1.0 - mobility) : 0.0;
        ends[0][lane] = self->mode[lane] - 7.6 * root / (1.0 + 1.4 * skew + 0.3 * root * is_closed);
        ends[1][lane] = self->mode[lane] + 7.6 * root * (1.0 + skew);
    }
    for (int i = 0; i < MAX_STEPS; i++) {
        evaluate(self, is_closed, 2, ends, value, slope, curvature);
        rc_clear(change);
        for (int side = 0; side < 2; side++) {
            RC_FOR_LANES {
                double excess = value[side][lane] - self->peak[lane] + DROP +
                                EXTRA_DROP * self->mobility[lane] * self->mobility[lane];
                ends[side][lane] -=
                    excess / (slope[side][lane] - self->precision * ends[side][lane]);
                change[lane] += fabs(excess) * self->block->has_rows[lane];
            }
        }
        if (are_within(change, DROP)) {
            RC_FOR_LANES self->low[lane] = ends[0][lane], self->high[lane] = ends[1][lane];
            return are_within(ends[0], LARGEST_Z) && are_within(ends[1], LARGEST_Z);
        }
    }
    return 0;
}

/* A normal integrand needs 1 / step^2 = 1.55 |h''| for an error of 1e-13. The family's `roughness`
 * adds what its singularities or double exponential tails need. */
RC_INLINE int choose_step(integral *self, double roughness) {
    rc_vector count;
    RC_FOR_LANES count[lane] =
        (self->high[lane] - self->low[lane]) * self->block->has_rows[lane] *
        sqrt((1.55 + EXTRA_DENSITY * self->mobility[lane] * self->mobility[lane]) *
                 self->bend[lane] +
             roughness);
    if (!are_within(count, RC_MOST_LANE_NODES))
        return 0;
    double most = 2.0;
    for (int lane = 0; lane < RC_LANES; lane++)
        most = rc_max(count[lane], most);
    self->n_nodes = 2 * (int)(0.5 * most + 0.75); /* even */
    double share = 1.0 / self->n_nodes;
    RC_FOR_LANES self->step[lane] = (self->high[lane] - self->low[lane]) * share;
    return 1;
}

/* A node's first two derivatives in log spread, from u c', u^2 c'' and (u / spread)^2. */
RC_INLINE double spread_score(double mobility, double pull, double square) {
    return mobility * pull + (1.0 - mobility) * (square - 1.0);
}

RC_INLINE double spread_bend(double mobility, double pull, double bend, double square) {
    return mobility * mobility * (pull + bend) - 2.0 * (1.0 - mobility) * (1.0 - mobility) * square;
}

#endif
