#include "hierarchical/multilevel/laplace.h"

#include "base/dot.h"
#include "base/vmath.h"

#define MAX_ITER 200
#define MAX_HALVINGS 40
/* Steps are measured by the largest change of a row's predictor. */
#define CONVERGED_STEP 1e-9
#define TRUSTED_STEP 0.1
#define LONGEST_STEP 5.0

static void clear(ptrdiff_t n, double *x) { memset(x, 0, (size_t)n * sizeof(double)); }

/* As in base/dot.h, for arrays that are not padded. */
static double dot(ptrdiff_t n, const double *x, const double *y) {
    double total = rc_dot(n - n % RC_LANES, x, y);
    for (ptrdiff_t i = n - n % RC_LANES; i < n; i++)
        total += x[i] * y[i];
    return total;
}

static double sum(ptrdiff_t n, const double *x) {
    double total = rc_sum(n - n % RC_LANES, x);
    for (ptrdiff_t i = n - n % RC_LANES; i < n; i++)
        total += x[i];
    return total;
}

/* out += design v. */
static void add_effects(const rc_multilevel *self, const double *v, double *restrict out) {
    ptrdiff_t n = self->data.n;
    for (ptrdiff_t k = 0; k < self->data.width; k++)
        for (ptrdiff_t i = 0; i < n; i++)
            out[i] += self->design[k * n + i] * v[self->data.unknown[k * n + i]];
}

/* out += design' by_row. */
static void add_transposed(const rc_multilevel *self, const double *by_row, double *restrict out) {
    ptrdiff_t n = self->data.n;
    for (ptrdiff_t k = 0; k < self->data.width; k++)
        for (ptrdiff_t i = 0; i < n; i++)
            out[self->data.unknown[k * n + i]] += self->design[k * n + i] * by_row[i];
}

static void poisson_rows(rc_multilevel *self, double *restrict terms) {
    const double *y = self->data.y, *predictor = self->predictor, *pivot = self->pivot;
    double *residual = self->residual, *weight = self->weight, *skew = self->skew;
    ptrdiff_t n = self->data.n;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        double miss = predictor[i] - pivot[i], excess = rc_expm1(miss);
        weight[i] = skew[i] = rc_exp(predictor[i]);
        residual[i] = y[i] > 0.0 ? -y[i] * excess : -weight[i];
        terms[i] = y[i] * miss + residual[i];
    }
}

static void binomial_rows(rc_multilevel *self, double *restrict terms) {
    const double *y = self->data.y, *trials = self->data.trials;
    const double *predictor = self->predictor, *pivot = self->pivot;
    double *residual = self->residual, *weight = self->weight, *skew = self->skew;
    ptrdiff_t n = self->data.n;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        /* In terms of the rarer outcome, so that nothing cancels. */
        double sign = 2.0 * y[i] > trials[i] ? -1.0 : 1.0, count = rc_min(y[i], trials[i] - y[i]);
        double miss = rc_min(300.0, sign * (predictor[i] - pivot[i]));
        double share = count / trials[i], ratio = rc_exp(miss);
        double rise = count > 0.0 ? share * rc_expm1(miss) : ratio;
        double chance = (count > 0.0 ? share : 1.0) * ratio / (1.0 + rise);
        weight[i] = trials[i] * chance * (1.0 - share) / (1.0 + rise);
        skew[i] = sign * weight[i] * (1.0 - 2.0 * chance);
        residual[i] = -sign * (trials[i] - count) * rise / (1.0 + rise);
        terms[i] = count * miss - trials[i] * rc_log1p(rise);
    }
}

/* The log of the joint density of the counts and v. It sets the rows' derivatives. */
static double joint(rc_multilevel *self, const double *v) {
    ptrdiff_t n = self->data.n;
    memcpy(self->predictor, self->fixed, (size_t)n * sizeof(double));
    add_effects(self, v, self->predictor);
    (self->data.trials ? binomial_rows : poisson_rows)(self, self->by_row);
    return sum(n, self->by_row) - 0.5 * dot(self->data.pattern.n, v, v);
}

static int factor_information(rc_multilevel *self) {
    const rc_pattern *pattern = &self->data.pattern;
    const int64_t *place = self->data.place;
    ptrdiff_t n = self->data.n;
    double *restrict factor = self->factor;
    clear(pattern->start[pattern->n], factor);
    for (ptrdiff_t j = 0; j < pattern->n; j++)
        factor[pattern->start[j]] = 1.0;
    for (ptrdiff_t k = 0; k < self->data.width; k++)
        for (ptrdiff_t l = 0; l <= k; l++, place += n)
            for (ptrdiff_t i = 0; i < n; i++)
                factor[place[i]] +=
                    self->weight[i] * self->design[k * n + i] * self->design[l * n + i];
    return RC_SIMD(rc_ldl_factor)(pattern, self->is_border, 0.0, factor, self->work, self->lists) ==
           pattern->n;
}

/* Stores the joint density's slope and Newton's step, and returns the step's length. */
static double find_step(rc_multilevel *self) {
    ptrdiff_t n = self->data.n, size = self->data.pattern.n;
    for (ptrdiff_t j = 0; j < size; j++)
        self->slope[j] = -self->mode[j];
    add_transposed(self, self->residual, self->slope);
    memcpy(self->step, self->slope, (size_t)size * sizeof(double));
    RC_SIMD(rc_ldl_solve)(&self->data.pattern, self->factor, self->step);
    clear(n, self->by_row);
    add_effects(self, self->step, self->by_row);
    double length = 0.0;
    for (ptrdiff_t i = 0; i < n; i++)
        length = rc_max(length, fabs(self->by_row[i]));
    /* A step that moves no predictor is needed too, where a variance is zero. */
    for (ptrdiff_t j = 0; j < size; j++)
        length = rc_max(length, 0.01 * fabs(self->step[j]));
    return length;
}

/* The joint density is concave in v. base/newton.h is of no use here, since it is dense. */
static double find_mode(rc_multilevel *self) {
    ptrdiff_t size = self->data.pattern.n;
    double value = joint(self, self->mode), last_length = INFINITY;
    for (int iter = 0; iter < MAX_ITER && isfinite(value) && factor_information(self); iter++) {
        double length = find_step(self), found = NAN;
        if (length < CONVERGED_STEP || (length < 1e-6 && length > 0.5 * last_length))
            return value;
        double fraction = rc_min(1.0, LONGEST_STEP / length);
        for (int i = 0; i < MAX_HALVINGS; i++, fraction *= 0.5) {
            for (ptrdiff_t j = 0; j < size; j++)
                self->trial[j] = self->mode[j] + fraction * self->step[j];
            found = joint(self, self->trial);
            if (found >= value || fraction * length < TRUSTED_STEP)
                break;
        }
        memcpy(self->mode, self->trial, (size_t)size * sizeof(double));
        value = found, last_length = length;
    }
    clear(size, self->mode);
    return NAN;
}

/* `solved` becomes the inverse information times each row of the design, at that row's effects. */
static void find_leverages(rc_multilevel *self) {
    const int64_t *place = self->data.place;
    ptrdiff_t n = self->data.n, width = self->data.width;
    RC_SIMD(rc_ldl_invert)(&self->data.pattern, self->factor, self->inverse, self->work);
    clear(n * width, self->solved);
    for (ptrdiff_t k = 0; k < width; k++)
        for (ptrdiff_t l = 0; l <= k; l++, place += n)
            for (ptrdiff_t i = 0; i < n; i++) {
                double entry = self->inverse[place[i]];
                self->solved[k * n + i] += entry * self->design[l * n + i];
                if (l < k)
                    self->solved[l * n + i] += entry * self->design[k * n + i];
            }
    clear(n, self->leverage);
    for (ptrdiff_t k = 0; k < width; k++)
        for (ptrdiff_t i = 0; i < n; i++)
            self->leverage[i] += self->solved[k * n + i] * self->design[k * n + i];
}

/* The determinant depends on the mode. One more solve gives that part for every parameter. */
static void differentiate(rc_multilevel *self, double *gradient) {
    const rc_multilevel_data *data = &self->data;
    ptrdiff_t n = data->n;
    double *by_predictor = self->leverage, *adjoint = self->slope;
    find_leverages(self);
    for (ptrdiff_t i = 0; i < n; i++)
        by_predictor[i] *= -0.5 * self->skew[i];
    add_transposed(self, by_predictor, adjoint);
    RC_SIMD(rc_ldl_solve)(&data->pattern, self->factor, adjoint);
    clear(n, self->by_row);
    add_effects(self, adjoint, self->by_row);
    for (ptrdiff_t i = 0; i < n; i++)
        by_predictor[i] += self->residual[i] - self->weight[i] * self->by_row[i];
    for (ptrdiff_t j = 0; j < data->n_coef; j++)
        gradient[j] = dot(n, data->x + j * n, by_predictor);

    double *by_design = self->solved;
    for (ptrdiff_t k = 0; k < data->width; k++)
        for (ptrdiff_t i = 0, at = k * n; i < n; i++, at++)
            by_design[at] = by_predictor[i] * self->mode[data->unknown[at]] +
                            self->residual[i] * adjoint[data->unknown[at]] -
                            self->weight[i] * by_design[at];
    for (ptrdiff_t e = 0; e < data->n_entries; e++)
        gradient[data->n_coef + e] =
            dot(n, data->z + data->entries[2 * e] * n, by_design + data->entries[2 * e + 1] * n);
}

double RC_SIMD(rc_multilevel_loglik)(rc_multilevel *self, const double *point, double *gradient) {
    const rc_multilevel_data *data = &self->data;
    ptrdiff_t n = data->n;
    memcpy(self->fixed, data->offset, (size_t)n * sizeof(double));
    for (ptrdiff_t j = 0; j < data->n_coef; j++)
        rc_add_scaled(n, point[j], data->x + j * n, self->fixed);
    clear(n * data->width, self->design);
    for (ptrdiff_t e = 0; e < data->n_entries; e++)
        rc_add_scaled(n, point[data->n_coef + e], data->z + data->entries[2 * e] * n,
                      self->design + data->entries[2 * e + 1] * n);

    double value = find_mode(self);
    if (!isfinite(value))
        return NAN;
    for (ptrdiff_t j = 0; j < data->pattern.n; j++)
        self->trial[j] = rc_log(self->factor[data->pattern.start[j]]);
    differentiate(self, gradient);
    return value - 0.5 * sum(data->pattern.n, self->trial);
}
