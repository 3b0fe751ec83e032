/* Each lane integrates one group by the midpoint rule in its effect u, in units of sigma. With c
 * the group's log-likelihood, h(u) = c(u) - u^2 / (2 spread^2) is the log of the integrand, and is
 * concave. Equal steps converge geometrically, follow a skewed integrand where Hermite nodes do
 * not, and give the Weibull's hazard at each node by one product.
 *
 * Derivatives are in (coef / sigma, log sigma, log spread), by Louis's (1982) identity. Its two
 * terms cancel least if the nodes move as spread^mobility, where the mobility is the normal
 * density's share of h''.
 */
#include "life/mixed/lanes.h"

#include <string.h>

#include "base/dot.h"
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
        if (are_within(gain, 0.3)) {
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
    double most = 0.0;
    for (int lane = 0; lane < RC_LANES; lane++)
        most = rc_max(count[lane], most);
    self->n_nodes = (int)most + 1;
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

/* Two rows at once hide more of the polynomial's latency. */
RC_INLINE void exponentiate(int n, rc_vector *x) {
    rc_clear(x[n]);
    for (int k = 0; k < n; k += 2) {
        RC_FOR_LANES {
            double first = rc_exp_in_range(x[k][lane]), second = rc_exp_in_range(x[k + 1][lane]);
            x[k][lane] = first, x[k + 1][lane] = second;
        }
    }
}

/* Stores the sum of exp(h - peak), and the first four cumulants of u. */
static void find_cumulants(integral *self, rc_vector *cumulants) {
    _Alignas(RC_CACHE_LINE) rc_vector heights[RC_MOST_LANE_NODES + 1];
    rc_vector u, hazard, ratio, m0 = {0}, m1 = {0}, m2 = {0}, m3 = {0}, m4 = {0};
    const double *n_failed = self->block->n_failed;
    double half = 0.5 * self->precision;
    int n = self->n_nodes;
    RC_FOR_LANES {
        u[lane] = self->low[lane] + 0.5 * self->step[lane];
        hazard[lane] = self->hazard[lane] * rc_exp_in_range(-u[lane]);
        ratio[lane] = rc_exp_in_range(-self->step[lane]);
    }
    for (int k = 0; k < n; k++) {
        RC_FOR_LANES {
            double fall = self->peak[lane] + hazard[lane];
            heights[k][lane] = rc_max(-100.0, -u[lane] * (n_failed[lane] + half * u[lane]) - fall);
            u[lane] += self->step[lane], hazard[lane] *= ratio[lane];
        }
    }
    exponentiate(n, heights);
    /* Moments in steps from the middle of the rule. */
    for (int k = 0; k < n; k++) {
        double t = k - 0.5 * (n - 1), square = t * t;
        RC_FOR_LANES {
            double f = heights[k][lane], even = f * square;
            m0[lane] += f, m1[lane] += f * t, m2[lane] += even;
            m3[lane] += even * t, m4[lane] += even * square;
        }
    }
    RC_FOR_LANES {
        double inverse = 1.0 / m0[lane], step = self->step[lane], square = step * step;
        double mean = m1[lane] * inverse, second = m2[lane] * inverse - mean * mean;
        double third = m3[lane] * inverse - mean * (3.0 * second + mean * mean);
        double fourth = m4[lane] * inverse - 3.0 * second * second -
                        mean * (4.0 * third + mean * (6.0 * second + mean * mean));
        self->total[lane] = m0[lane];
        cumulants[0][lane] = self->low[lane] + (0.5 * n + mean) * step;
        cumulants[1][lane] = second * square;
        cumulants[2][lane] = third * square * step;
        cumulants[3][lane] = fourth * square * square;
    }
}

/* The parameters move the closed form only through the log hazard, which acts as the mean of the
 * effect. So every derivative is one of the normal density, and needs only cumulants of u. */
RC_INLINE int integrate_closed_form(integral *self, ptrdiff_t p) {
    rc_group_lanes *lanes = self->lanes;
    ptrdiff_t size = p + 2, n_rows = self->block->n_rows;
    rc_vector cumulants[4], mean, variance, cross;
    double precision = self->precision;
    if (!choose_step(self, 11.0))
        return 0;
    find_cumulants(self, cumulants);
    RC_FOR_LANES {
        double first = cumulants[0][lane], second = cumulants[1][lane], third = cumulants[2][lane];
        double square = precision * (second + first * first);
        double skew = third + 2.0 * first * second;
        double tails =
            cumulants[3][lane] + 2.0 * second * second + 4.0 * first * (third + first * second);
        self->by_spread[lane] = square - 1.0;
        self->by_spread_twice[lane] = precision * precision * tails - 2.0 * square;
        /* The mean and variance of the hazard given the data, and the cross derivative. */
        double per_hazard = self->block->has_rows[lane] / rc_max(self->hazard[lane], 1e-140);
        double hazard = self->block->n_failed[lane] + precision * first;
        mean[lane] = hazard * per_hazard;
        variance[lane] =
            (hazard + precision * (precision * second - 1.0)) * per_hazard * per_hazard;
        cross[lane] = precision * (precision * skew - 2.0 * first) * per_hazard;
    }

    for (ptrdiff_t i = 0; i < n_rows; i++) {
        const double *failed = lanes->failed[self->block->first + i];
        RC_FOR_LANES {
            double curvature = -mean[lane] * lanes->hazard[i][lane];
            lanes->mean_curvature[i][lane] = curvature;
            lanes->mean_slope[i][lane] = failed[lane] + curvature;
        }
    }
    rc_vector *sums = lanes->mean_column, *hessian = lanes->hessian;
    for (ptrdiff_t j = 0; j <= p; j++) {
        rc_vector sum = {0};
        for (ptrdiff_t i = 0; i < n_rows; i++)
            RC_FOR_LANES sum[lane] += lanes->hazard[i][lane] * self->columns[i * (p + 1) + j][lane];
        RC_FOR_LANES {
            sums[j][lane] = sum[lane];
            hessian[(p + 1) * size + j][lane] += cross[lane] * sum[lane];
        }
        for (ptrdiff_t k = 0; k <= j; k++)
            RC_FOR_LANES hessian[j * size + k][lane] += variance[lane] * sum[lane] * sums[k][lane];
    }
    return 1;
}

/* Stores each node's share of the integral, and its score in log spread. Returns whether the rule
 * meets the identities E h' = 0 and E (h'' + h'^2) = 0, as rc_integrate_effect requires. */
static int weigh_nodes(integral *self, rc_vector *u, rc_vector *share, rc_vector *score) {
    _Alignas(RC_CACHE_LINE) rc_vector slope[RC_MOST_LANE_NODES], curvature[RC_MOST_LANE_NODES];
    int n = self->n_nodes;
    double precision = self->precision;
    rc_vector total = {0}, first = {0}, second = {0}, mean = {0}, bend = {0}, miss;
    for (int k = 0; k < n; k++)
        RC_FOR_LANES u[k][lane] = self->low[lane] + (k + 0.5) * self->step[lane];
    sum_rows(self, n, u, share, slope, curvature);
    for (int k = 0; k < n; k++)
        RC_FOR_LANES total[lane] += share[k][lane] = bounded_exp(share[k][lane] - self->peak[lane]);
    RC_FOR_LANES self->total[lane] = total[lane], total[lane] = 1.0 / total[lane];
    for (int k = 0; k < n; k++) {
        RC_FOR_LANES {
            double f = share[k][lane] *= total[lane], at = u[k][lane];
            double rise = slope[k][lane] - precision * at, square = precision * at * at;
            double pull = at * slope[k][lane], mobility = self->mobility[lane];
            first[lane] += f * rise;
            second[lane] += f * (rise * rise + curvature[k][lane] - precision);
            mean[lane] += f * (score[k][lane] = spread_score(mobility, pull, square));
            bend[lane] += f * spread_bend(mobility, pull, at * at * curvature[k][lane], square);
        }
    }
    for (int k = 0; k < n; k++)
        RC_FOR_LANES score[k][lane] -= mean[lane];
    RC_FOR_LANES {
        self->by_spread[lane] = mean[lane], self->by_spread_twice[lane] = bend[lane];
        miss[lane] = (fabs(first[lane]) * sqrt(self->bend[lane]) + fabs(second[lane])) *
                     self->block->has_rows[lane] / self->bend[lane];
    }
    return are_within(miss, ALLOWED_MISS);
}

static int integrate_by_rows(integral *self) {
    static const double roughnesses[] = {
        [RC_SEV] = 13.0, [RC_NORMAL] = 0.6, [RC_LOGISTIC] = 4.0, [RC_LEV] = 13.0};
    rc_group_lanes *lanes = self->lanes;
    ptrdiff_t p = lanes->n_coef, size = p + 2, stride = RC_MOST_LANE_NODES + 1;
    rc_vector *u = lanes->by_node, *share = u + stride, *scores = share + stride;
    for (double roughness = roughnesses[lanes->family];; roughness = 3.0 * roughness + 2.0) {
        if (!choose_step(self, roughness))
            return 0;
        if (weigh_nodes(self, u, share, scores + (p + 1) * stride))
            break;
    }
    int n = self->n_nodes;
    for (ptrdiff_t j = 0; j <= p; j++)
        memset(scores + j * stride, 0, (size_t)n * sizeof(rc_vector));
    for (ptrdiff_t i = 0; i < self->block->n_rows; i++) {
        rc_vector *first = lanes->row_slope + i * n, *second = lanes->row_curvature + i * n;
        rc_vector slope = {0}, curvature = {0}, moment = {0};
        for (int k = 0; k < n; k++) {
            RC_FOR_LANES {
                double bend = share[k][lane] * second[k][lane];
                slope[lane] += share[k][lane] * first[k][lane];
                curvature[lane] += bend, moment[lane] += bend * u[k][lane];
            }
        }
        const double *weight = self->weight[i];
        RC_FOR_LANES {
            lanes->mean_slope[i][lane] = weight[lane] * slope[lane];
            lanes->mean_curvature[i][lane] = weight[lane] * curvature[lane];
        }
        for (ptrdiff_t j = 0; j <= p; j++) {
            rc_vector x, *score = scores + j * stride;
            double *cross = lanes->hessian[(p + 1) * size + j];
            RC_FOR_LANES {
                x[lane] = weight[lane] * self->columns[i * (p + 1) + j][lane];
                cross[lane] += x[lane] * self->mobility[lane] * moment[lane];
            }
            for (int k = 0; k < n; k++)
                RC_FOR_LANES score[k][lane] -= x[lane] * (first[k][lane] - slope[lane]);
        }
    }
    for (ptrdiff_t j = 0; j < size; j++) {
        for (int k = 0; k < n; k++)
            RC_FOR_LANES u[k][lane] = share[k][lane] * scores[j * stride + k][lane];
        for (ptrdiff_t m = 0; m <= j; m++) {
            rc_vector sum = {0};
            for (int k = 0; k < n; k++)
                RC_FOR_LANES sum[lane] += u[k][lane] * scores[m * stride + k][lane];
            RC_FOR_LANES lanes->hessian[j * size + m][lane] +=
                sum[lane] * self->block->has_rows[lane];
        }
    }
    return 1;
}

/* Adds the rows' mean derivatives and the spread's. Returns the block's log-likelihood. */
RC_INLINE double add_block(const integral *self, ptrdiff_t p) {
    const rc_group_lanes *lanes = self->lanes;
    ptrdiff_t n_columns = p + 1, size = n_columns + 1, n_rows = self->block->n_rows;
    rc_vector *columns = self->columns, *gradient = lanes->gradient, *hessian = lanes->hessian;
    rc_vector *slope = lanes->mean_slope, *curvature = lanes->mean_curvature, value;
    RC_FOR_LANES {
        double has_rows = self->block->has_rows[lane];
        double area = self->total[lane] * self->step[lane] * (1.0 / (RC_ROOT_2PI * self->spread));
        value[lane] = has_rows * (self->failed_z[lane] + self->peak[lane] + rc_log(area));
        gradient[size - 1][lane] += has_rows * self->by_spread[lane];
        hessian[size * size - 1][lane] += has_rows * self->by_spread_twice[lane];
    }
    for (ptrdiff_t i = 0; i < n_rows; i++, columns += n_columns) {
        UNROLL
        for (ptrdiff_t j = 0; j < n_columns; j++) {
            rc_vector weighted;
            RC_FOR_LANES {
                weighted[lane] = curvature[i][lane] * columns[j][lane];
                gradient[j][lane] -= slope[i][lane] * columns[j][lane];
            }
            UNROLL
            for (ptrdiff_t k = 0; k <= j; k++)
                RC_FOR_LANES hessian[j * size + k][lane] += weighted[lane] * columns[k][lane];
        }
    }
    return rc_sum_lanes(value);
}

RC_INLINE double integrate(integral *self, ptrdiff_t p, int is_closed, const double *point,
                           double *modes) {
    int is_done = open_block(self, p, is_closed, point) && find_mode(self, is_closed, modes) &&
                  find_ends(self, is_closed) &&
                  (is_closed ? integrate_closed_form(self, p) : integrate_by_rows(self));
    return is_done ? add_block(self, p) : (double)NAN;
}

/* Sums the lanes, adds the second derivatives of z, and goes from log spread to sigma_group. */
static void store_derivatives(const rc_group_lanes *self, double spread, double *gradient,
                              double *hessian) {
    ptrdiff_t p = self->n_coef, size = p + 2;
    for (ptrdiff_t j = 0; j < size; j++) {
        gradient[j] = rc_sum_lanes(self->gradient[j]);
        for (ptrdiff_t k = 0; k <= j; k++)
            hessian[j * size + k] = rc_sum_lanes(self->hessian[j * size + k]);
    }
    double *by_sigma = hessian + p * size, *by_spread = by_sigma + size, inverse = 1.0 / spread;
    for (ptrdiff_t j = 0; j <= p; j++)
        by_sigma[j] -= gradient[j] + by_spread[j];
    by_spread[p] -= by_spread[p + 1];
    by_sigma[p] -= by_spread[p];
    by_spread[p + 1] = (by_spread[p + 1] - gradient[p + 1]) * inverse;
    for (ptrdiff_t j = 0; j < size; j++)
        by_spread[j] *= inverse;
    gradient[p] -= gradient[p + 1];
    gradient[p + 1] *= inverse;
}

double RC_SIMD(rc_loglik_in_lanes)(rc_group_lanes *self, const double *point, double *modes,
                          double *gradient, double *hessian) {
    ptrdiff_t p = self->n_coef, size = p + 2;
    double spread = point[p + 1] / point[p], value = 0.0, lost = 0.0;
    if (!(spread > LEAST_SPREAD && spread < MOST_SPREAD))
        return NAN;
    memset(self->gradient, 0, (size_t)size * sizeof(rc_vector));
    memset(self->hessian, 0, (size_t)(size * size) * sizeof(rc_vector));
    _Alignas(RC_CACHE_LINE) integral one;
    one.lanes = self, one.family = RC_SIMD(rc_family_at)(self->family);
    one.spread = spread, one.precision = 1.0 / (spread * spread);
    for (ptrdiff_t b = 0; b < self->n_blocks; b++, modes += RC_LANES) {
        one.block = self->blocks + b;
        one.columns = self->columns + one.block->first * (p + 1);
        one.weight = self->weight + one.block->first;
        /* The commonest sizes are compiled with their loops unrolled. */
        double term = self->family != RC_SEV ? integrate(&one, p, 0, point, modes)
                      : p == 1               ? integrate(&one, 1, 1, point, modes)
                      : p == 2               ? integrate(&one, 2, 1, point, modes)
                      : p == 3               ? integrate(&one, 3, 1, point, modes)
                                             : integrate(&one, p, 1, point, modes);
        if (!isfinite(term))
            return NAN;
        /* Kahan's sum, since over many groups rounding would hide the gain of a late step. */
        double sum = value + (term -= lost);
        lost = (sum - value) - term, value = sum;
    }
    store_derivatives(self, spread, gradient, hessian);
    return value;
}
