"""Smooth functions of a model's parameters, their maxima, and likelihood-ratio limits."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy, memset

from relcore._native.common cimport (
    RC_OK, doubles, new_matrix, new_vector, new_workspace, rc_status, start_module
)
from relcore._native.workspace cimport (
    is_interrupted, raise_if_interrupted, rc_arena, rc_arena_at, rc_arena_size
)

import numpy as np


cdef extern from "base/cholesky.h" nogil:
    void rc_symmetrise(ptrdiff_t, double *)

cdef extern from "likelihood/constrain.h" nogil:
    double rc_differentiate(
        const rc_smooth *, const rc_space *, const double *, double *, double *, double *)

    ctypedef struct rc_newton_problem:
        void *context
        double (*evaluate)(void *, const double *, double *, double *) noexcept nogil
        void (*move)(void *, const double *, const double *, double *) noexcept nogil
        ptrdiff_t point_size, step_size
        double least_last_step
        int max_iter
    ctypedef struct rc_newton:
        double value
        int n_iter
    void rc_newton_layout(rc_newton *, rc_arena *, ptrdiff_t, ptrdiff_t)
    rc_status rc_newton_maximise(const rc_newton_problem *, rc_newton *, double *)

    ctypedef struct rc_maximiser:
        rc_smooth loglik
        int (*should_stop)() noexcept nogil
        rc_newton newton
    void rc_maximiser_layout(rc_maximiser *, rc_arena *, rc_space)
    rc_status rc_maximise(rc_maximiser *, ptrdiff_t, const double *, bint, double *)
    void rc_covariance_factor(rc_maximiser *, double *)

    ctypedef struct rc_maximum:
        const double *point
        const double *cov_factor
        ptrdiff_t n_starts
        const double *starts
    ctypedef struct rc_constrained:
        rc_maximiser maximiser
        rc_smooth loglik, quantity
        double *point
    void rc_constrained_layout(rc_constrained *, rc_arena *, rc_space)
    void rc_constrain_start(rc_constrained *, rc_maximum)
    rc_status rc_constrained_maximum(rc_constrained *, double, double *)
    rc_status rc_constrained_limit(rc_constrained *, double, double, double *)


ISA = start_module()


cdef cnp.ndarray copy_of(const double *values, ptrdiff_t n):
    result = new_vector(n)
    memcpy(cnp.PyArray_DATA(result), values, n * sizeof(double))
    return result


cdef int copy_to(object array, double *values, ptrdiff_t n) except -1:
    array = np.ascontiguousarray(array, np.float64)
    memcpy(values, doubles(array, n), n * sizeof(double))
    return 0


cdef rc_space as_space(cnp.ndarray space, Smooth function) except *:
    # Three rows: the lower bounds, the upper bounds and the units.
    if function.function.evaluate == NULL:
        raise TypeError("Smooth is abstract")
    cdef ptrdiff_t n = function.size
    cdef const double *rows = doubles(space, 3 * n)
    return rc_space(n, rows, rows + n, rows + 2 * n)


cdef int raise_any_error(Smooth function) except -1:
    raise_if_interrupted()
    error, function.error = function.error, None
    if error is not None:
        raise error
    return 0


cdef class Smooth:
    """A function of `size` coordinates. It may own a workspace, so threads must not share one."""

    def derivatives(self, cnp.ndarray space not None, cnp.ndarray point not None):
        cdef rc_space bounds = as_space(space, self)
        cdef ptrdiff_t n = self.size
        gradient, hessian, workspace = np.full(n, NAN), np.full((n, n), NAN), new_vector(3 * n)
        cdef const double *at = doubles(point, n)
        cdef double *first = doubles(gradient, n)
        cdef double *second = doubles(hessian, n * n)
        cdef double *scratch = doubles(workspace, 3 * n)
        cdef double value
        with nogil:
            value = rc_differentiate(&self.function, &bounds, at, first, second, scratch)
            rc_symmetrise(n, second)
        raise_any_error(self)
        return value, gradient, hessian


@cython.final
cdef class Callback(Smooth):
    """A Python function that returns its value, or for order 1 and 2 a tuple with derivatives."""

    cdef object evaluate, move

    def __cinit__(self, evaluate, ptrdiff_t size, int order):
        self.evaluate, self.size = evaluate, size
        self.function = rc_smooth(call_evaluate, <void *>self, order)


cdef double call_evaluate(
    void *context, const double *point, double *gradient, double *hessian
) noexcept with gil:
    # After an error every value is NaN, which stops the search.
    cdef Callback self = <Callback>context
    cdef ptrdiff_t n = self.size
    try:
        if self.error is None and (found := self.evaluate(copy_of(point, n))) is not None:
            if self.function.order == 0:
                return found
            copy_to(found[1], gradient, n)
            if self.function.order == 2:
                copy_to(found[2], hessian, n * n)
            return found[0]
    except BaseException as error:
        self.error = error
    return NAN


cdef void call_move(
    void *context, const double *point, const double *step, double *moved
) noexcept with gil:
    cdef Callback self = <Callback>context
    cdef ptrdiff_t n = self.size
    try:
        if self.error is None:
            copy_to(self.move(copy_of(point, n), copy_of(step, n)), moved, n)
    except BaseException as error:
        self.error = error


@cython.final
cdef class Linear(Smooth):
    """row @ point + offset."""

    cdef object array
    cdef const double *row
    cdef double offset

    def __cinit__(self, row, double offset):
        self.array, self.size, self.offset = np.array(row, np.float64), len(row), offset
        self.row = doubles(self.array, self.size)
        self.function = rc_smooth(evaluate_linear, <void *>self, 2)


cdef double evaluate_linear(
    void *context, const double *point, double *gradient, double *hessian
) noexcept nogil:
    cdef ptrdiff_t j, n = (<Linear>context).size
    cdef double value = (<Linear>context).offset
    memset(hessian, 0, n * n * sizeof(double))
    for j in range(n):
        gradient[j] = (<Linear>context).row[j]
        value += gradient[j] * point[j]
    return value


def maximise(
    Smooth loglik not None, cnp.ndarray space not None, cnp.ndarray starts not None, bint is_local
):
    cdef rc_space bounds = as_space(space, loglik)
    cdef ptrdiff_t n = bounds.n, n_starts = len(starts)
    if n_starts == 0:
        raise ValueError("there must be a start")
    cdef rc_maximiser maximiser
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_maximiser_layout(&maximiser, &arena, bounds)
    workspace = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(workspace))
    rc_maximiser_layout(&maximiser, &arena, bounds)
    maximiser.loglik = loglik.function
    if loglik.is_slow:
        maximiser.should_stop = is_interrupted

    point, cov_factor = new_vector(n), new_matrix(n, n)
    cdef const double *first = doubles(starts, n_starts * n)
    cdef double *end = doubles(point, n)
    cdef double *factor = doubles(cov_factor, n * n)
    cdef rc_status status
    with nogil:
        status = rc_maximise(&maximiser, n_starts, first, is_local, end)
        if status == RC_OK:
            rc_covariance_factor(&maximiser, factor)
    raise_any_error(loglik)
    if status != RC_OK:
        cov_factor.fill(NAN)
    return status, point, maximiser.newton.value, cov_factor


@cython.final
cdef class Profile:
    """The likelihood near a maximum, with a quantity held at one value after another."""

    cdef rc_constrained search
    cdef Smooth loglik, quantity
    cdef tuple arrays

    def __cinit__(
        self,
        Smooth loglik not None,
        Smooth quantity not None,
        cnp.ndarray space not None,
        cnp.ndarray point not None,
        cnp.ndarray cov_factor not None,
        cnp.ndarray starts not None,
    ):
        cdef rc_space bounds = as_space(space, loglik)
        as_space(space, quantity)
        cdef ptrdiff_t n = bounds.n
        cdef rc_maximum maximum = rc_maximum(
            doubles(point, n), doubles(cov_factor, n * n), len(starts),
            doubles(starts, len(starts) * n))
        cdef rc_arena arena = rc_arena_at(NULL)
        rc_constrained_layout(&self.search, &arena, bounds)
        workspace = new_workspace(rc_arena_size(&arena))
        arena = rc_arena_at(cnp.PyArray_DATA(workspace))
        rc_constrained_layout(&self.search, &arena, bounds)
        self.loglik, self.quantity = loglik, quantity
        self.arrays = workspace, space, point, cov_factor, starts
        self.search.loglik, self.search.quantity = loglik.function, quantity.function
        if loglik.is_slow:
            self.search.maximiser.should_stop = is_interrupted
        with nogil:
            rc_constrain_start(&self.search, maximum)
        self.check()

    cdef check(self):
        raise_any_error(self.loglik)
        raise_any_error(self.quantity)

    def at(self, double value):
        cdef double loglik
        cdef rc_status status
        with nogil:
            status = rc_constrained_maximum(&self.search, value, &loglik)
        self.check()
        return status, loglik, copy_of(self.search.point, self.loglik.size)

    def limit(self, double root, double end):
        cdef double limit
        cdef rc_status status
        with nogil:
            status = rc_constrained_limit(&self.search, root, end, &limit)
        self.check()
        return status, limit


def newton(evaluate, move, cnp.ndarray start not None, int max_iter):
    """The bare driver of src_c/base/newton.h, for a problem with local coordinates of its own."""
    cdef ptrdiff_t n = start.size
    cdef Callback calls = Callback(evaluate, n, 2)
    calls.move = move
    point = copy_of(doubles(start, n), n)
    cdef rc_newton_problem problem
    memset(&problem, 0, sizeof(problem))
    problem.context, problem.evaluate, problem.move = <void *>calls, call_evaluate, call_move
    problem.point_size = problem.step_size = n
    problem.least_last_step, problem.max_iter = -INFINITY, max_iter
    cdef rc_newton state
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_newton_layout(&state, &arena, n, n)
    workspace = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(workspace))
    rc_newton_layout(&state, &arena, n, n)
    cdef rc_status status = rc_newton_maximise(&problem, &state, doubles(point, n))
    raise_any_error(calls)
    return point, status == RC_OK, state.n_iter
