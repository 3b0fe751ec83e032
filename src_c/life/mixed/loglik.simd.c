#include <string.h>

#include "base/dot.h"
#include "life/mixed/curves.h"
#include "life/mixed/lane_loglik.h"

static rc_group_form move_to(rc_life_groups *self, const double *point) {
    ptrdiff_t n = rc_round_to_lanes(self->n);
    double *z = self->z, precision = self->precision = 1.0 / point[self->n_coef];
    memcpy(z, self->y, (size_t)n * sizeof(double));
    for (ptrdiff_t j = 0; j < self->n_coef; j++)
        rc_add_scaled(n, -point[j], self->x + j * self->stride, z);
    RC_EACH(i, n) z[i] *= precision;
    rc_group_form form = self->has_closed_form ? RC_SIMD(rc_closed_form)() : RC_SIMD(rc_form_by_rows)();
    if (form.prepare)
        form.prepare(self);
    return form;
}

/* Returns whether the group has any rows. */
static int open_group(rc_life_groups *self, rc_group_form form, ptrdiff_t g, rc_life_group *group) {
    *group = (rc_life_group){.groups = self, .first = self->start[g], .end = self->start[g + 1]};
    if (form.open)
        form.open(group, g);
    return group->first < group->end;
}

/* The rows' mean second derivatives, summed over all groups at once. */
static void add_row_means(rc_life_groups *self, double *hessian) {
    ptrdiff_t p = self->n_coef, size = p + 2, end = rc_round_to_lanes(self->n);
    for (ptrdiff_t first = 0; first < end; first += RC_BLOCK) {
        ptrdiff_t n = rc_min_size(RC_BLOCK, end - first);
        const double *x = self->x + first, *bend = self->mean_bend + first;
        double *weighted = self->scratch;
        rc_add_dots(n, self->mean_cross + first, p, x, self->stride, hessian + p * size);
        for (ptrdiff_t j = 0; j < p; j++) {
            const double *column = x + j * self->stride;
            RC_EACH(i, n) weighted[i] = bend[i] * column[i];
            rc_add_dots(n, weighted, j + 1, x, self->stride, hessian + j * size);
        }
    }
}

static double by_groups(rc_life_groups *self, rc_placement placement, const double *point,
                        double *gradient, double *hessian, double *predictions) {
    ptrdiff_t p = self->n_coef, size = p + 2;
    rc_group_form form = move_to(self, point);
    double spread = point[p + 1] * self->precision, value = 0.0, lost = 0.0;
    memset(gradient, 0, (size_t)size * sizeof(double));
    memset(hessian, 0, (size_t)(size * size) * sizeof(double));

    for (ptrdiff_t g = 0; g < self->n_groups; g++) {
        rc_life_group group;
        double *prediction = predictions ? predictions + g * (size + 2) : NULL;
        if (!open_group(self, form, g, &group)) {
            for (ptrdiff_t j = 0; prediction && j < size + 2; j++)
                prediction[j] = j == 1 ? spread : 0.0;
            continue;
        }
        rc_effect_curve curve = {form.evaluate, &group};
        double integral = RC_SIMD(
            rc_integrate_effect)(&self->quadrature, curve, spread, placement, self->modes + g);
        if (!isfinite(integral))
            return -INFINITY;
        /* Kahan's sum, since over many groups rounding would hide the gain of a late step. */
        double term = integral - lost, sum = value + term;
        lost = (sum - value) - term, value = sum;
        self->miss += rc_max(self->quadrature.miss, 0.0);
        hessian[p * size + p] += form.differentiate(&group);
        RC_SIMD(rc_add_group_derivatives)(&self->quadrature, gradient, hessian);
        if (prediction)
            RC_SIMD(rc_predict_effect)(&self->quadrature, prediction);
    }
    add_row_means(self, hessian);
    return value;
}

double RC_SIMD(rc_grouped_loglik)(rc_life_groups *self, rc_placement placement, const double *point,
                         double *gradient, double *hessian, double *predictions) {
    ptrdiff_t p = self->n_coef;
    double value = NAN;
    self->miss = 0.0;
    if (placement == RC_CHECKED && self->lanes.n_blocks && !predictions)
        value = RC_SIMD(rc_loglik_in_lanes)(&self->lanes, point, self->modes, gradient, hessian);
    if (isnan(value))
        value = by_groups(self, placement, point, gradient, hessian, predictions);
    gradient[p] -= self->n_exact;
    return value - self->n_exact * log(point[p]);
}

rc_boundary RC_SIMD(rc_survey_boundary)(rc_life_groups *self, const double *point) {
    rc_group_form form = move_to(self, point);
    rc_boundary found = {0};
    for (ptrdiff_t g = 0; g < self->n_groups; g++) {
        rc_life_group group;
        double effect = 0.0, value, slope, curvature;
        if (!open_group(self, form, g, &group))
            continue;
        form.evaluate(&group, 1, &effect, &value, &slope, &curvature);
        found.slope += 0.5 * (slope * slope + curvature);
        found.mean_information += fabs(curvature);
        found.most_information = rc_max(fabs(curvature), found.most_information);
        found.mean_chi_square += slope * slope;
        found.n_groups++;
        for (ptrdiff_t i = group.first + 1; i < group.end && self->kinds[i] == RC_EXACT; i++)
            found.n_repeats += self->y[i] != self->y[group.first];
    }
    found.mean_chi_square /= found.mean_information;
    found.mean_information /= (double)found.n_groups;
    return found;
}
