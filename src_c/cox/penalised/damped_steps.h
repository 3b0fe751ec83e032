/* Damped fixed-point iteration, for a rescaled solution around which full Newton steps cycle.
 *
 * Rescaled penalties move with the fit, so their solution is a fixed point, and need not be a
 * minimum with the curvatures held. Steps damped by about the concavity let the curvatures keep up.
 * They are slow, so they come in rounds of two phases: one fits the damping to how the steps turn,
 * and one extrapolates them. Each round starts from another damping.
 */
#ifndef RC_DAMPED_STEPS_H
#define RC_DAMPED_STEPS_H

#include "cox/penalised/state.h"

/* Counts a damped step, and returns the least damping that it should have. */
double rc_next_damping(rc_path *path);

/* Learns from the step to the model's solution. Returns whether it moved that solution further. */
int rc_accelerate_damped_step(rc_path *path);

#endif
