/* Anderson's acceleration of a fixed-point iteration: the mix of the last few results whose mix of
 * changes is shortest. */
#ifndef RC_ANDERSON_H
#define RC_ANDERSON_H

#include "base/arena.h"

#define RC_ANDERSON_DEPTH 8

typedef struct {
    /* The steps seen. Set it to 0 to start afresh, as when the size changes. */
    ptrdiff_t count;
    double *results, *changes;
} rc_anderson;

void rc_anderson_layout(rc_anderson *mixer, rc_arena *arena, ptrdiff_t max_size);

/* Records the step from `start` to `result`. Returns whether it stored a better guess in `mixed`.
 */
int rc_anderson_mix(rc_anderson *mixer, ptrdiff_t size, const double *start, const double *result,
                    double *mixed);

#endif
