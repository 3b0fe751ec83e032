/* The gradient of a log integral is the mean score of its nodes, and the Hessian is their mean
 * Hessian plus the covariance of their scores (Louis 1982).
 *
 * At fixed nodes those two terms nearly cancel in a large group, which would magnify the error of
 * the quadrature. So each node moves with the parameters, at the rate drift + stretch (v - centre),
 * as the integrand does. h(v) = curve(spread v) - v^2 / 2 is the log of the integrand.
 */
#include "base/dot.h"
#include "base/quadrature.h"

RC_INLINE double bend_at(const rc_quadrature *self, ptrdiff_t k) {
    return self->spread * self->spread * self->curvature[k] - 1.0;
}

/* Turns `cross` into the derivatives of h', and fills in the rows for the spread. */
static void add_spread(rc_quadrature *self, double *last_row) {
    ptrdiff_t n = self->n, q = self->n_parameters;
    double spread = self->spread, *score = self->score + q * n, *cross = self->cross + q * n;
    double *product = self->product, second[RC_LANES] = {0};
    const double *v = self->v, *weight = self->weight, *slope = self->slope;
    const double *curvature = self->curvature;
    RC_EACH(k, n) {
        product[k] = weight[k] * v[k];
        score[k] = v[k] * slope[k];
        cross[k] = slope[k] + spread * v[k] * curvature[k];
        second[lane] += product[k] * v[k] * curvature[k];
    }
    rc_add_dots(n, product, q, self->cross, n, last_row);
    last_row[q] += rc_sum_lanes(second);
    cross = self->cross;
    RC_EACH(k, q * n) cross[k] *= spread;
}

/* The adaptive rule's nodes must move just as its mode and scale do, for the gradient to be that
 * of its value. The scale's motion needs third derivatives, which the two probes give. */
static void follow_mode(rc_quadrature *self, double *hessian) {
    ptrdiff_t n = self->n, size = self->n_parameters + 1;
    double variance = self->scale * self->scale, gap = 2.0 * RC_PROBE * self->scale;
    double third = (bend_at(self, n - 1) - bend_at(self, n - 2)) / gap;
    double bend_1 = 0.0, bend_2 = 0.0, residual = 1.0;
    for (ptrdiff_t k = 0; k < n; k++) {
        double offset = self->v[k] - self->centre;
        self->product[k] = self->weight[k] * offset;
        bend_1 += self->product[k] * bend_at(self, k);
        bend_2 += self->product[k] * bend_at(self, k) * offset;
        residual += self->product[k] * (self->spread * self->slope[k] - self->v[k]);
    }
    /* The residual is 1 for a single node, and otherwise near 0. It multiplies the Hessian of the
     * log scale, for which the log of the curve's information is taken to be linear. */
    double information = -0.5 * (self->curvature[n - 1] + self->curvature[n - 2]);
    double odds = self->spread * self->spread * information;
    int is_at_zero = fabs(odds) < 1e-16;
    double log_bend = is_at_zero ? 0.0 : -2.0 / odds;
    for (ptrdiff_t i = 0; i < size; i++) {
        const double *probes = self->cross + i * n + n - 2;
        double drift = self->drift[i] = 0.5 * (probes[0] + probes[1]) * variance;
        double stretch = 0.5 * variance * ((probes[1] - probes[0]) / gap + third * drift);
        self->stretch[i] = stretch;
        self->tilt[i] = rc_dot(n, self->product, self->cross + i * n) + bend_1 * drift +
                        0.5 * (bend_2 + residual * (1.0 + log_bend) - 1.0) * stretch;
        for (ptrdiff_t j = 0; j <= i; j++)
            hessian[i * size + j] += self->tilt[i] * self->stretch[j] + stretch * self->tilt[j];
    }
    hessian[size * size - 1] += residual * variance * (is_at_zero ? -information : information);
}

void RC_SIMD(rc_add_group_derivatives)(rc_quadrature *self, double *gradient, double *hessian) {
    ptrdiff_t n = self->n, size = self->n_parameters + 1;
    double spread = self->spread, centre = self->centre, *product = self->product;
    double *drift = self->drift, *pull = self->pull;
    const double *v = self->v, *weight = self->weight, *slope = self->slope;
    add_spread(self, hessian + (size - 1) * size);

    double mean_bend = spread * spread * rc_dot(n, weight, self->curvature) - 1.0;
    double yield = self->placement == RC_PLAIN ? 0.0 : 1.0 / rc_max(-mean_bend, 1e-2);
    for (ptrdiff_t j = 0; j < size; j++) {
        pull[j] = rc_dot(n, weight, self->cross + j * n);
        drift[j] = yield * pull[j];
        self->stretch[j] = 0.0;
    }
    if (self->placement == RC_ADAPTIVE)
        follow_mode(self, hessian);

    for (ptrdiff_t i = 0; i < size; i++) {
        double *score = self->score + i * n, *row = hessian + i * size;
        double rate = drift[i], stretch = self->stretch[i], sums[RC_LANES] = {0};
        RC_EACH(k, n) {
            score[k] += (spread * slope[k] - v[k]) * (rate + stretch * (v[k] - centre));
            sums[lane] += weight[k] * score[k];
        }
        double mean = rc_sum_lanes(sums);
        gradient[i] += mean + stretch;
        RC_EACH(k, n) {
            score[k] -= mean;
            product[k] = weight[k] * score[k];
        }
        rc_add_dots(n, product, i + 1, self->score, n, row);
        for (ptrdiff_t j = 0; j <= i; j++)
            row[j] += (pull[i] + mean_bend * rate) * drift[j] + rate * pull[j];
    }
}

void RC_SIMD(rc_predict_effect)(rc_quadrature *self, double *prediction) {
    ptrdiff_t n = self->n, size = self->n_parameters + 1;
    double mean = rc_dot(n, self->weight, self->v), variance = 0.0;
    for (ptrdiff_t k = 0; k < n; k++) {
        self->product[k] = self->weight[k] * (self->v[k] - mean);
        variance += self->product[k] * (self->v[k] - mean);
    }
    prediction[0] = self->spread * mean;
    prediction[1] = self->spread * sqrt(variance);
    for (ptrdiff_t j = 0; j < size; j++)
        prediction[2 + j] =
            self->spread * (self->drift[j] + rc_dot(n, self->product, self->score + j * n));
    prediction[1 + size] += mean;
}
