/* A penalised likelihood along a falling sequence of levels.
 *
 * At each level, Newton steps on a working set of columns, each solved by coordinate descent,
 * alternate with a check of all other columns. The information matrix of the working set is kept
 * from level to level, and made again only when it has gone stale.
 *
 * Fill in the design's inputs, the loss, the settings and the output arrays. Then call
 * rc_path_layout and rc_path_start, and rc_path_advance until `is_done`. Whenever `wanted` exceeds
 * `capacity`, enlarge the two growing blocks, keeping their contents, and call rc_path_grow
 * (working_set.h).
 */
#ifndef RC_PATH_H
#define RC_PATH_H

#include "cox/penalised/state.h"
#include "cox/penalised/working_set.h"

/* The violation, as a share of the largest level, beyond which no point counts as converged. */
#define RC_PATH_PROMISE 1e-5

void rc_path_layout(rc_path *path, rc_arena *arena);

/* RC_BAD_INPUT if the matrix is refused by rc_design_prepare. */
rc_status rc_path_start(rc_path *path);

/* Does a bounded amount of work. Any status but RC_OK ends the path before level `n_done`:
 * RC_SATURATED, RC_SEPARATED, RC_NOT_CONVERGED after several such levels in a row, or
 * RC_UNDETERMINED if the levels are relative and no penalised column has a score. */
rc_status rc_path_advance(rc_path *path);

#endif
