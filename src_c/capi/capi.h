/* The hot loops for other packages: each call checks its input and sizes its own workspace.
 * relcore/capi.pxd documents them. */
#ifndef RC_CAPI_H
#define RC_CAPI_H

#include "capi/workspace.h"

rc_status rc_api_life_loglik(rc_workspace *workspace, rc_life_model model, const rc_life_data *data,
                             const double *coef, double *value, double *gradient, double *hessian);

rc_status rc_api_life_fit(rc_workspace *workspace, rc_life_model model, const rc_life_data *data,
                          double *coef, double *sigma, double *loglik, double *cov);

rc_status rc_api_life_fit_batch(rc_workspace *workspace, rc_life_model model,
                                const rc_life_data *data, ptrdiff_t n_samples, int shares_X,
                                double *coef, double *sigma, double *loglik, double *cov,
                                int64_t *status);

rc_status rc_api_life_quantiles(rc_workspace *workspace, rc_life_model model,
                                const rc_life_data *data, const double *x, ptrdiff_t n,
                                const double *p, double level, int is_wald, double *estimate,
                                double *low, double *high);

rc_status rc_api_mixed_loglik(rc_workspace *workspace, rc_life_model model,
                              const rc_life_data *data, const int64_t *group, ptrdiff_t n_nodes,
                              const double *nodes, const double *weights, const double *coef,
                              double sigma_group, double *value, double *gradient, double *hessian);

rc_status rc_api_bspline_basis(rc_workspace *workspace, ptrdiff_t n, const double *x,
                               ptrdiff_t n_knots, const double *knots, int degree, int derivative,
                               double *basis);

rc_status rc_api_monotone_qp(rc_workspace *workspace, ptrdiff_t n, const double *matrix,
                             const double *vector, double *x, uint8_t *active);

/* The penalty's two knots are those of penalised/penalty.h. */
typedef struct {
    double bend, flat, l1_ratio;
    int rescale, is_efron;
} rc_cox_options;

rc_status rc_api_cox_path(rc_workspace *workspace, const rc_life_data *data, const int64_t *stratum,
                          rc_cox_options options, ptrdiff_t n_levels, const double *levels,
                          double *coef, double *loglik, ptrdiff_t *n_done);

rc_status rc_api_cooccurrence(rc_workspace *workspace, const void *pixels, int pixel_size,
                              int n_axes, const ptrdiff_t *shape, int levels, ptrdiff_t n_offsets,
                              const int64_t *offsets, int64_t *counts);

#endif
