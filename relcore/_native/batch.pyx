"""Fits of many samples of life data, and their limits."""

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t

from relcore._native.batch_data cimport lay_out_batch, rc_life_batch, rc_life_estimates
from relcore._native.common cimport doubles, flags, integers, new_matrix, new_vector, start_module
from relcore._native.life_data cimport as_model, rc_family_id, rc_life_data, rc_life_model

import numpy as np


cdef extern from "life/batch.h" nogil:
    const rc_family_id RC_SEV
    ctypedef struct rc_life_samples:
        rc_life_data data
        ptrdiff_t n_samples
        ptrdiff_t failed_step "step.failed"
        ptrdiff_t upper_step "step.upper"
        ptrdiff_t counts_step "step.counts"
        ptrdiff_t entry_step "step.entry"
        ptrdiff_t X_step "step.X"
        const int64_t *starts
        const int64_t *order
    void rc_life_fit_samples(
        rc_life_batch *, rc_life_model, const rc_life_samples *, rc_life_estimates, double *)

    ctypedef enum rc_life_quantity:
        RC_LOCATION, RC_RATIO, RC_QUANTILE, RC_CDF, RC_RELIABILITY, RC_MEAN, RC_SIGMA, RC_SHAPE
    ctypedef struct rc_life_request:
        rc_life_quantity kind
        ptrdiff_t n, n_coef, row_step
        const double *rows
        const double *arguments
    ctypedef enum rc_limit_method:
        RC_BY_RATIO, RC_BY_WALD, RC_BY_RSTAR
    void rc_life_batch_limits(
        rc_life_batch *, rc_life_model, const rc_life_samples *, ptrdiff_t, rc_life_estimates,
        double *, rc_life_request, const double *, rc_limit_method, double *, double *, double *,
        double *)


ISA = start_module()


cdef inline ptrdiff_t step_of(object array, int ndim, ptrdiff_t n):
    return n if array is not None and array.ndim == ndim else 0


cdef object read_samples(object given, rc_life_samples *out, bint sorts):
    # From a Samples, or a LifeData as one sample. It and the result must outlive the pointers.
    # With `sorts`, samples with like numbers of failures come together.
    time, X, starts, order = given.time, given.X, getattr(given, "starts", None), None
    cdef ptrdiff_t total = time.size, n = time.shape[time.ndim - 1], p = X.shape[X.ndim - 1]
    out.n_samples, out.data.n, out.data.n_covariates = len(time) if time.ndim == 2 else 1, n, p
    if starts is not None:
        sizes = np.diff(starts)
        if starts[0] != 0 or starts[len(sizes)] != total or sizes.min() < 1:
            raise ValueError("the samples must divide the rows between them")
        order = np.argsort(sizes, kind="stable")
        out.n_samples, out.data.n = len(sizes), sizes.max()
    elif sorts and step_of(given.failed, 2, n):
        order = np.argsort(np.einsum("ij->i", given.failed.view(np.uint8)), kind="stable")
    out.starts, out.order = integers(starts, out.n_samples + 1), integers(order, out.n_samples)
    out.failed_step, out.upper_step = step_of(given.failed, 2, n), step_of(given.upper, 2, n)
    out.counts_step, out.entry_step = step_of(given.counts, 2, n), step_of(given.entry, 2, n)
    out.X_step = step_of(X, 3, n)
    out.data.time = doubles(time, total)
    out.data.failed = flags(given.failed, total if out.failed_step else n)
    out.data.upper = doubles(given.upper, total if out.upper_step else n)
    out.data.counts = doubles(given.counts, total if out.counts_step else n)
    out.data.entry = doubles(given.entry, total if out.entry_step else n)
    out.data.X = doubles(X, (total if out.X_step else n) * p)
    return order


def fit(tuple model, given):
    cdef rc_life_model chosen = as_model(model)
    cdef rc_life_samples samples
    cdef rc_life_batch batch
    # The plain Weibull has lanes of its own, which need no order.
    _order = read_samples(given, &samples, chosen.family != RC_SEV or given.X.size or chosen.sigma)
    _workspace = lay_out_batch(&batch, &samples.data)
    cdef ptrdiff_t n = samples.n_samples, p = samples.data.n_covariates + 1, size = p + 1
    coef, sigma, loglik = new_matrix(n, p), new_vector(n), new_vector(n)
    cov, status = np.empty((n, size, size)), new_vector(n, cnp.NPY_INT64)
    cov_factor = np.empty((n, size, size)) if p > 1 else None
    cdef double *factors = doubles(cov_factor, n * size * size)
    cdef rc_life_estimates out = rc_life_estimates(
        doubles(coef, n * p), doubles(sigma, n), doubles(loglik, n), doubles(cov, n * size * size),
        integers(status, n))
    with nogil:
        rc_life_fit_samples(&batch, chosen, &samples, out, factors)
    return (coef, sigma, loglik, cov, status) + ((cov_factor,) if p > 1 else ())


def limits(
    tuple model, tuple fits, given, str kind, cnp.ndarray rows not None,
    cnp.ndarray arguments not None, tuple roots, str method
):
    cdef rc_limit_method by = {"wald": RC_BY_WALD, "lr": RC_BY_RATIO, "rstar": RC_BY_RSTAR}[method]
    cdef rc_life_model chosen = as_model(model)
    coef, sigma, cov, cov_factor, status = fits
    cdef ptrdiff_t n = len(coef), p = coef.shape[1], size = p + 1, m = len(arguments)
    cdef rc_life_estimates known = rc_life_estimates(
        doubles(coef, n * p), doubles(sigma, n), NULL, doubles(cov, n * size * size),
        integers(status, n))
    cdef double *factors = doubles(cov_factor, n * size * size)
    cdef rc_life_quantity quantity = {
        "location": RC_LOCATION, "ratio": RC_RATIO, "quantile": RC_QUANTILE, "cdf": RC_CDF,
        "reliability": RC_RELIABILITY, "mean": RC_MEAN, "sigma": RC_SIGMA, "shape": RC_SHAPE}[kind]
    cdef rc_life_request request = rc_life_request(
        quantity, m, p, p, doubles(rows, m * p), doubles(arguments, m))
    cdef rc_life_samples samples
    cdef rc_life_samples *data = NULL
    cdef rc_life_batch batch
    if given is not None:
        data, _order = &samples, read_samples(given, &samples, by != RC_BY_WALD)
        if samples.n_samples != n or samples.data.n_covariates + 1 != p:
            raise ValueError("the samples are not those that were fitted")
        _workspace = lay_out_batch(&batch, &samples.data)
    if factors == NULL and p > 1:
        raise ValueError("fits with covariates need their covariances' factors")

    cdef double[2] deviates = [roots[0], roots[1]]
    spare, found = new_vector((size + 4) * size), [new_matrix(n, m) for _ in range(3)]
    cdef double *scratch = doubles(spare, (size + 4) * size)
    cdef double *estimate = doubles(found[0], n * m)
    cdef double *low = doubles(found[1], n * m)
    cdef double *high = doubles(found[2], n * m)
    with nogil:
        rc_life_batch_limits(
            &batch, chosen, data, n, known, factors, request, deviates, by, scratch, estimate,
            low, high)
    return found
