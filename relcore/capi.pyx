"""The functions of capi.pxd, which other packages cimport. Nothing here is for Python."""

from libc.math cimport INFINITY
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport strcmp

from relcore._native.common cimport rc_status, start_module
from relcore._native.life_data cimport as_model, rc_life_data, rc_life_model

from relcore._lifetime.distributions import DISTRIBUTIONS


cdef extern from "kernels/binomial/tail.h" nogil:
    rc_status rc_binomial_tail(
        int64_t, int64_t, ptrdiff_t, const double *, const double *, double *)
    rc_status rc_binomial_log_tail(
        int64_t, int64_t, ptrdiff_t, const double *, const double *, double *)

cdef extern from "capi/capi.h" nogil:
    ctypedef struct rc_workspace:
        pass
    ctypedef struct rc_cox_options:
        double bend, flat, l1_ratio
        bint rescale, is_efron
    rc_workspace *rc_workspace_new()
    void rc_workspace_free(void *)
    rc_status rc_api_life_loglik(
        void *, rc_life_model, const rc_life_data *, const double *, double *, double *, double *)
    rc_status rc_api_life_fit(
        void *, rc_life_model, const rc_life_data *, double *, double *, double *, double *)
    rc_status rc_api_life_fit_batch(
        void *, rc_life_model, const rc_life_data *, ptrdiff_t, bint, double *, double *, double *,
        double *, int64_t *)
    rc_status rc_api_life_quantiles(
        void *, rc_life_model, const rc_life_data *, const double *, ptrdiff_t, const double *,
        double, bint, double *, double *, double *)
    rc_status rc_api_mixed_loglik(
        void *, rc_life_model, const rc_life_data *, const int64_t *, ptrdiff_t, const double *,
        const double *, const double *, double, double *, double *, double *)
    rc_status rc_api_bspline_basis(
        void *, ptrdiff_t, const double *, ptrdiff_t, const double *, int, int, double *)
    rc_status rc_api_monotone_qp(
        void *, ptrdiff_t, const double *, const double *, double *, uint8_t *)
    rc_status rc_api_cox_path(
        void *, const rc_life_data *, const int64_t *, rc_cox_options, ptrdiff_t, const double *,
        double *, double *, ptrdiff_t *)
    rc_status rc_api_cooccurrence(
        void *, const void *, int, int, const ptrdiff_t *, int, ptrdiff_t, const int64_t *,
        int64_t *)


ISA = start_module()

# The table of distributions, copied once so that it can be read without the GIL.
cdef list encoded_names = [name.encode() for name in DISTRIBUTIONS]
cdef int n_models = 0
cdef const char *names[32]
cdef rc_life_model models[32]
for distribution in list(DISTRIBUTIONS.values())[:32]:
    names[n_models], models[n_models] = encoded_names[n_models], as_model(distribution.model())
    n_models += 1


cdef bint find_model(const char *dist, double sigma, rc_life_model *model) noexcept nogil:
    cdef int i
    for i in range(n_models if dist else 0):
        if strcmp(dist, names[i]) == 0:
            model[0] = models[i]
            model.sigma = model.sigma or sigma
            return sigma == 0 or sigma == model.sigma
    return False


cdef rc_life_data as_rows(const Sample *sample) noexcept nogil:
    cdef rc_life_data rows = rc_life_data(0, 0, NULL, NULL, NULL, NULL, NULL, NULL)
    if sample == NULL:
        return rows
    rows.n, rows.time, rows.failed, rows.upper = sample.n, sample.time, sample.failed, sample.upper
    rows.counts, rows.entry = sample.counts, sample.entry
    rows.n_covariates, rows.X = sample.n_covariates, sample.X
    return rows


cdef Workspace new_workspace() noexcept nogil:
    return rc_workspace_new()


cdef void free_workspace(Workspace workspace) noexcept nogil:
    rc_workspace_free(workspace)


cdef int life_fit(
    Workspace workspace, const char *dist, const Sample *sample, double fixed_sigma,
    double *coef, double *sigma, double *loglik, double *cov,
) noexcept nogil:
    cdef rc_life_model model
    cdef rc_life_data rows = as_rows(sample)
    if not find_model(dist, fixed_sigma, &model):
        return BAD_INPUT
    return rc_api_life_fit(workspace, model, &rows, coef, sigma, loglik, cov)


cdef int life_fit_batch(
    Workspace workspace, const char *dist, const Sample *sample, Py_ssize_t n_samples,
    bint shares_X, double fixed_sigma,
    double *coef, double *sigma, double *loglik, double *cov, long long *status,
) noexcept nogil:
    cdef rc_life_model model
    cdef rc_life_data rows = as_rows(sample)
    if not find_model(dist, fixed_sigma, &model):
        return BAD_INPUT
    return rc_api_life_fit_batch(
        workspace, model, &rows, n_samples, shares_X, coef, sigma, loglik, cov, <int64_t *>status)


cdef int life_quantiles(
    Workspace workspace, const char *dist, const Sample *sample, double fixed_sigma,
    const double *x, Py_ssize_t n, const double *p, double level, const char *method,
    double *estimate, double *low, double *high,
) noexcept nogil:
    cdef rc_life_model model
    cdef rc_life_data rows = as_rows(sample)
    if not find_model(dist, fixed_sigma, &model) or method == NULL:
        return BAD_INPUT
    cdef bint is_wald = strcmp(method, "wald") == 0
    if not is_wald and strcmp(method, "lr") != 0:
        return BAD_INPUT
    return rc_api_life_quantiles(
        workspace, model, &rows, x, n, p, level, is_wald, estimate, low, high)


cdef int life_loglik(
    Workspace workspace, const char *dist, const Sample *sample, const double *coef, double sigma,
    double *value, double *gradient, double *hessian,
) noexcept nogil:
    cdef rc_life_model model
    cdef rc_life_data rows = as_rows(sample)
    if not find_model(dist, sigma, &model):
        return BAD_INPUT
    return rc_api_life_loglik(workspace, model, &rows, coef, value, gradient, hessian)


cdef int mixed_loglik(
    Workspace workspace, const char *dist, const Sample *sample, const long long *group,
    Py_ssize_t n_nodes, const double *nodes, const double *weights,
    const double *coef, double sigma, double sigma_group,
    double *value, double *gradient, double *hessian,
) noexcept nogil:
    cdef rc_life_model model
    cdef rc_life_data rows = as_rows(sample)
    if not find_model(dist, sigma, &model):
        return BAD_INPUT
    return rc_api_mixed_loglik(
        workspace, model, &rows, <const int64_t *>group, n_nodes, nodes, weights, coef, sigma_group,
        value, gradient, hessian)


cdef int binomial_tail(
    long long k, long long m, Py_ssize_t n, const double *p, bint log, double *tail,
) noexcept nogil:
    if n < 0 or not 0 <= k <= m:
        return BAD_INPUT
    if log:
        return rc_binomial_log_tail(k, m, n, p, NULL, tail)
    return rc_binomial_tail(k, m, n, p, NULL, tail)


cdef int bspline_basis(
    Workspace workspace, Py_ssize_t n, const double *x, Py_ssize_t n_knots, const double *knots,
    int degree, int derivative, double *basis,
) noexcept nogil:
    return rc_api_bspline_basis(workspace, n, x, n_knots, knots, degree, derivative, basis)


cdef int monotone_qp(
    Workspace workspace, Py_ssize_t n, const double *G, const double *c,
    double *x, unsigned char *active,
) noexcept nogil:
    return rc_api_monotone_qp(workspace, n, G, c, x, active)


cdef int cox_path(
    Workspace workspace, const Sample *sample, const long long *strata, const char *ties,
    const char *penalty, double gamma, double l1_ratio, bint rescale,
    Py_ssize_t n_lambdas, const double *lambdas,
    double *coef, double *loglik, Py_ssize_t *n_done,
) noexcept nogil:
    cdef rc_life_data rows = as_rows(sample)
    cdef rc_cox_options options
    n_done[0] = 0
    options.l1_ratio, options.rescale = l1_ratio, rescale
    options.is_efron = strcmp(ties, "efron") == 0
    if strcmp(penalty, "lasso") == 0:
        options.bend = options.flat = INFINITY
    elif strcmp(penalty, "mcp") == 0 and 0 < gamma < INFINITY:
        options.bend, options.flat = 0, max(gamma, 1e-100)
    elif strcmp(penalty, "scad") == 0 and 2 < gamma < INFINITY:
        options.bend, options.flat = 1, gamma
    else:
        return BAD_INPUT
    if not (options.is_efron or strcmp(ties, "breslow") == 0):
        return BAD_INPUT
    return rc_api_cox_path(
        workspace, &rows, <const int64_t *>strata, options, n_lambdas, lambdas, coef, loglik,
        <ptrdiff_t *>n_done)


cdef int cooccurrence(
    Workspace workspace, const void *pixels, int pixel_size, int n_axes, const Py_ssize_t *shape,
    int levels, Py_ssize_t n_offsets, const long long *offsets, long long *counts,
) noexcept nogil:
    return rc_api_cooccurrence(
        workspace, pixels, pixel_size, n_axes, <const ptrdiff_t *>shape, levels, n_offsets,
        <const int64_t *>offsets, <int64_t *>counts)
