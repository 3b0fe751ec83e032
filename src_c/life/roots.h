/* The signed root of the likelihood ratio in each of many samples, for a bootstrap. */
#ifndef RC_LIFE_ROOTS_H
#define RC_LIFE_ROOTS_H

#include "life/lanes/roots.h"
#include "life/profile.h"

typedef struct {
    rc_life_solver solver;
    rc_lane_samples lanes;
    /* The last three hold a drawn sample for the scalar solver. */
    double *coef, *row, *time, *counts;
    uint8_t *failed;
} rc_roots_workspace;

void rc_roots_layout(rc_roots_workspace *work, rc_arena *arena, const rc_life_data *data);

/* `data` describes the first sample, and the others' time, upper and failed follow its own. Times
 * are already transformed: model.is_log matters only to a mean. A root has the sign of the held
 * value less the estimate, and is NaN for a sample without an estimate. It is infinite for a hazard
 * that the lanes could not hold, which needs the general likelihood. */
void rc_life_roots(rc_roots_workspace *work, rc_life_model model, const rc_life_data *data,
                   ptrdiff_t n_samples, rc_held held, double *roots);

/* The same for replicates of a plain test, from the `first` on, which are drawn here. The layout is
 * for test.stop_after + 1 rows with counts, which must be at most RC_LONGEST_IN_LANES. */
void rc_life_drawn_roots(rc_roots_workspace *work, rc_life_model model, rc_plain_test test,
                         rc_key key, uint64_t first, ptrdiff_t n_samples, rc_held held,
                         double *roots);

#endif
