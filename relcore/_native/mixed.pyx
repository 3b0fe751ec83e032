"""Life data with a normal effect for each group."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN, exp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from relcore._native.common cimport (
    RC_OK,
    doubles,
    flags,
    integers,
    new_matrix,
    new_vector,
    new_workspace,
    rc_status,
    start_module,
)
from relcore._native.life_data cimport as_data, as_model, rc_family_id, rc_life_data, rc_life_model
from relcore._native.likelihood cimport Smooth, rc_smooth
from relcore._native.workspace cimport (
    is_interrupted, is_long, raise_if_interrupted, rc_arena, rc_arena_at, rc_arena_size)


cdef extern from "life/mixed/batch.h" nogil:
    ctypedef enum rc_placement:
        RC_PLAIN, RC_ADAPTIVE, RC_CHECKED, RC_FINE
    ctypedef struct rc_quadrature:
        pass
    void rc_quadrature_layout(rc_quadrature *, rc_arena *, ptrdiff_t, ptrdiff_t)
    void rc_population_tail "RC_SIMD(rc_population_tail)"(
        rc_quadrature *, rc_family_id, bint, double, ptrdiff_t, const double *, double *)

    ctypedef struct rc_grouping:
        ptrdiff_t n_groups, n_nodes
        const int64_t *group
        const double *nodes
        const double *weights
    ctypedef struct rc_life_groups:
        pass
    rc_status rc_groups_start(rc_life_groups *, ptrdiff_t, const rc_grouping *)

    ctypedef struct rc_mixed_solver:
        rc_life_groups groups
        int (*should_stop "life.rows.should_stop")() noexcept nogil
    ctypedef struct rc_mixed_estimate:
        double *coef
        double sigma, sigma_group, loglik
        double *cov_factor
        double loglik_error, estimate_error
        bint is_plain_refusal
    ctypedef struct rc_mixed_estimates:
        double *coef
        double *sigma
        double *loglik
        double *cov
        double *sigma_group
        double *se_sigma_group
        double *errors
        int64_t *status
    void rc_mixed_layout(rc_mixed_solver *, rc_arena *, const rc_life_data *, const rc_grouping *)
    rc_status rc_mixed_fit(
        rc_mixed_solver *, rc_life_model, const rc_life_data *, rc_placement, rc_mixed_estimate *)
    void rc_mixed_predict(rc_mixed_solver *, double *)
    rc_status rc_mixed_loglik(
        rc_mixed_solver *, rc_life_model, const rc_life_data *, rc_placement, double *, double *,
        double *, double *)
    double rc_grouped_loglik "RC_SIMD(rc_grouped_loglik)"(
        rc_life_groups *, rc_placement, const double *, double *, double *, double *)
    ctypedef struct rc_mixed_batch:
        pass
    void rc_mixed_batch_layout(rc_mixed_batch *, rc_arena *, const rc_life_data *)
    void rc_mixed_fit_batch(
        rc_mixed_solver *, rc_life_model, const rc_life_data *, rc_placement, ptrdiff_t, ptrdiff_t,
        rc_mixed_batch *, rc_mixed_estimates)


ISA = start_module()
PLACEMENTS = {"plain": RC_PLAIN, "adaptive": RC_ADAPTIVE, "checked": RC_CHECKED, "fine": RC_FINE}
MOST_NODES = 300


cdef object lay_out(rc_mixed_solver *solver, const rc_life_data *data, grouping):
    # `grouping` is a Grouping, which must outlive the solver.
    cdef ptrdiff_t n_nodes = len(grouping.nodes)
    if not 1 <= n_nodes <= MOST_NODES or grouping.n_groups < 1:
        raise ValueError("the numbers of nodes and groups are out of range")
    cdef rc_grouping groups = rc_grouping(
        grouping.n_groups, n_nodes, integers(grouping.group, data.n),
        doubles(grouping.nodes, n_nodes), doubles(grouping.weights, n_nodes))
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_mixed_layout(solver, &arena, data, &groups)
    workspace = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(workspace))
    rc_mixed_layout(solver, &arena, data, &groups)
    if rc_groups_start(&solver.groups, data.n, &groups) != RC_OK:
        raise ValueError("a group's number is out of range")
    return workspace


@cython.final
cdef class Solution:
    """One fit. Unless `status` is 0, only it, `is_plain_refusal` and `coef` mean anything."""

    cdef readonly int status
    cdef readonly bint is_plain_refusal
    cdef readonly double sigma, sigma_group, loglik, loglik_error, estimate_error
    cdef readonly object coef, cov_factor, predictions

    def __cinit__(self, tuple model, data, grouping):
        cdef rc_life_model chosen = as_model(model)
        cdef rc_life_data sample = as_data(data)
        cdef rc_placement placement = PLACEMENTS[grouping.placement]
        cdef rc_mixed_solver solver
        cdef ptrdiff_t size = sample.n_covariates + 3, n_groups = grouping.n_groups
        _workspace = lay_out(&solver, &sample, grouping)
        # A group's integral can take hundreds of nodes.
        if is_long(100 * sample.n, size):
            solver.should_stop = is_interrupted
        self.coef, self.cov_factor = new_vector(size - 2), new_matrix(size, size)
        self.predictions = new_matrix(n_groups, size + 2)
        cdef double *predictions = doubles(self.predictions, n_groups * (size + 2))
        cdef rc_mixed_estimate found = rc_mixed_estimate(
            doubles(self.coef, size - 2), NAN, NAN, NAN, doubles(self.cov_factor, size * size),
            NAN, NAN, False)
        with nogil:
            self.status = rc_mixed_fit(&solver, chosen, &sample, placement, &found)
        raise_if_interrupted()
        if self.status == RC_OK:
            with nogil:
                rc_mixed_predict(&solver, predictions)
        self.sigma, self.sigma_group, self.loglik = found.sigma, found.sigma_group, found.loglik
        self.loglik_error, self.estimate_error = found.loglik_error, found.estimate_error
        self.is_plain_refusal = found.is_plain_refusal


def loglik(tuple model, data, grouping, cnp.ndarray point not None):
    cdef rc_life_model chosen = as_model(model)
    cdef rc_life_data sample = as_data(data)
    cdef rc_placement placement = PLACEMENTS[grouping.placement]
    cdef rc_mixed_solver solver
    _workspace = lay_out(&solver, &sample, grouping)
    cdef ptrdiff_t size = sample.n_covariates + 3
    point, gradient, hessian = point.copy(), new_vector(size), new_matrix(size, size)
    cdef double *at = doubles(point, size)
    cdef double *first = doubles(gradient, size)
    cdef double *second = doubles(hessian, size * size)
    cdef double value = NAN
    with nogil:
        rc_mixed_loglik(&solver, chosen, &sample, placement, at, &value, first, second)
    return value, gradient, hessian


def fit_batch(tuple model, cnp.ndarray time not None, failed, cnp.ndarray X not None, grouping):
    cdef rc_life_model chosen = as_model(model)
    cdef rc_placement placement = PLACEMENTS[grouping.placement]
    cdef ptrdiff_t n_samples = len(time), n = len(X), p = (<object>X).shape[1] + 1
    cdef ptrdiff_t failed_step = n if failed is not None and failed.ndim == 2 else 0
    cdef rc_life_data data = rc_life_data(
        n, p - 1, doubles(time, n_samples * n), NULL, NULL, NULL, doubles(X, n * (p - 1)),
        flags(failed, n_samples * n if failed_step else n))
    cdef rc_mixed_solver solver
    _workspace = lay_out(&solver, &data, grouping)

    coef, cov = new_matrix(n_samples, p), new_matrix(n_samples, (p + 1) * (p + 1))
    sigma, value, sigma_group, se = [new_vector(n_samples) for _ in range(4)]
    errors, status = new_matrix(n_samples, 2), new_vector(n_samples, cnp.NPY_INT64)
    cdef rc_mixed_batch batch
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_mixed_batch_layout(&batch, &arena, &data)
    scratch = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(scratch))
    rc_mixed_batch_layout(&batch, &arena, &data)
    cdef rc_mixed_estimates out = rc_mixed_estimates(
        doubles(coef, n_samples * p), doubles(sigma, n_samples), doubles(value, n_samples),
        doubles(cov, n_samples * (p + 1) * (p + 1)), doubles(sigma_group, n_samples),
        doubles(se, n_samples), doubles(errors, 2 * n_samples), integers(status, n_samples))
    with nogil:
        rc_mixed_fit_batch(&solver, chosen, &data, placement, n_samples, failed_step, &batch, out)
    return coef, sigma, value, cov.reshape(n_samples, p + 1, p + 1), status, sigma_group, se, errors


def population_tail(tuple model, bint is_lower, spread, cnp.ndarray z not None):
    cdef rc_family_id family = as_model(model).family
    cdef ptrdiff_t n = cnp.PyArray_SIZE(z), block, i
    cdef rc_quadrature quadrature
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_quadrature_layout(&quadrature, &arena, 0, 0)
    workspace = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(workspace))
    rc_quadrature_layout(&quadrature, &arena, 0, 0)
    result = new_matrix(n, 3)
    cdef const double *values = doubles(z, n)
    cdef const double *spreads = doubles(spread, n)
    cdef double *out = doubles(result, 3 * n)
    while n > 0:
        block = min(n, 4096)
        with nogil:
            for i in range(block):
                rc_population_tail(
                    &quadrature, family, is_lower, spreads[i], 1, values + i, out + 3 * i)
        values, spreads, out, n = values + block, spreads + block, out + 3 * block, n - block
        PyErr_CheckSignals()
    return result


@cython.final
cdef class Likelihood(Smooth):
    """In (coef, log sigma, sigma_group)."""

    cdef rc_mixed_solver solver
    cdef rc_life_model model
    cdef rc_life_data data
    cdef rc_placement placement
    cdef double *point
    cdef tuple kept

    def __cinit__(self, tuple model, data, grouping):
        self.model, self.data = as_model(model), as_data(data)
        self.placement, self.size = PLACEMENTS[grouping.placement], self.data.n_covariates + 3
        workspace = lay_out(&self.solver, &self.data, grouping)
        self.kept = new_vector(self.size), workspace, data, grouping
        self.point = doubles(self.kept[0], self.size)
        self.function = rc_smooth(evaluate, <void *>self, 2)
        self.is_slow = is_long(100 * self.data.n, self.size)

    def predict(self, cnp.ndarray point not None):
        cdef ptrdiff_t n = self.size, n_groups = self.kept[3].n_groups
        result, scratch = new_matrix(n_groups, n + 2), new_vector(n * (n + 1))
        cdef const double *at = doubles(point, n)
        cdef double *out = doubles(result, n_groups * (n + 2))
        cdef double *gradient = doubles(scratch, n * (n + 1))
        with nogil:
            # The first pass loads the rows, and puts the point in their units.
            evaluate(<void *>self, at, gradient, gradient + n)
            rc_grouped_loglik(
                &self.solver.groups, self.placement, self.point, gradient, gradient + n, out)
        result[:, [0, 1, n]] *= self.point[n - 2]
        return result


cdef double evaluate(
    void *context, const double *point, double *gradient, double *hessian
) noexcept nogil:
    cdef ptrdiff_t n = (<Likelihood>context).size
    cdef double *copy = (<Likelihood>context).point
    cdef double value = NAN
    memcpy(copy, point, n * sizeof(double))
    copy[n - 2] = exp(point[n - 2])
    rc_mixed_loglik(
        &(<Likelihood>context).solver, (<Likelihood>context).model, &(<Likelihood>context).data,
        (<Likelihood>context).placement, copy, &value, gradient, hessian)
    return value
