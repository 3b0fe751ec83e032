/* The standard log-gamma variable W of Prentice (1974): exp(Q W) / Q^2 is gamma with shape 1 / Q^2,
 * and W is normal at Q = 0. The gamma and the generalised gamma laws are built on it. */
#ifndef RC_LAWS_LOG_GAMMA_H
#define RC_LAWS_LOG_GAMMA_H

#include "life/laws/pair.h"

typedef struct {
    rc_column w, q;
    /* The variable a is w, and b is Q. */
    rc_column value, a, b, aa, ab, bb;
} rc_log_gamma_terms;

/* From w and q, stores the log of the density or of a tail. `kind` is not RC_INTERVAL. */
RC_DECLARE_SIMD(void, rc_log_gamma_fill, (rc_kind kind, ptrdiff_t n, rc_log_gamma_terms *terms));

#endif
