/* The factors at which a claim misses with chance alpha (Xie 2016, equations 2.5, 2.7 and 2.9),
 * however that chance is computed. */
#ifndef RC_SOLVE_H
#define RC_SOLVE_H

#include "base/status.h"
#include "predict/coverage.h"

/* RC_SYMMETRIC is two-sided where equal tails are known to mean low = -high. */
typedef enum { RC_LOWER, RC_UPPER, RC_TWO_SIDED, RC_SYMMETRIC } rc_side;

/* The chance of a miss. NaN ends the search, with RC_BAD_INPUT. */
typedef double (*rc_miss_function)(void *context, const rc_claim *claim, double low, double high);

typedef struct {
    rc_miss_function miss;
    void *context;
    rc_claim claim;
    rc_side side;
    double alpha;
} rc_equations;

/* Two limits have equal tails when this is the same for each alone (the other factor is infinite).
 * Stores the claim whose chance of a miss it is proportional to. */
double rc_log_tail(const rc_equations *equations, double low, double high, rc_claim *used);

/* `factors` holds a guess at (low, high), good to about `step`, and receives the answer. */
rc_status rc_solve_factors(const rc_equations *equations, double step, double tolerance,
                           double *factors);

#endif
