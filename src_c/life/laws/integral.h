/* The integral over time of a law's density or tail at one row, with its derivatives.
 *
 * The variable y is log time, or for a law on the whole line time. Panels of the Clenshaw-Curtis
 * rule are halved until two orders agree. That rule has nodes at a panel's ends, so it cannot miss
 * the edge of a steep mode.
 */
#ifndef RC_INTEGRAL_H
#define RC_INTEGRAL_H

#include "life/general/law.h"

typedef struct {
    const rc_law *law;
    rc_kind kind;
    int is_log, n_panels;
    rc_column label, parameters[RC_MAX_LAW_PARAMETERS];
    /* The integral and its derivatives, in units of exp(log_unit). */
    double log_unit, total, gradient[RC_MAX_LAW_PARAMETERS];
    double hessian[RC_MAX_LAW_PARAMETERS * (RC_MAX_LAW_PARAMETERS + 1) / 2];
} rc_integral;

/* Starts from zero. Each addition overwrites the law's first scratch. */
RC_DECLARE_SIMD(void, rc_integral_start,
                (rc_integral * self, const rc_law *law, rc_kind kind, int is_log,
                 const rc_law_rows *rows, ptrdiff_t row));

/* Adds the integral from y over a width, which may be negative. */
RC_DECLARE_SIMD(void, rc_integral_add, (rc_integral * self, double y, double width));

/* Adds that from y to infinity, in doubling steps of either sign. Returns whether it is finite. */
RC_DECLARE_SIMD(int, rc_integral_add_tail, (rc_integral * self, double y, double step));

/* Stores the log of the integral in one row of `jets`. It is NaN if the rule did not converge. */
RC_DECLARE_SIMD(void, rc_integral_store, (const rc_integral *self, rc_jets jets, ptrdiff_t row));

#endif
