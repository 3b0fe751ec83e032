/* Each row's log-likelihood and its derivatives, in the standardised time z = (y - mu) / sigma. */
#ifndef RC_TERMS_H
#define RC_TERMS_H

#include "life/family.h"

/* A truncated unit has a second row, of the kind RC_ENTRY: a survivor with negative weight. */
typedef enum { RC_EXACT, RC_INTERVAL, RC_LEFT, RC_RIGHT, RC_ENTRY, RC_N_KINDS } rc_kind;

/* The most rows in one call. A block of every column then stays in the first cache. */
#define RC_BLOCK 128

typedef struct {
    /* z is an interval's lower end. Its width is given apart, since a difference would cancel. */
    double z[RC_BLOCK], z_upper[RC_BLOCK], width[RC_BLOCK];
    /* Derivatives at zero of the log-likelihood of (1 + scale) z + shift, which is concave in the
     * two. An exact row's value is the log density of Z: the caller adds the Jacobian. */
    double value[RC_BLOCK], d_shift[RC_BLOCK], d_scale[RC_BLOCK];
    double dd_shift[RC_BLOCK], dd_cross[RC_BLOCK], dd_scale[RC_BLOCK];
} rc_terms;

/* From z, and for intervals z_upper and width, stores the other fields, each times its weight. */
RC_DECLARE_SIMD(void, rc_row_terms,
                (const rc_family *family, rc_kind kind, ptrdiff_t n, const double *weight,
                 rc_terms *terms));

#endif
