"""Another package's Cython: each function of relcore.capi, called without the GIL."""

from relcore cimport capi

import numpy as np

STATUSES = {
    "OK": capi.OK, "BAD_INPUT": capi.BAD_INPUT, "NOT_CONVERGED": capi.NOT_CONVERGED,
    "SINGULAR": capi.SINGULAR, "NO_FAILURES": capi.NO_FAILURES, "NO_SURVIVORS": capi.NO_SURVIVORS,
    "ZERO_SCALE": capi.ZERO_SCALE, "INFINITE_SCALE": capi.INFINITE_SCALE,
    "SEPARATED": capi.SEPARATED, "UNDETERMINED": capi.UNDETERMINED, "NO_ROOT": capi.NO_ROOT,
    "SATURATED": capi.SATURATED, "NO_MEMORY": capi.NO_MEMORY,
}


cdef class Caller:
    """One workspace for all its calls, and the arrays that they point to."""

    cdef capi.Workspace workspace
    cdef list arrays

    def __cinit__(self):
        self.workspace, self.arrays = capi.new_workspace(), []

    def __dealloc__(self):
        capi.free_workspace(self.workspace)

    cdef void *at(self, values, dtype=float) except? NULL:
        if values is None:
            return NULL
        array = np.ascontiguousarray(values, dtype)
        self.arrays.append(array)
        return <void *><size_t>array.ctypes.data

    cdef capi.Sample sample(self, dict data) except *:
        return capi.Sample(
            len(data["time"]), <double *>self.at(data["time"]),
            <unsigned char *>self.at(data.get("failed"), np.uint8),
            <double *>self.at(data.get("upper")), <double *>self.at(data.get("counts")),
            <double *>self.at(data.get("entry")),
            np.shape(data["X"])[1] if "X" in data else 0, <double *>self.at(data.get("X")))

    def life_fit(self, const char *dist, dict data, double fixed_sigma=0):
        cdef capi.Sample sample = self.sample(data)
        cdef double[::1] coef = np.empty(sample.n_covariates + 1)
        cdef double[:, ::1] cov = np.empty((sample.n_covariates + 2,) * 2)
        cdef double sigma = 0, loglik = 0
        with nogil:
            status = capi.life_fit(
                self.workspace, dist, &sample, fixed_sigma, &coef[0], &sigma, &loglik, &cov[0, 0])
        return status, coef.base, sigma, loglik, cov.base

    def life_value(self, const char *dist, dict data, const double[::1] coef, double sigma):
        cdef capi.Sample sample = self.sample(data)
        cdef double value = 0
        status = capi.life_loglik(
            self.workspace, dist, &sample, &coef[0], sigma, &value, NULL, NULL)
        return status, value

    def life_fit_batch(self, const char *dist, time, failed, X):
        cdef capi.Sample sample = capi.Sample(
            time.shape[1], <double *>self.at(time), <unsigned char *>self.at(failed, np.uint8),
            NULL, NULL, NULL, np.shape(X)[X.ndim - 1], <double *>self.at(X))
        n = len(time)
        coef, sigma, loglik = np.empty((n, sample.n_covariates + 1)), np.empty(n), np.empty(n)
        statuses = np.empty(n, np.int64)
        status = capi.life_fit_batch(
            self.workspace, dist, &sample, n, X.ndim == 2, 0, <double *>self.at(coef),
            <double *>self.at(sigma), <double *>self.at(loglik), NULL,
            <long long *>self.at(statuses, np.int64))
        return status, coef, sigma, loglik, statuses

    def life_quantiles(self, const char *dist, dict data, x, p, double level, const char *method):
        cdef capi.Sample sample = self.sample(data)
        estimate, low, high = np.empty((3, len(p)))
        status = capi.life_quantiles(
            self.workspace, dist, &sample, 0, <double *>self.at(x), len(p), <double *>self.at(p),
            level, method, <double *>self.at(estimate), <double *>self.at(low),
            <double *>self.at(high))
        return status, estimate, low, high

    def life_loglik(self, const char *dist, dict data, const double[::1] coef, double sigma):
        cdef capi.Sample sample = self.sample(data)
        cdef double[::1] gradient = np.empty(len(coef) + 1)
        cdef double[:, ::1] hessian = np.empty((len(coef) + 1,) * 2)
        cdef double value = 0
        with nogil:
            status = capi.life_loglik(
                self.workspace, dist, &sample, &coef[0], sigma, &value, &gradient[0],
                &hessian[0, 0])
        return status, value, gradient.base, hessian.base

    def mixed_loglik(
        self, const char *dist, dict data, const long long[::1] group, const double[::1] nodes,
        const double[::1] weights, const double[::1] coef, double sigma, double sigma_group,
    ):
        cdef capi.Sample sample = self.sample(data)
        cdef double[::1] gradient = np.empty(len(coef) + 2)
        cdef double[:, ::1] hessian = np.empty((len(coef) + 2,) * 2)
        cdef double value = 0
        with nogil:
            status = capi.mixed_loglik(
                self.workspace, dist, &sample, &group[0], nodes.shape[0], &nodes[0], &weights[0],
                &coef[0], sigma, sigma_group, &value, &gradient[0], &hessian[0, 0])
        return status, value, gradient.base, hessian.base

    def binomial_tail(self, long long k, long long m, const double[::1] p, bint log):
        cdef double[::1] tail = np.empty(len(p))
        with nogil:
            status = capi.binomial_tail(k, m, p.shape[0], &p[0], log, &tail[0])
        return status, tail.base

    def bspline_basis(self, const double[::1] x, const double[::1] knots, int degree, int order):
        cdef double[:, ::1] basis = np.empty((len(x), len(knots)))
        with nogil:
            status = capi.bspline_basis(
                self.workspace, x.shape[0], &x[0], knots.shape[0], &knots[0], degree, order,
                &basis[0, 0])
        return status, basis.base.ravel()[:len(x) * (len(knots) - degree - 1)]

    def monotone_qp(self, const double[:, ::1] G, const double[::1] c):
        cdef double[::1] x = np.empty(len(c))
        cdef unsigned char[::1] active = np.zeros(len(c) - 1, np.uint8)
        with nogil:
            status = capi.monotone_qp(
                self.workspace, c.shape[0], &G[0, 0], &c[0], &x[0], &active[0])
        return status, x.base, active.base

    def cox_path(
        self, dict data, const char *ties, const char *penalty, const double[::1] lambdas
    ):
        cdef capi.Sample sample = self.sample(data)
        cdef const long long *strata = <long long *>self.at(data.get("strata"), np.int64)
        cdef double[:, ::1] coef = np.empty((len(lambdas), sample.n_covariates))
        cdef double[::1] loglik = np.empty(len(lambdas))
        cdef Py_ssize_t n_done
        with nogil:
            status = capi.cox_path(
                self.workspace, &sample, strata, ties, penalty, 30, 0.9, True, lambdas.shape[0],
                &lambdas[0], &coef[0, 0], &loglik[0], &n_done)
        return status, coef.base[:n_done], loglik.base[:n_done]

    def cooccurrence(self, image, int levels, const long long[:, ::1] offsets):
        cdef const void *pixels = self.at(image, image.dtype)
        cdef int pixel_size = image.itemsize
        cdef const Py_ssize_t[::1] shape = np.array(image.shape, np.intp)
        cdef long long[:, :, ::1] counts = np.ones((len(offsets), levels, levels), np.int64)
        with nogil:
            status = capi.cooccurrence(
                self.workspace, pixels, pixel_size, shape.shape[0], &shape[0], levels,
                offsets.shape[0], &offsets[0, 0], &counts[0, 0, 0])
        return status, counts.base
