/* One damped Newton step of a path, on its working set. */
#ifndef RC_STEP_H
#define RC_STEP_H

#include "cox/penalised/state.h"

/* Forgets the steps so far, as at a new level. */
void rc_reset_search(rc_path *path);

/* Sets the members' penalties, for their present curvatures. */
void rc_set_penalties(rc_path *path);

/* Does part of the work of bringing the information up to date. Returns 0 if none was left. */
int rc_build_information(rc_path *path);

/* Tries a step. RC_SEPARATED or RC_SATURATED if it shows that the level has no useful solution. */
rc_status rc_take_step(rc_path *path);

#endif
