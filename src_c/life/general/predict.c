#include "life/general/predict.h"

#include <float.h>

#include "base/root.h"

/* A value, and its gradient in the law's parameters. */
typedef struct {
    double value, gradient[RC_MAX_LAW_PARAMETERS];
} slopes;

void rc_prediction_layout(rc_prediction *self, rc_arena *arena, rc_regression model) {
    self->model = model;
    self->parameters = RC_TAKE(arena, rc_column, model.law->span.end);
    self->jets = rc_jets_layout(arena, model.law->span.end);
}

static slopes term_of(const rc_prediction *self, rc_kind kind, double time, double log_time,
                      double upper) {
    double log_upper = log(upper);
    rc_law_rows row = {1, &time, &log_time, &upper, &log_upper, &self->label, self->parameters};
    rc_law_terms(self->model.law, kind, &row, self->jets);
    slopes found = {self->jets.value[0], {0}};
    for (int k = 0; k < self->model.law->span.end; k++)
        found.gradient[k] = self->jets.gradient[k][0];
    return found;
}

/* The nearest doubles stand in for the ends of the range of time. */
static slopes at_time(const rc_prediction *self, rc_kind kind, double time) {
    double least = self->model.lowest < 0.0 ? -DBL_MAX : DBL_MIN;
    if (time <= self->model.lowest && kind != RC_EXACT)
        return (slopes){kind == RC_LEFT ? -(double)INFINITY : 0.0, {0}};
    time = rc_min(DBL_MAX, rc_max(least, time));
    return term_of(self, kind, time, log(time), 1.0);
}

/* a + factor b. */
static slopes combine(slopes a, double factor, slopes b) {
    a.value += factor * b.value;
    for (int k = 0; k < RC_MAX_LAW_PARAMETERS; k++)
        a.gradient[k] += factor * b.gradient[k];
    return a;
}

/* The function of x that has this value and slope. */
static slopes compose(slopes x, double value, double slope) {
    slopes composed = combine((slopes){0}, slope, x);
    composed.value = value;
    return composed;
}

static slopes log_hazard(const rc_prediction *self, double time) {
    slopes survival = at_time(self, RC_RIGHT, time);
    slopes hazard = combine(at_time(self, RC_EXACT, time), -1.0, survival);
    /* Far in the upper tail the two logs cancel, but the cumulative hazard's slope does not. */
    if (survival.value < -1e7 && isfinite(survival.value) && time > 0.0) {
        double step = 1e-6 * time;
        slopes rise = combine(at_time(self, RC_RIGHT, time - step), -1.0,
                              at_time(self, RC_RIGHT, time + step));
        return compose(rise, log(rise.value / (2.0 * step)), 1.0 / rise.value);
    }
    return isfinite(survival.value) ? hazard : (slopes){INFINITY, {0}};
}

static slopes log_cumulative_hazard(const rc_prediction *self, double age, double time) {
    if (!(time > age))
        return (slopes){-INFINITY, {0}};
    slopes survived = at_time(self, RC_RIGHT, age);
    slopes hazard = combine(survived, -1.0, at_time(self, RC_RIGHT, time));
    if (!isfinite(survived.value))
        return (slopes){INFINITY, {0}};
    /* Before a threshold, nothing fails. */
    if (hazard.value == 0.0 && at_time(self, RC_LEFT, time).value < -DBL_MAX)
        return (slopes){-INFINITY, {0}};
    if (hazard.value > 0.5)
        return compose(hazard, log(hazard.value), 1.0 / hazard.value);
    /* A small one comes from the chance of failing, which neither cancels nor underflows. */
    slopes fails = age > self->model.lowest
                       ? term_of(self, RC_INTERVAL, age, log(age), rc_min(DBL_MAX, time))
                       : at_time(self, RC_LEFT, time);
    fails = combine(fails, -1.0, survived);
    double chance = exp(fails.value), ratio = chance > 0.0 ? -log1p(-chance) / chance : 1.0;
    return compose(fails, fails.value + log(ratio), 1.0 / ((1.0 - chance) * ratio));
}

/* y is a time on the whole line, and otherwise its log. A profile along a ridge can take that
 * beyond the range of doubles. */
static slopes at_y(const rc_prediction *self, rc_kind kind, double y) {
    if (self->model.lowest < 0.0)
        return at_time(self, kind, y);
    return term_of(self, kind, rc_min(DBL_MAX, rc_max(DBL_MIN, exp(y))), y, 1.0);
}

/* Positive beyond the quantile. The smaller tail keeps its digits. */
static double quantile_excess(void *context, double y) {
    const rc_prediction *self = context;
    double p = self->argument;
    return p < 0.5 ? at_y(self, RC_LEFT, y).value - log(p)
                   : log1p(-p) - at_y(self, RC_RIGHT, y).value;
}

static slopes quantile(rc_prediction *self) {
    int is_log = self->model.lowest == 0.0, is_lower = self->argument < 0.5;
    double unit = is_log ? 1.0 : self->time_unit;
    double y = !is_log && unit > 0.0 ? unit : self->parameters[0][0];
    double excess = quantile_excess(self, y);
    if (unit == 0.0)
        unit = exp(-at_time(self, RC_EXACT, y).value);
    rc_bracket ends;
    rc_status status = rc_find_bracket(quantile_excess, self, y, excess > 0.0 ? -unit : unit,
                                       is_log ? 1500.0 + 4.0 * fabs(y) : DBL_MAX, &ends);
    if (status == RC_NO_ROOT)
        return (slopes){excess > 0.0 ? -INFINITY : INFINITY, {0}};
    if (status != RC_OK || rc_find_root(quantile_excess, self, ends, 1e-15 * unit, &y) != RC_OK)
        return (slopes){NAN, {0}};
    /* The tail stays as it is when the parameters change, which gives the quantile's slopes. */
    slopes tail = at_y(self, is_lower ? RC_LEFT : RC_RIGHT, y);
    double log_density = at_y(self, RC_EXACT, y).value + (is_log ? y : 0.0);
    return compose(tail, y, (is_lower ? -1.0 : 1.0) * exp(tail.value - log_density));
}

static slopes predict(rc_prediction *self) {
    switch (self->kind) {
    case RC_LAW_LOG_SURVIVAL:
        return at_time(self, RC_RIGHT, self->argument);
    case RC_LAW_LOG_CDF:
        return at_time(self, RC_LEFT, self->argument);
    case RC_LAW_LOG_DENSITY:
        return at_time(self, RC_EXACT, self->argument);
    case RC_LAW_LOG_HAZARD:
        return log_hazard(self, self->argument);
    case RC_LAW_LOG_CUMULATIVE_HAZARD:
        return log_cumulative_hazard(self, self->age, self->argument);
    case RC_LAW_QUANTILE:
        return quantile(self);
    default: {
        rc_law_rows row = {.n = 1, .label = &self->label, .parameters = self->parameters};
        slopes mean = {0};
        mean.value = self->model.law->type->mean(self->model.law, &row, mean.gradient);
        return mean;
    }
    }
}

double rc_predict(void *context, const double *point, double *gradient, double *hessian) {
    (void)hessian;
    rc_prediction *self = context;
    const int64_t *first = self->model.first;
    int n_parameters = self->model.law->span.end;
    for (int k = 0; k < n_parameters; k++) {
        self->parameters[k][0] = 0.0;
        for (ptrdiff_t j = first[k]; j < first[k + 1]; j++)
            self->parameters[k][0] += self->row[j] * point[j];
    }
    slopes found = predict(self);
    for (int k = 0; k < n_parameters; k++)
        for (ptrdiff_t j = first[k]; j < first[k + 1]; j++)
            gradient[j] = isinf(found.value) ? 0.0 : found.gradient[k] * self->row[j];
    return found.value;
}
