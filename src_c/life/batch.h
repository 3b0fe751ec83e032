/* Many right-censored samples of one size and one design. */
#ifndef RC_BATCH_H
#define RC_BATCH_H

#include "life/fit.h"
#include "life/sev_lanes.h"

typedef struct {
    rc_life_solver solver;
    double *lanes;
} rc_life_batch;

void rc_life_batch_layout(rc_life_batch *batch, rc_arena *arena, const rc_life_data *data);

/* `data` describes the first sample. The others' times follow its times, and their `failed` flags
 * lie `failed_step` apart, which is n or 0. A sample without an estimate gets a status and NaN. */
void rc_life_fit_batch(rc_life_batch *batch, rc_life_model model, const rc_life_data *data,
                       ptrdiff_t n_samples, ptrdiff_t failed_step, rc_life_estimates out);

#endif
