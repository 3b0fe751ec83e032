/* The log-likelihood of a location-scale regression, fused with its gradient and Hessian.
 *
 * A point is (coef, sigma), in the units of the rows. Derivatives are in local coordinates
 * (gamma, tau), which lead to sigma' = sigma / (1 + tau) and coef' = coef + sigma' gamma. Without
 * truncation the log-likelihood is concave in them (Burridge 1981; Pratt 1981).
 */
#ifndef RC_LOGLIK_H
#define RC_LOGLIK_H

#include "life/rows.h"

/* Returns the log-likelihood less rows->log_jacobian. Stores the gradient and the lower triangle
 * of the information, for n_coef + 1 coordinates, unless the latter is null. */
RC_DECLARE_SIMD(double, rc_local_loglik,
                (const rc_family *family, const rc_life_rows *rows, const double *point,
                 double *gradient, double *information));

/* The same for callers: in the units of the data, with derivatives in (coef, log sigma) and the
 * whole Hessian. `point` is overwritten. */
rc_status rc_life_loglik(rc_life_model model, const rc_life_data *data, rc_life_rows *rows,
                         double *point, double *value, double *gradient, double *hessian);

#endif
