/* The units' part of the general path model's posterior. */
#ifndef RC_PATHS_UNITS_H
#define RC_PATHS_UNITS_H

#include "degradation/paths/state.h"

#define RC_PATH_VECTORS 10
#define RC_PATH_MATRICES 3

/* The units' part of the log density, for the parameters in the model. Adds to its slopes by lane,
 * and stores the gradient in z. */
RC_DECLARE_SIMD(double, rc_paths_units,
                (rc_paths_model * model, const double *z, double *gradient));

/* Stores the units' a + x . effects, and a draw of their b. */
RC_DECLARE_SIMD(void, rc_paths_draw_units,
                (rc_paths_model * model, const double *z, rc_stream *stream, double *out));

#endif
