/* Learns the sampler's metric from a window of positions and gradients.
 *
 * The estimate is the geometric mean of the positions' covariance and the inverse of the
 * gradients', which minimises the Fisher divergence from a normal distribution. For a normal
 * target it is exact from any draws that span the space, mixed or not, so windows can be short.
 */
#ifndef RC_METRIC_H
#define RC_METRIC_H

#include <stddef.h>

/* Running means, and sums of squares about them: n along the diagonal and a k x k corner. */
typedef struct {
    double *mean, *squares, *products;
} rc_moments;

/* Views into one flat array, which can travel between processes. */
typedef struct {
    ptrdiff_t size, n_dense;
    double *factor, *scale; /* as in rc_nuts */
    double *count;
    rc_moments positions, gradients;
} rc_metric;

ptrdiff_t rc_metric_size(ptrdiff_t size, ptrdiff_t n_dense);
rc_metric rc_metric_at(double *memory, ptrdiff_t size, ptrdiff_t n_dense);

/* A diagonal metric with these scales, and an empty window. */
void rc_metric_start(rc_metric *metric, const double *scales);
void rc_metric_add(rc_metric *metric, const double *position, const double *gradient);

/* Takes the window's estimate and empties the window. `scratch` holds 4 n_dense^2 numbers. */
void rc_metric_update(rc_metric *metric, double *scratch);

#endif
