#include "predict/solve.h"

#include <float.h>

#include "base/root.h"

#define REACH 1e30
/* When k is well below m, or m is huge, a limit alone all but never misses, and the little that it
 * does lies in tails of the pivots that nothing resolves. Below this share of alpha, the two limits
 * are instead made equally likely to exclude a single unit. */
#define NEGLIGIBLE 1e-6

static double log_of(double chance) { return log(rc_max(DBL_MIN, chance)); }

double rc_log_tail(const rc_equations *equations, double low, double high, rc_claim *used) {
    static const rc_claim one_unit = {1, 1, 1.0, 0.0};
    *used = equations->claim;
    /* Each limit of a tolerance interval answers for half of what is left out. */
    used->content = 0.5 + 0.5 * used->content;
    double tail = equations->miss(equations->context, used, low, high);
    double least = NEGLIGIBLE * equations->alpha;
    if (tail < least) {
        least *= equations->miss(equations->context, &one_unit, low, high);
        if (!(tail >= least))
            tail = least, *used = one_unit;
    }
    return log_of(tail);
}

/* Finding the direction costs the value at the start, which the bracket would ask for again. */
typedef struct {
    rc_scalar_function function;
    void *context;
    double start, value;
} remembered;

static double recall(void *context, double x) {
    remembered *self = context;
    return x == self->start ? self->value : self->function(self->context, x);
}

static rc_status solve_falling(rc_scalar_function function, void *context, double step,
                               double tolerance, double *x) {
    remembered known = {function, context, *x, function(context, *x)};
    rc_bracket bracket;
    step = copysign(rc_max(step, 4.0 * DBL_EPSILON * fabs(*x)), known.value);
    rc_status status = rc_find_bracket(recall, &known, *x, step, REACH, &bracket);
    return status == RC_OK ? rc_find_root(function, context, bracket, tolerance, x) : status;
}

typedef struct {
    const rc_equations *equations;
    double tolerance;
    rc_status status;
    /* The last pair with equal tails, that tail, and how fast `high` rises as `low` falls. */
    double low, high, log_tail, slope, step;
} search;

static double tail_excess(void *context, double high) {
    search *self = context;
    rc_claim used;
    return rc_log_tail(self->equations, -INFINITY, high, &used) - self->log_tail;
}

/* Moves to the pair with equal tails that has this `low`. */
static void balance(search *self, double low) {
    rc_claim used;
    double fall = self->low - low, high = self->high + self->slope * fall;
    double step = fall == 0.0 ? self->step : 0.25 * fabs(self->slope * fall);
    self->log_tail = rc_log_tail(self->equations, low, INFINITY, &used);
    self->status = solve_falling(tail_excess, self, step + self->tolerance, self->tolerance, &high);
    double slope = (high - self->high) / fall;
    if (fabs(fall) > 100.0 * self->tolerance && slope > 1e-3 && slope < 1e3)
        self->slope = slope;
    self->low = low, self->high = high;
}

/* x is the upper factor, or minus the lower one, so that the limits widen as it grows. */
static void place(search *self, double x) {
    rc_side side = self->equations->side;
    if (side == RC_TWO_SIDED) {
        balance(self, -x);
        return;
    }
    self->low = side == RC_UPPER ? -(double)INFINITY : -x;
    self->high = side == RC_LOWER ? (double)INFINITY : x;
}

static double miss_excess(void *context, double x) {
    search *self = context;
    const rc_equations *equations = self->equations;
    place(self, x);
    if (self->status != RC_OK)
        return NAN;
    double miss = equations->miss(equations->context, &equations->claim, self->low, self->high);
    return log_of(miss) - log(equations->alpha);
}

rc_status rc_solve_factors(const rc_equations *equations, double step, double tolerance,
                           double *factors) {
    const rc_claim *claim = &equations->claim;
    /* An interval that need hold only a small share is narrow in proportion. */
    if (equations->side >= RC_TWO_SIDED)
        tolerance *= claim->m ? (double)claim->k / (double)claim->m : claim->content;
    search self = {equations, tolerance, RC_OK, factors[0], factors[1], 0.0, 1.0, step};
    double x = equations->side == RC_UPPER ? factors[1] : -factors[0];
    rc_status status = solve_falling(miss_excess, &self, step, tolerance, &x);
    if (status == RC_OK && (equations->side != RC_TWO_SIDED || self.low != -x))
        place(&self, x);
    factors[0] = self.low, factors[1] = self.high;
    return self.status == RC_OK ? status : self.status;
}
