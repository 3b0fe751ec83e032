/* Slice sampling along a line (Neal 2003), for the steps of a Gibbs sweep. */
#ifndef RC_SLICE_H
#define RC_SLICE_H

#include "base/philox.h"
#include "base/root.h"

/* Returns a step from 0 that leaves the density invariant. NaN counts as outside the support.
 * `width` is a guess at the slice's, and must be the same from anywhere on the line. */
double rc_slice_step(rc_scalar_function log_density, void *context, double width,
                     rc_stream *stream);

#endif
