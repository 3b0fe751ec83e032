"""The life distributions, their likelihood, and its maximum."""

cimport cython
cimport numpy as cnp
from libc.math cimport NAN
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport uint64_t

from relcore._native.batch_data cimport lay_out_batch, rc_life_batch, rc_life_estimates
from relcore._native.common cimport (
    RC_OK,
    doubles,
    flags,
    integers,
    new_like,
    new_matrix,
    new_vector,
    new_workspace,
    rc_status,
    start_module,
)
from relcore._native.life_data cimport (
    RC_N_FAMILIES,
    as_data,
    as_model,
    rc_family_id,
    rc_life_data,
    rc_life_model,
)
from relcore._native.workspace cimport (
    is_interrupted, is_long, raise_if_interrupted, rc_arena, rc_arena_at, rc_arena_size)

import numpy as np


cdef extern from "life/batch.h" nogil:
    ctypedef void (*rc_log_function)(ptrdiff_t, const double *, double *, double *, double *)
    ctypedef struct rc_family:
        const char *name
        rc_log_function log_density, log_survival, log_cdf
        void (*quantile)(ptrdiff_t, const double *, double *) noexcept nogil
    const rc_family *rc_family_at "RC_SIMD(rc_family_at)"(rc_family_id)
    void rc_mean_offset(const rc_family *, bint, double, double *)

    ctypedef struct rc_life_rows:
        double origin
    void rc_life_rows_layout(rc_life_rows *, rc_arena *, const rc_life_data *)
    rc_status rc_life_loglik(
        rc_life_model, const rc_life_data *, rc_life_rows *, double *, double *, double *, double *)

    ctypedef struct rc_life_solver:
        bint may_stay "basis.may_stay"
        int (*should_stop "rows.should_stop")() noexcept nogil
        double *point
    ctypedef struct rc_life_estimate:
        double *coef
        double sigma, loglik
        double *cov
        double *cov_factor
        int n_iter
    void rc_life_layout(rc_life_solver *, rc_arena *, const rc_life_data *)
    rc_status rc_life_fit(rc_life_solver *, rc_life_model, const rc_life_data *, rc_life_estimate *)

    void rc_life_fit_batch(
        rc_life_batch *, rc_life_model, const rc_life_data *, ptrdiff_t, ptrdiff_t,
        rc_life_estimates)

cdef extern from "life/limits.h" nogil:
    ctypedef enum rc_life_quantity:
        RC_LOCATION, RC_RATIO, RC_QUANTILE, RC_CDF, RC_RELIABILITY, RC_MEAN, RC_SIGMA, RC_SHAPE
    ctypedef struct rc_life_request:
        rc_life_quantity kind
        ptrdiff_t n, n_coef, row_step
        const double *rows
        const double *arguments
    rc_status rc_life_limits(
        rc_life_model, const rc_life_estimate *, rc_life_request, const double *, rc_life_solver *,
        double *, double *, double *, double *)
    rc_status rc_life_limit_point(
        rc_life_model, const rc_life_estimate *, rc_life_request, double, rc_life_solver *,
        double *, double *)

cdef extern from "life/roots.h" nogil:
    ctypedef enum rc_held_kind:
        RC_HELD_QUANTILE, RC_HELD_MEAN, RC_HELD_HAZARD, RC_HELD_SIGMA
    ctypedef struct rc_held:
        rc_held_kind kind
        const double *row
        const double *coef
        double z, sigma, span
    ctypedef struct rc_roots_workspace:
        pass
    void rc_roots_layout(rc_roots_workspace *, rc_arena *, const rc_life_data *)
    void rc_life_roots(
        rc_roots_workspace *, rc_life_model, const rc_life_data *, ptrdiff_t, rc_held, double *)
    const ptrdiff_t RC_LONGEST_IN_LANES, RC_MOST_IN_LANES
    ctypedef struct rc_key:
        uint64_t words[2]
    ctypedef struct rc_plain_test:
        double n_units, stop_time
        ptrdiff_t stop_after
    void rc_life_drawn_roots(
        rc_roots_workspace *, rc_life_model, rc_plain_test, rc_key, uint64_t, ptrdiff_t, rc_held,
        double *)

cdef extern from "life/restrict.h" nogil:
    ctypedef struct rc_restriction:
        ptrdiff_t n
        const double *rows
        const double *targets
        double sigma
    rc_status rc_life_restrict(rc_life_solver *, rc_restriction, double *, rc_life_estimate *)
    void rc_life_batch_gains(
        rc_life_batch *, rc_life_model, const rc_life_data *, ptrdiff_t, rc_restriction, double *,
        rc_life_estimates)


ISA = start_module()
FAMILIES = tuple([rc_family_at(<rc_family_id><int>i).name.decode() for i in range(RC_N_FAMILIES)])
MOST_DRAWN = RC_LONGEST_IN_LANES - 1

cdef dict QUANTITIES = {
    "location": RC_LOCATION,
    "ratio": RC_RATIO,
    "quantile": RC_QUANTILE,
    "cdf": RC_CDF,
    "reliability": RC_RELIABILITY,
    "mean": RC_MEAN,
    "sigma": RC_SIGMA,
    "shape": RC_SHAPE,
}
cdef dict HELD = {
    "quantile": RC_HELD_QUANTILE,
    "mean": RC_HELD_MEAN,
    "hazard": RC_HELD_HAZARD,
    "sigma": RC_HELD_SIGMA,
}


cdef rc_log_function log_function(const rc_family *table, str name):
    return (table.log_density if name == "log_density" else
            table.log_survival if name == "log_survival" else table.log_cdf)


def standard(int family, str name, cnp.ndarray x not None):
    cdef const rc_family *table = rc_family_at(as_model((family, False, 0.0)).family)
    cdef rc_log_function function = NULL if name == "quantile" else log_function(table, name)
    cdef ptrdiff_t n = cnp.PyArray_SIZE(x), block
    cdef double[256] slope, curvature
    result = new_like(x)
    cdef const double *values = doubles(x, n)
    cdef double *out = doubles(result, n)
    with nogil:
        while n > 0:
            block = min(n, 256)
            if function == NULL:
                table.quantile(block, values, out)
            else:
                function(block, values, out, slope, curvature)
            values, out, n = values + block, out + block, n - block
    return result


def derivatives(int family, str name, cnp.ndarray z not None):
    cdef const rc_family *table = rc_family_at(as_model((family, False, 0.0)).family)
    cdef ptrdiff_t n = cnp.PyArray_SIZE(z)
    value, slope, curvature = new_like(z), new_like(z), new_like(z)
    log_function(table, name)(
        n, doubles(z, n), doubles(value, n), doubles(slope, n), doubles(curvature, n))
    return value, slope, curvature


def mean_offset(tuple model, double sigma):
    cdef rc_life_model chosen = as_model(model)
    cdef double[3] offset
    rc_mean_offset(rc_family_at(chosen.family), chosen.is_log, sigma, offset)
    return offset[0], offset[1], offset[2]


def loglik(tuple model, data, cnp.ndarray point not None):
    cdef rc_life_model chosen = as_model(model)
    cdef rc_life_data sample = as_data(data)
    cdef rc_life_rows rows
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_life_rows_layout(&rows, &arena, &sample)
    workspace = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(workspace))
    rc_life_rows_layout(&rows, &arena, &sample)

    cdef ptrdiff_t size = sample.n_covariates + 2
    point, gradient, hessian = point.copy(), new_vector(size), new_matrix(size, size)
    cdef double *at = doubles(point, size)
    cdef double *first = doubles(gradient, size)
    cdef double *second = doubles(hessian, size * size)
    cdef double value = NAN
    with nogil:
        rc_life_loglik(chosen, &sample, &rows, at, &value, first, second)
    return value, gradient, hessian


cdef object lay_out(rc_life_solver *solver, const rc_life_data *data):
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_life_layout(solver, &arena, data)
    workspace = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(workspace))
    rc_life_layout(solver, &arena, data)
    return workspace


cdef rc_restriction as_restriction(tuple restriction, ptrdiff_t p) except *:
    rows, targets, sigma = restriction
    cdef ptrdiff_t n = len(targets)
    return rc_restriction(n, doubles(rows, n * p), doubles(targets, n), sigma)


@cython.final
cdef class Solver:
    """A fit, which keeps its workspace so that its likelihood can be profiled."""

    cdef rc_life_solver solver
    cdef rc_life_model model
    cdef object workspace
    cdef readonly int status, n_iter
    cdef readonly double sigma, loglik
    cdef readonly object coef, cov, cov_factor
    cdef ptrdiff_t size

    def __cinit__(self, tuple model, data):
        cdef rc_life_data sample = as_data(data)
        cdef rc_life_estimate estimate
        cdef ptrdiff_t size = sample.n_covariates + 2
        self.model, self.size = as_model(model), size
        self.workspace = lay_out(&self.solver, &sample)
        self.coef = new_vector(size - 1)
        self.cov, self.cov_factor = new_matrix(size, size), new_matrix(size, size)
        estimate = rc_life_estimate(
            doubles(self.coef, size - 1), NAN, NAN, doubles(self.cov, size * size),
            doubles(self.cov_factor, size * size), 0)
        self.solver.may_stay = True
        if is_long(sample.n, size):
            self.solver.should_stop = is_interrupted
        with nogil:
            self.status = rc_life_fit(&self.solver, self.model, &sample, &estimate)
        raise_if_interrupted()
        self.solver.should_stop = NULL
        self.sigma, self.loglik, self.n_iter = estimate.sigma, estimate.loglik, estimate.n_iter

    @property
    def point(self):
        self.check()
        return [self.solver.point[j] for j in range(self.size)]

    @point.setter
    def point(self, list values):
        for j, value in zip(range(self.size), values, strict=True):
            self.solver.point[j] = value

    cdef check(self):
        if self.status != RC_OK:
            raise ValueError("there is no fit to profile")

    def given(self, tuple restriction):
        """The maximum under (rows, targets, sigma or 0). The solver's point stays where it is."""
        cdef rc_restriction chosen = as_restriction(restriction, self.size - 1)
        cdef ptrdiff_t n_scratch = (chosen.n + 1) * self.size
        cdef rc_status status
        start, coef, workspace = self.point, new_vector(self.size - 1), new_vector(n_scratch)
        cdef double *scratch = doubles(workspace, n_scratch)
        cdef rc_life_estimate estimate = rc_life_estimate(
            doubles(coef, self.size - 1), NAN, NAN, NULL, NULL, 0)
        with nogil:
            status = rc_life_restrict(&self.solver, chosen, scratch, &estimate)
        self.point = start
        return status, coef, estimate.sigma, estimate.loglik

    def limit_point(self, str kind, cnp.ndarray row not None, double argument, double root):
        """The status, and (coef, sigma) on a likelihood-ratio limit: see src_c/life/limits.h."""
        self.check()
        cdef ptrdiff_t size = self.size, p = size - 1
        cdef rc_life_estimate estimate = rc_life_estimate(
            doubles(self.coef, p), self.sigma, self.loglik, NULL,
            doubles(self.cov_factor, size * size), 0)
        cdef rc_life_request request = rc_life_request(
            QUANTITIES[kind], 1, p, 0, doubles(row, p), &argument)
        point, workspace = new_vector(size), new_vector(3 * size)
        cdef double *out = doubles(point, size)
        cdef double *scratch = doubles(workspace, 3 * size)
        cdef rc_status status
        with nogil:
            status = rc_life_limit_point(
                self.model, &estimate, request, root, &self.solver, scratch, out)
        return status, point


cdef rc_held as_held(object hypothesis, ptrdiff_t p) except *:
    kind, row, z, coef, sigma, span = hypothesis
    return rc_held(HELD[kind], doubles(row, p), doubles(coef, p), z, sigma, span)


cdef object lay_out_roots(rc_roots_workspace *work, const rc_life_data *data):
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_roots_layout(work, &arena, data)
    workspace = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(workspace))
    rc_roots_layout(work, &arena, data)
    return workspace


def roots(tuple model, units, cnp.ndarray time not None, failed, upper, hypothesis):
    """For new outcomes of the units, the signed roots of a Held."""
    cdef rc_life_model chosen = as_model(model)
    cdef rc_life_data data = as_data(units)
    cdef ptrdiff_t n_samples = len(time), n = n_samples * data.n, p = data.n_covariates + 1
    cdef rc_held held = as_held(hypothesis, p)
    data.time, data.failed, data.upper = doubles(time, n), flags(failed, n), doubles(upper, n)
    cdef rc_roots_workspace work
    _workspace = lay_out_roots(&work, &data)
    result = new_vector(n_samples)
    cdef double *out = doubles(result, n_samples)
    with nogil:
        rc_life_roots(&work, chosen, &data, n_samples, held, out)
    return result


def suits_lanes(data, n_units):
    """Whether `roots` would take samples of this many units in lanes."""
    return (data.entry is None and n_units <= RC_LONGEST_IN_LANES
            and data.X.shape[1] + 2 <= RC_MOST_IN_LANES)


def drawn_roots(tuple model, tuple plan, tuple key, samples, hypothesis):
    """As `roots`, for a slice of the replicates of a test (n_units, stop_time, stop_after)."""
    cdef rc_life_model chosen = as_model(model)
    cdef rc_plain_test test = rc_plain_test(plan[0], plan[1], plan[2])
    if not 1 <= test.stop_after <= min(test.n_units, MOST_DRAWN):
        raise ValueError("the test stops after too few or too many failures")
    cdef rc_held held = as_held(hypothesis, 1)
    cdef rc_key words
    words.words[0], words.words[1] = key
    cdef uint64_t first = samples.start
    cdef ptrdiff_t n_samples = samples.stop - samples.start
    # The layout reads only which arrays there are.
    cdef rc_life_data data = rc_life_data(
        test.stop_after + 1, 0, NULL, NULL, NULL, NULL, NULL, NULL)
    data.counts = held.row
    cdef rc_roots_workspace work
    _workspace, result = lay_out_roots(&work, &data), new_vector(n_samples)
    cdef double *out = doubles(result, n_samples)
    with nogil:
        rc_life_drawn_roots(&work, chosen, test, words, first, n_samples, held, out)
    return result


def limits(
    tuple model, fit, str kind, cnp.ndarray rows not None, arguments, tuple roots, Solver solver
):
    cdef rc_life_model chosen = as_model(model)
    if solver is not None:
        solver.check()
        fit = solver
    coef, cov_factor = fit.coef, fit.cov_factor
    cdef ptrdiff_t p = len(coef), size = p + 1
    cdef rc_life_estimate estimate = rc_life_estimate(
        doubles(coef, p), fit.sigma, fit.loglik, NULL, doubles(cov_factor, size * size), 0)
    cdef double[2] deviates = [roots[0], roots[1]]
    cdef double[3] one
    cdef double *estimates = one
    cdef double *low = estimates + 1
    cdef double *high = estimates + 2
    cdef double argument
    cdef rc_life_request request = rc_life_request(QUANTITIES[kind], 1, p, 0, NULL, &argument)
    if isinstance(arguments, float):
        argument, found = arguments, None
    else:
        request.n = cnp.PyArray_SIZE(<cnp.ndarray?>arguments)
        request.arguments = doubles(arguments, request.n)
        found = new_like(arguments), new_like(arguments), new_like(arguments)
        estimates, low = doubles(found[0], request.n), doubles(found[1], request.n)
        high = doubles(found[2], request.n)
    request.row_step = p if rows.ndim > 1 else 0
    request.rows = doubles(rows, request.n * p if request.row_step else p)

    workspace = new_vector(3 * size)
    cdef double *scratch = doubles(workspace, 3 * size)
    cdef rc_life_solver *profiler = NULL if solver is None else &solver.solver
    cdef rc_status status
    with nogil:
        status = rc_life_limits(
            chosen, &estimate, request, deviates, profiler, scratch, estimates, low, high)
    return None if status != RC_OK else found or (one[0], one[1], one[2])


def gains(tuple model, units, cnp.ndarray time not None, failed, upper, tuple restriction):
    """For new outcomes of the units: coef, sigma, and the log-likelihood less the restricted."""
    cdef rc_life_model chosen = as_model(model)
    cdef rc_life_data data = as_data(units)
    cdef ptrdiff_t n_samples = len(time), n = n_samples * data.n, p = data.n_covariates + 1
    cdef rc_restriction null = as_restriction(restriction, p)
    cdef rc_life_batch batch
    data.time, data.failed, data.upper = doubles(time, n), flags(failed, n), doubles(upper, n)
    workspaces = lay_out_batch(&batch, &data), new_vector((null.n + 1) * (p + 1))
    cdef double *scratch = doubles(workspaces[1], (null.n + 1) * (p + 1))

    coef, sigma, gain = np.zeros((n_samples, p)), new_vector(n_samples), new_vector(n_samples)
    status = new_vector(n_samples, cnp.NPY_INT64)
    cdef rc_life_estimates out = rc_life_estimates(
        doubles(coef, n_samples * p), doubles(sigma, n_samples), doubles(gain, n_samples), NULL,
        integers(status, n_samples))
    with nogil:
        rc_life_batch_gains(&batch, chosen, &data, n_samples, null, scratch, out)
    return coef, sigma, gain


def fit_batch(tuple model, cnp.ndarray time not None, failed, cnp.ndarray X not None):
    cdef rc_life_model chosen = as_model(model)
    cdef ptrdiff_t n_samples = len(time), n = len(X), p = (<object>X).shape[1] + 1
    cdef ptrdiff_t failed_step = n if failed is not None and failed.ndim == 2 else 0
    cdef rc_life_data data = rc_life_data(
        n, p - 1, doubles(time, n_samples * n), NULL, NULL, NULL, doubles(X, n * (p - 1)),
        flags(failed, n_samples * n if failed_step else n))
    cdef rc_life_batch batch
    _workspace = lay_out_batch(&batch, &data)

    coef, sigma, value = new_matrix(n_samples, p), new_vector(n_samples), new_vector(n_samples)
    cov = new_matrix(n_samples, (p + 1) * (p + 1))
    status = new_vector(n_samples, cnp.NPY_INT64)
    cdef rc_life_estimates out = rc_life_estimates(
        doubles(coef, n_samples * p), doubles(sigma, n_samples), doubles(value, n_samples),
        doubles(cov, n_samples * (p + 1) * (p + 1)), integers(status, n_samples))
    with nogil:
        rc_life_fit_batch(&batch, chosen, &data, n_samples, failed_step, out)
    return coef, sigma, value, cov.reshape(n_samples, p + 1, p + 1), status
