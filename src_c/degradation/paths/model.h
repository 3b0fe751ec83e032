/* The posterior of the general path model, as a target for the sampler.
 *
 * On characteristic p, a unit reads b + sign exp(a + x . effects) time^gamma, plus normal noise.
 * Its effects (a_1..a_P, b_1..b_P) are jointly normal. Sampled as they stand, they mix badly where
 * a unit's readings say little, and standardised by their prior, where they say much. So:
 *
 * - The b enter linearly, and are integrated out. They are drawn exactly when a draw is kept.
 * - The a are standardised by a normal approximation, the guide, to their posterior given the
 *   population's parameters. The guide's quality decides the speed, never the target.
 *
 * A position holds the scalar parameters (RC_PATH_EFFECTS + n_covariates rows of P), then the
 * partial correlations, then the standardised a (P rows of n_units).
 */
#ifndef RC_PATHS_MODEL_H
#define RC_PATHS_MODEL_H

#include "degradation/paths/state.h"

/* Lays out the model's workspace, and returns it as a target. A kept draw holds the scalar
 * parameters, the correlation matrix, and each unit's a + x . effects and b (2P rows of n_units).
 */
rc_target rc_paths_layout(rc_paths_model *model, rc_arena *arena, const rc_paths_data *data);

#endif
