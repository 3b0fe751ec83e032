/* The signed root of the likelihood ratio in each of many samples, for a bootstrap. */
#ifndef RC_LIFE_ROOTS_H
#define RC_LIFE_ROOTS_H

#include "life/profile.h"
#include "life/root_lanes.h"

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

#endif
