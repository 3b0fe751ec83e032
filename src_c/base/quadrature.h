/* The integral of one group's likelihood over its normal effect, and that integral's derivatives.
 *
 * Nothing here knows the model. The effect is spread * v for a standard normal v, and the model
 * gives the group's log-likelihood as a curve in the effect, which should be about concave.
 */
#ifndef RC_QUADRATURE_H
#define RC_QUADRATURE_H

#include "base/arena.h"
#include "base/simd.h"

/* Stores the value and two derivatives at each of n effects. Overflow may give -inf or NaN. */
typedef struct {
    void (*evaluate)(void *context, ptrdiff_t n, const double *effect, double *value, double *slope,
                     double *curvature);
    void *context;
} rc_effect_curve;

typedef enum {
    RC_PLAIN,    /* Gauss-Hermite nodes on the distribution of v */
    RC_ADAPTIVE, /* moved to the integrand's mode and scaled by its curvature (Liu, Pierce 1994) */
    RC_CHECKED,  /* adaptive, but RC_FINE for a group where that errs by over about 1e-9 */
    RC_FINE      /* the midpoint rule across the integrand, doubled until it is accurate */
} rc_placement;

#define RC_MOST_NODES 8192

typedef struct {
    /* The Gauss-Hermite rule, for dv / sqrt(2 pi). */
    ptrdiff_t n_hermite;
    double *hermite_node, *hermite_factor;
    /* The last group's nodes, padded to whole vectors; their shares of the integral; the curve. */
    ptrdiff_t n;
    double *v, *effect, *weight, *value, *slope, *curvature;
    double spread, centre, scale;
    rc_placement placement;
    /* Under the last two placements, by how much the nodes miss identities that the integral
     * meets. It overstates the relative error. */
    double miss;
    /* The model's parameters, and rows of n for each of them: see rc_add_group_derivatives. */
    ptrdiff_t n_parameters;
    double *score, *cross;
    /* Scratch. */
    double *drift, *stretch, *pull, *tilt, *product;
} rc_quadrature;

/* n_hermite is at most 300, beyond which weights underflow. */
void rc_quadrature_layout(rc_quadrature *self, rc_arena *arena, ptrdiff_t n_hermite,
                          ptrdiff_t n_parameters);

/* Takes the nodes and weights for exp(-x^2). */
void rc_quadrature_start(rc_quadrature *self, const double *nodes, const double *weights);

/* Returns the log of the integral, or -inf. *mode is a guess at the mode in v, and is improved. */
RC_DECLARE_SIMD(double, rc_integrate_effect,
                (rc_quadrature * self, rc_effect_curve curve, double spread, rc_placement placement,
                 double *mode));

/* Adds the derivatives of the last log integral in (the parameters, spread); of the Hessian, the
 * lower triangle. First the model stores, at each node, the curve's derivative in each parameter in
 * `score` and that of its slope in `cross`. It also adds to the Hessian itself the weighted mean of
 * the curve's second derivatives in its parameters.
 *
 * Under RC_ADAPTIVE the Hessian leaves out a term of the size of that rule's own error. */
RC_DECLARE_SIMD(void, rc_add_group_derivatives,
                (rc_quadrature * self, double *gradient, double *hessian));

/* After that, and under the last two placements: stores the effect's conditional mean and standard
 * deviation, then the mean's n_parameters + 1 derivatives. */
RC_DECLARE_SIMD(void, rc_predict_effect, (rc_quadrature * self, double *prediction));

/* Under RC_ADAPTIVE the last two nodes have no weight, and lie this many scales off the mode. */
#define RC_PROBE 1e-4

/* A loop over whole vectors, in which `lane` is also defined. */
#define RC_EACH(k, n)                                                                              \
    for (ptrdiff_t first_ = 0, end_ = (n); first_ < end_; first_ += RC_LANES)                      \
        RC_VECTOR                                                                                  \
    for (ptrdiff_t lane = 0; lane < RC_LANES; lane++)                                              \
        for (ptrdiff_t k = first_ + lane, once_ = 1; once_; once_ = 0)

#endif
