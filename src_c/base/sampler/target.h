/* What a model gives the sampler: a log density on all of R^size, and what to keep of a draw. */
#ifndef RC_TARGET_H
#define RC_TARGET_H

#include "base/philox.h"

typedef struct {
    void *context;
    /* Returns the log density up to a constant, and stores its gradient. It must depend on the
     * position alone. Anything but a finite value counts as outside the support. */
    double (*log_density)(void *context, const double *position, double *gradient);
    /* Stores n_kept numbers for a draw. The stream serves whatever the model integrated out and
     * now draws exactly. Null keeps the position. */
    void (*keep)(void *context, const double *position, rc_stream *stream, double *kept);
    ptrdiff_t size, n_kept;
    /* The metric is dense among this many leading coordinates, and diagonal among the rest. */
    ptrdiff_t n_dense;
} rc_target;

#endif
