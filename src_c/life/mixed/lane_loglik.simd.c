/* The likelihood of groups in lanes, from the rule in lane_rule.h.
 *
 * Derivatives are in (coef / sigma, log sigma, log spread), by Louis's (1982) identity. Its two
 * terms cancel least if the nodes move as spread^mobility, where the mobility is the normal
 * density's share of h''.
 */
#include "life/mixed/lane_loglik.h"

#include <string.h>

#include "base/dot.h"
#include "life/mixed/lane_rule.h"

/* Stores the sum of exp(h - peak), and the first four cumulants of u. */
static void find_cumulants(integral *self, rc_vector *cumulants) {
    _Alignas(RC_CACHE_LINE) rc_vector heights[RC_MOST_LANE_NODES];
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
    /* Moments in steps from the middle of the rule, from a node and its mirror image at once. */
    for (int k = 0; k < n / 2; k++) {
        double t = 0.5 * (n - 1) - k, square = t * t;
        RC_FOR_LANES {
            double left = rc_exp_in_range(heights[k][lane]),
                   right = rc_exp_in_range(heights[n - 1 - k][lane]);
            double even = left + right, odd = right - left;
            m0[lane] += even, m1[lane] += odd * t, m2[lane] += even * square;
            m3[lane] += odd * (t * square), m4[lane] += even * (square * square);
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
