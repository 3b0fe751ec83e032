/* Signed roots of the likelihood ratio for several small samples at once, one in each lane. */
#ifndef RC_ROOT_LANES_H
#define RC_ROOT_LANES_H

#include "life/rows.h"

typedef enum {
    RC_HELD_QUANTILE, /* row . coef + z sigma */
    RC_HELD_MEAN,     /* the transformed mean life at the row */
    RC_HELD_SIGMA
} rc_held_kind;

/* The hypothesis that a quantity has the value that it takes at (coef, sigma). */
typedef struct {
    rc_held_kind kind;
    const double *row, *coef;
    double z, sigma;
} rc_held;

/* Rows of one kind, with a sample in each vector lane. Short samples have rows of no weight. */
typedef struct {
    ptrdiff_t n;
    double *y, *width, *weight;
} rc_kind_lanes;

/* As rc_life_roots, for up to RC_LANES samples without covariates, counts or entry, and not for a
 * mean. A sample that needs the general solver gets an infinite root. */
RC_DECLARE_SIMD(void, rc_roots_in_lanes,
                (rc_kind_lanes * lanes, rc_life_model model, const rc_life_data *data,
                 ptrdiff_t n_samples, rc_held held, double *roots));

#endif
