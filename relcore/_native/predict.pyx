"""Pivots, the coverage that they give, and the factors that reach a level."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint8_t, uint64_t

from relcore._native.common cimport (
    RC_OK,
    as_key,
    doubles,
    flags,
    integers,
    new_like,
    new_matrix,
    new_vector,
    new_workspace,
    rc_key,
    rc_status,
    start_module,
)
from relcore._native.life_data cimport as_model, rc_family_id, rc_life_data, rc_life_model
from relcore._native.workspace cimport rc_arena, rc_arena_at, rc_arena_size


cdef extern from "predict/pivots.h" nogil:
    ctypedef struct rc_life_estimates:
        double *coef
        double *sigma
        double *loglik
        double *cov
        int64_t *status
    ctypedef struct rc_ordered_test:
        ptrdiff_t n_failures
        const double *at_risk
        const uint8_t *is_first
        rc_life_data rows
        const int64_t *source
    ctypedef struct rc_timed_test:
        ptrdiff_t n_cells, n_covariates
        const double *counts
        const double *end
        const double *end_hazard
        const double *X
        ptrdiff_t n_stops
        const double *stops
        const double *stop_hazard
        const double *passed
        const double *offset
        ptrdiff_t n_rows
    ctypedef struct rc_ordered_workspace:
        pass
    ctypedef struct rc_timed_workspace:
        pass
    void rc_ordered_layout "RC_SIMD(rc_ordered_layout)"(
        rc_ordered_workspace *, rc_arena *, const rc_ordered_test *)
    void rc_timed_layout "RC_SIMD(rc_timed_layout)"(
        rc_timed_workspace *, rc_arena *, const rc_timed_test *)
    void rc_ordered_pivots "RC_SIMD(rc_ordered_pivots)"(
        rc_ordered_workspace *, const rc_ordered_test *, rc_life_model, rc_key, uint64_t,
        ptrdiff_t, rc_life_estimates)
    void rc_timed_pivots "RC_SIMD(rc_timed_pivots)"(
        rc_timed_workspace *, const rc_timed_test *, rc_life_model, rc_key, uint64_t,
        ptrdiff_t, rc_life_estimates)

cdef extern from "predict/factors.h" nogil:
    ctypedef struct rc_claim:
        int64_t k, m
        double occasions, content
    ctypedef struct rc_pivots:
        rc_family_id family
        ptrdiff_t n
        const double *location
        const double *scale
        const double *weight
    double rc_mean_miss "RC_SIMD(rc_mean_miss)"(const rc_pivots *, const rc_claim *, double, double)

    ctypedef enum rc_side:
        RC_LOWER, RC_UPPER, RC_TWO_SIDED, RC_SYMMETRIC
    ctypedef double (*rc_miss_function)(void *, const rc_claim *, double, double) noexcept
    ctypedef struct rc_equations:
        rc_miss_function miss
        void *context
        rc_claim claim
        rc_side side
        double alpha
    rc_status rc_solve_factors(const rc_equations *, double, double, double *)

    ctypedef struct rc_factors:
        double factors[2]
        double errors[2]
        double coverage_error
    ctypedef double (*rc_long_pass)(void *, ptrdiff_t, const rc_claim *, double, double) noexcept
    rc_status rc_find_factors(
        const rc_pivots *, rc_claim, rc_side, double, rc_long_pass, void *, rc_factors *)

cdef extern from "predict/conditional.h" nogil:
    ctypedef struct rc_configuration:
        rc_family_id family
        ptrdiff_t n, n_failed
        const double *residual
        const double *counts
    double rc_conditional_loglik(const rc_configuration *, double, double, double *)
    rc_status rc_conditional_slice(const rc_configuration *, double, double, double *)


ISA = start_module()
SIDES = {"lower": RC_LOWER, "upper": RC_UPPER, "two-sided": RC_TWO_SIDED, "symmetric": RC_SYMMETRIC}


cdef tuple new_estimates(ptrdiff_t n, ptrdiff_t p, rc_life_estimates *out):
    coef, sigma, status = new_matrix(n, p), new_vector(n), new_vector(n, cnp.NPY_INT64)
    out[0] = rc_life_estimates(
        doubles(coef, n * p), doubles(sigma, n), NULL, NULL, integers(status, n))
    return coef, sigma, status


def ordered_pivots(test, tuple model, tuple key, uint64_t first, ptrdiff_t n):
    cdef rc_life_model chosen = as_model((model[0], False, float(model[2] > 0)))
    cdef rc_key words = as_key(key)
    cdef ptrdiff_t r = len(test.at_risk), n_rows = len(test.source), p = test.X.shape[1]
    cdef rc_life_data rows = rc_life_data(
        n_rows, p, NULL, NULL, doubles(test.counts, n_rows), NULL, doubles(test.X, n_rows * p),
        flags(test.failed, n_rows))
    cdef rc_ordered_test plan = rc_ordered_test(
        r, doubles(test.at_risk, r), flags(test.is_first, r), rows, integers(test.source, n_rows))
    cdef rc_ordered_workspace work
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_ordered_layout(&work, &arena, &plan)
    workspace = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(workspace))
    rc_ordered_layout(&work, &arena, &plan)

    cdef rc_life_estimates out
    arrays = new_estimates(n, p + 1, &out)
    with nogil:
        rc_ordered_pivots(&work, &plan, chosen, words, first, n, out)
    return arrays[:2]


def timed_pivots(test, tuple model, tuple key, uint64_t first, ptrdiff_t n):
    cdef rc_life_model chosen = as_model((model[0], False, float(model[2] > 0)))
    cdef rc_key words = as_key(key)
    cdef ptrdiff_t size = len(test.counts), n_stops = len(test.stops), p = test.X.shape[1]
    cdef rc_timed_test plan = rc_timed_test(
        size, p, doubles(test.counts, size), doubles(test.end, size),
        doubles(test.end_hazard, size), doubles(test.X, size * p), n_stops,
        doubles(test.stops, n_stops), doubles(test.stop_hazard, n_stops),
        doubles(test.passed, size), doubles(test.offset, size), test.n_rows)
    cdef rc_timed_workspace work
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_timed_layout(&work, &arena, &plan)
    workspace = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(workspace))
    rc_timed_layout(&work, &arena, &plan)

    cdef rc_life_estimates out
    arrays = new_estimates(n, p + 1, &out)
    with nogil:
        rc_timed_pivots(&work, &plan, chosen, words, first, n, out)
    return arrays[:2]


cdef rc_claim as_claim(claim) except *:
    return rc_claim(claim[0], claim[1], claim[2], claim[3])


cdef rc_pivots as_pivots(tuple model, location, scale, weight) except *:
    cdef ptrdiff_t n = len(location)
    return rc_pivots(
        as_model(model).family, n, doubles(location, n), doubles(scale, n), doubles(weight, n))


def mean_miss(tuple model, location, scale, weight, claim, double low, double high):
    cdef rc_pivots pivots = as_pivots(model, location, scale, weight)
    cdef rc_claim claimed = as_claim(claim)
    cdef double miss
    with nogil:
        miss = rc_mean_miss(&pivots, &claimed, low, high)
    return miss


cdef double call_back(list state, tuple first, const rc_claim *claim, double low, double high):
    # The state is [function, error]. NaN stops the search, and the error is raised after it.
    try:
        if state[1] is None:
            return state[0](*first, (claim.k, claim.m, claim.occasions, claim.content), low, high)
    except BaseException as error:
        state[1] = error
    return NAN


cdef double call_long_pass(
    void *context, ptrdiff_t n, const rc_claim *claim, double low, double high
) noexcept with gil:
    return call_back(<list>context, (n,), claim, low, high)


cdef double call_miss(
    void *context, const rc_claim *claim, double low, double high
) noexcept with gil:
    return call_back(<list>context, (), claim, low, high)


def find_factors(tuple model, location, scale, claim, str side, double alpha, long_pass):
    cdef list state = [long_pass, None]
    cdef rc_pivots pivots = as_pivots(model, location, scale, None)
    cdef rc_claim claimed = as_claim(claim)
    cdef rc_side chosen = SIDES[side]
    cdef rc_factors out
    cdef rc_status status
    with nogil:
        status = rc_find_factors(
            &pivots, claimed, chosen, alpha, call_long_pass, <void *>state, &out)
    if state[1] is not None:
        raise state[1]
    if status != RC_OK:
        return None
    return out.factors[0], out.factors[1], out.errors[0], out.errors[1], out.coverage_error


def solve_factors(miss, claim, str side, double alpha, start, double step, double tolerance):
    cdef list state = [miss, None]
    cdef double[2] factors = [start[0], start[1]]
    cdef rc_equations equations
    equations.miss, equations.context = call_miss, <void *>state
    equations.claim, equations.side, equations.alpha = as_claim(claim), SIDES[side], alpha
    cdef rc_status status = rc_solve_factors(&equations, step, tolerance, factors)
    if state[1] is not None:
        raise state[1]
    return (factors[0], factors[1]) if status == RC_OK else None


@cython.final
cdef class Configuration:
    """A sample's residuals, failures first, and the likelihood of the pivots given them."""

    cdef rc_configuration sample
    cdef object residual, counts

    def __cinit__(self, tuple model, residual, counts, ptrdiff_t n_failed):
        cdef ptrdiff_t n = len(residual)
        self.residual, self.counts = residual, counts
        self.sample = rc_configuration(
            as_model(model).family, n, min(n, n_failed), doubles(residual, n), doubles(counts, n))

    def slice(self, double scale, double depth):
        cdef double[3] out
        cdef rc_status status
        with nogil:
            status = rc_conditional_slice(&self.sample, scale, depth, out)
        if status != RC_OK:
            out[0] = out[1] = out[2] = NAN
        return out[0], out[1], out[2]

    def loglik(self, cnp.ndarray location not None, cnp.ndarray scale not None):
        cdef ptrdiff_t n = cnp.PyArray_SIZE(location), start = 0, stop, i
        result = new_like(location)
        cdef const double *locations = doubles(location, n)
        cdef const double *scales = doubles(scale, n)
        cdef double *out = doubles(result, n)
        cdef double slope
        while start < n:
            stop = min(n, start + 1 + (1 << 22) // (self.sample.n + 16))
            with nogil:
                for i in range(start, stop):
                    out[i] = rc_conditional_loglik(&self.sample, locations[i], scales[i], &slope)
            start = stop
            PyErr_CheckSignals()
        return result
