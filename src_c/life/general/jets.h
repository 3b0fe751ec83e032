/* Jets: a function's value, gradient and Hessian in a law's parameters, for a block of rows.
 *
 * A law built from laws has the parameters of its parts, in order, and then its own. All the laws
 * of one model number them alike, and each writes only the derivatives in its own span.
 */
#ifndef RC_JETS_H
#define RC_JETS_H

#include "life/terms.h"

typedef double rc_column[RC_BLOCK];

typedef struct {
    double *value;
    /* The Hessian's entry (j, k), for k <= j, is column rc_pair(j, k). */
    rc_column *gradient, *hessian;
} rc_jets;

/* The parameters from `first` up to `end`. */
typedef struct {
    int first, end;
} rc_span;

RC_INLINE int rc_pair(int j, int k) { return j * (j + 1) / 2 + k; }

/* Sets to zero the derivatives that are in the span `outer` but not within `inner`. */
RC_DECLARE_SIMD(void, rc_jets_widen, (ptrdiff_t n, rc_span inner, rc_span outer, rc_jets jets));

/* to += sign from. */
RC_DECLARE_SIMD(void, rc_jets_add,
                (ptrdiff_t n, rc_span span, double sign, rc_jets from, rc_jets to));

/* to = from, in the rows where `choice` is positive. */
RC_DECLARE_SIMD(void, rc_jets_select,
                (ptrdiff_t n, rc_span span, const double *choice, rc_jets from, rc_jets to));

/* to = log(exp(to) + sign exp(from)), for a sign of 1, or of -1 where `to` is the larger. */
RC_DECLARE_SIMD(void, rc_jets_log_sum,
                (ptrdiff_t n, rc_span span, double sign, rc_jets from, rc_jets to));

/* jets = log(1 - exp(jets)). */
RC_DECLARE_SIMD(void, rc_jets_log_complement, (ptrdiff_t n, rc_span span, rc_jets jets));

#endif
