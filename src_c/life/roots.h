/* The signed root of the likelihood ratio in each of many samples, for a bootstrap. */
#ifndef RC_LIFE_ROOTS_H
#define RC_LIFE_ROOTS_H

#include "life/profile.h"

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

typedef struct {
    rc_life_solver solver;
    rc_kind_lanes lanes[RC_ENTRY];
    double *coef, *row;
} rc_roots_workspace;

void rc_roots_layout(rc_roots_workspace *work, rc_arena *arena, const rc_life_data *data);

/* `data` describes the first sample, and the others' time, upper and failed follow its own. Times
 * are already transformed: model.is_log matters only to a mean. A root has the sign of the held
 * value less the estimate, and is NaN for a sample without an estimate. */
void rc_life_roots(rc_roots_workspace *work, rc_life_model model, const rc_life_data *data,
                   ptrdiff_t n_samples, rc_held held, double *roots);

/* The same for up to RC_LANES samples without covariates, counts or entry, and not for a mean.
 * A sample that needs the general solver gets an infinite root. */
RC_DECLARE_SIMD(void, rc_roots_in_lanes,
                (rc_kind_lanes * lanes, rc_life_model model, const rc_life_data *data,
                 ptrdiff_t n_samples, rc_held held, double *roots));

#endif
