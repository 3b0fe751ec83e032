/* P(at least k of m independent events, each of probability p), for one (k, m) and many p.
 *
 * In:  0 <= m <= RC_BINOMIAL_MAX and any k; k <= 0 gives 1, and k > m gives 0.
 *      p[n], and q[n] = 1 - p or NULL. Of each pair the smaller is taken as exact, so a caller who
 *      knows both loses nothing where p rounds to 1.
 * Out: tail[n], which may be p or q. Returns RC_BAD_INPUT, with `tail` unspecified, if m is out of
 *      range or any p or q is NaN or outside [0, 1].
 *
 * P(fewer than k) is the same call with m - k + 1 for k, and with p and q exchanged.
 *
 * The relative error is under 1e-12 down to 1e-300, and the cost of a value is bounded in m. A
 * value does not depend on its neighbours. No workspace is needed; a call spends up to a
 * microsecond or two on coefficients, so pass hundreds of values at a time.
 */
#ifndef RC_BINOMIAL_TAIL_H
#define RC_BINOMIAL_TAIL_H

#include <stddef.h>
#include <stdint.h>

#include "base/status.h"

#define RC_BINOMIAL_MAX ((INT64_C(1) << 53) - 1)

rc_status rc_binomial_tail(int64_t k, int64_t m, ptrdiff_t n, const double *p, const double *q,
                           double *tail);

/* The logarithm of the same, which keeps its relative accuracy at both ends. */
rc_status rc_binomial_log_tail(int64_t k, int64_t m, ptrdiff_t n, const double *p, const double *q,
                               double *tail);

#endif
