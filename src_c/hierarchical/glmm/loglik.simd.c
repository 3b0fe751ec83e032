#include <string.h>

#include "base/dot.h"
#include "hierarchical/glmm/curves.h"

/* A group is sharp if its rows say this many times more about its effect than sigma_group does. */
#define SHARP 1e4
/* With a count this large every adaptive rule is exact to about its inverse. */
#define HUGE_TOTAL 1e7

static rc_count_family move_to(rc_glmm *self, const double *point) {
    const rc_count_data *data = &self->data;
    size_t bytes = (size_t)data->n * sizeof(double);
    memcpy(self->z, data->offset, bytes);
    for (ptrdiff_t j = 0; j < data->n_coef; j++) {
        rc_add_scaled(data->n, point[j], data->x + j * data->n, self->z);
        memcpy(self->centred + j * self->stride, data->x + j * data->n, bytes);
    }
    return data->trials ? RC_SIMD(rc_binomial_curves)() : RC_SIMD(rc_poisson_curves)();
}

static rc_count_group group_at(rc_glmm *self, ptrdiff_t g) {
    return (rc_count_group){self, self->data.start[g], self->data.start[g + 1], self->total[g], 0};
}

static void centre_columns(rc_glmm *self, const rc_count_group *group) {
    for (ptrdiff_t j = 0; j < self->data.n_coef; j++) {
        /* From the first row, so that a column that is constant here becomes exactly zero. */
        double *x = self->centred + j * self->stride, origin = x[group->first], mean = 0.0;
        for (ptrdiff_t i = group->first; i < group->end; i++)
            mean += self->part[i] * (x[i] -= origin);
        for (ptrdiff_t i = group->first; i < group->end; i++)
            x[i] -= mean;
        self->mean_x[j] = origin + mean;
    }
}

/* As rc_add_group_derivatives, whose terms are of the size of a group's information and cancel.
 * Here the nodes hold the group's level, mean_x . coef + effect, still. So mean_x and sigma_group
 * act through the normal density alone, and nothing large arises. */
static void add_sharp_derivatives(rc_glmm *self) {
    rc_quadrature *nodes = &self->quadrature;
    ptrdiff_t n = nodes->n, p = self->data.n_coef, size = p + 1;
    const double *v = nodes->v, *weight = nodes->weight, *mean_x = self->mean_x;
    double *product = nodes->product, precision = 1.0 / nodes->spread;
    RC_EACH(k, n) product[k] = weight[k] * v[k];
    double mean = rc_sum(n, product), square = rc_dot(n, product, v);
    for (ptrdiff_t i = 0; i < size; i++) {
        double *score = nodes->score + i * n, *row = self->hessian + i * size;
        double lever = precision * (i < p ? mean_x[i] : mean);
        if (i < p)
            rc_add_scaled(n, lever, v, score);
        else
            RC_EACH(k, n) score[k] = precision * (v[k] * v[k] - 1.0);
        double mean_score = rc_dot(n, weight, score);
        self->gradient[i] += mean_score;
        RC_EACH(k, n) score[k] -= mean_score, product[k] = weight[k] * score[k];
        rc_add_dots(n, product, i + 1, nodes->score, n, row);
        for (ptrdiff_t j = 0; j <= i && j < p; j++)
            row[j] -= (i < p ? 1.0 : 2.0) * lever * precision * mean_x[j];
        nodes->drift[i] = -lever;
    }
    self->hessian[size * size - 1] += precision * precision * (1.0 - 3.0 * square);
}

static void add_derivatives(rc_glmm *self, rc_count_family family, const rc_count_group *group) {
    rc_quadrature *nodes = &self->quadrature;
    double information = -rc_dot(nodes->n, nodes->weight, nodes->curvature);
    if (nodes->placement < RC_CHECKED || nodes->spread * nodes->spread * information < SHARP) {
        family.differentiate(group);
        RC_SIMD(rc_add_group_derivatives)(nodes, self->gradient, self->hessian);
        return;
    }
    if (family.apportion)
        family.apportion(group);
    centre_columns(self, group);
    family.differentiate(group);
    add_sharp_derivatives(self);
}

/* The rows' mean second derivatives, summed over all groups at once. */
static void add_row_means(rc_glmm *self) {
    enum { RUN = 32 * RC_LANES };
    ptrdiff_t p = self->data.n_coef;
    for (ptrdiff_t first = 0; first < self->stride; first += RUN) {
        ptrdiff_t n = rc_min_size(RUN, self->stride - first);
        const double *x = self->centred + first, *bend = self->bend + first;
        double *weighted = self->scratch;
        for (ptrdiff_t j = 0; j < p; j++) {
            const double *column = x + j * self->stride;
            RC_EACH(i, n) weighted[i] = bend[i] * column[i];
            rc_add_dots(n, weighted, j + 1, x, self->stride, self->hessian + j * (p + 1));
        }
    }
}

double RC_SIMD(rc_glmm_loglik)(rc_glmm *self, rc_placement placement, const double *point,
                      double *predictions) {
    ptrdiff_t size = self->data.n_coef + 1;
    rc_count_family family = move_to(self, point);
    double spread = point[size - 1], value = 0.0, lost = 0.0;
    memset(self->gradient, 0, (size_t)size * sizeof(double));
    memset(self->hessian, 0, (size_t)(size * size) * sizeof(double));
    self->miss = 0.0;
    for (ptrdiff_t g = 0; g < self->data.n_groups; g++) {
        rc_count_group group = group_at(self, g);
        rc_effect_curve curve = {family.evaluate, &group};
        rc_placement rule = group.total > HUGE_TOTAL ? RC_CHECKED : placement;
        double term = family.open(&group);
        term +=
            RC_SIMD(rc_integrate_effect)(&self->quadrature, curve, spread, rule, self->modes + g);
        if (!isfinite(term))
            return -INFINITY;
        /* Kahan's sum, since over many groups rounding would hide the gain of a late step. */
        double sum = value + (term -= lost);
        lost = (sum - value) - term, value = sum;
        self->miss += rc_max(self->quadrature.miss, 0.0);
        add_derivatives(self, family, &group);
        if (predictions)
            RC_SIMD(rc_predict_effect)(&self->quadrature, predictions + g * (size + 2));
    }
    add_row_means(self);
    return value;
}

void RC_SIMD(rc_glmm_survey)(rc_glmm *self, const double *point, double *out) {
    rc_count_family family = move_to(self, point);
    double spread = point[self->data.n_coef], value;
    for (ptrdiff_t g = 0; g < self->data.n_groups; g++, out += 3) {
        rc_count_group group = group_at(self, g);
        rc_effect_curve curve = {family.evaluate, &group};
        family.open(&group);
        if (spread > 0.0)
            RC_SIMD(
                rc_integrate_effect)(&self->quadrature, curve, spread, RC_ADAPTIVE, self->modes + g);
        out[0] = spread > 0.0 ? spread * self->quadrature.centre : 0.0;
        family.evaluate(&group, 1, out, &value, out + 1, out + 2);
        out[2] = -out[2];
    }
}
