"""Quadratic programs under a chain of order constraints."""

cimport numpy as cnp
from libc.math cimport isfinite
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from relcore._native cimport common as c
from relcore._native.common cimport doubles, flags, new_matrix, new_vector, new_workspace, rc_status
from relcore._native.workspace cimport (
    RC_RED_ZONE, is_interrupted, raise_if_interrupted, rc_arena, rc_arena_at, rc_arena_size)


cdef extern from "base/cholesky.h" nogil:
    ptrdiff_t rc_cholesky(ptrdiff_t, const double *, double, double *)

cdef extern from "kernels/monotone/monotone.h" nogil:
    ctypedef struct rc_monotone_problem:
        ptrdiff_t n
        const double *matrix
        const double *vector
        int is_root
    ctypedef struct rc_monotone:
        uint8_t *tied
        double *x
        ptrdiff_t rank, n_iter
        int (*should_stop)() noexcept nogil
    void rc_monotone_layout(rc_monotone *, rc_arena *, ptrdiff_t)
    rc_status rc_monotone_solve "RC_SIMD(rc_monotone_solve)"(
        const rc_monotone_problem *, rc_monotone *)
    const double *rc_monotone_prepare "RC_SIMD(rc_monotone_prepare)"(
        ptrdiff_t, const double *, double *, double *)


ISA = c.start_module()

cdef enum:
    # Up to this size a call is so short that the heap, LAPACK or dropping the GIL would show.
    SMALL = 20
    SMALL_BYTES = 12288
    # From this size a solve may be long enough to want Ctrl-C.
    LARGE = 200


cdef inline bint is_ready(array, int n_dimensions):
    return (
        cnp.PyArray_CheckExact(array)
        and cnp.PyArray_NDIM(array) == n_dimensions
        and cnp.PyArray_TYPE(array) == cnp.NPY_FLOAT64
        and cnp.PyArray_ISCARRAY_RO(array)
    )


cdef tuple solve(
    ptrdiff_t n, const double *matrix, const double *vector, bint is_root, bint increasing, start
):
    cdef char[SMALL_BYTES] stack
    cdef rc_monotone solver
    cdef rc_status status
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_monotone_layout(&solver, &arena, n)
    # The sanitiser's red zones would outlive this call on the stack.
    cdef bint fits_stack = rc_arena_size(&arena) <= SMALL_BYTES and not RC_RED_ZONE
    memory = None if fits_stack else new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(<void *>stack if memory is None else cnp.PyArray_DATA(memory))
    rc_monotone_layout(&solver, &arena, n)

    # A falling x is minus the rising solution for minus the vector.
    cdef cnp.ndarray x = new_vector(n), active = new_vector(n - 1, cnp.NPY_BOOL)
    cdef double *out = <double *>cnp.PyArray_DATA(x)
    cdef double sign = 1 if increasing else -1
    cdef ptrdiff_t i
    for i in range(n):
        out[i] = sign * vector[i]
    cdef rc_monotone_problem problem = rc_monotone_problem(n, matrix, out, is_root)
    cdef const uint8_t *guess = flags(start, n - 1)
    for i in range(n - 1):
        solver.tied[i] = guess == NULL or guess[i] != 0

    if n <= SMALL:
        status = rc_monotone_solve(&problem, &solver)
    else:
        if n >= LARGE:
            solver.should_stop = is_interrupted
        with nogil:
            status = rc_monotone_solve(&problem, &solver)
        raise_if_interrupted()
    for i in range(n):
        out[i] = sign * solver.x[i] + 0.0
    memcpy(cnp.PyArray_DATA(active), solver.tied, n - 1)
    return <int>status, x, active, solver.n_iter, solver.rank


def solve_gram(G, vector, bint increasing, start, is_definite):
    """None unless the arguments are float arrays that need no conversion, and are valid."""
    if not (is_ready(G, 2) and is_ready(vector, 1)):
        return None
    cdef ptrdiff_t i, n = cnp.PyArray_DIM(vector, 0)
    if n == 0 or cnp.PyArray_DIM(G, 0) != n or cnp.PyArray_DIM(G, 1) != n:
        return None
    cdef const double *matrix = <double *>cnp.PyArray_DATA(G)
    cdef const double *linear = <double *>cnp.PyArray_DATA(vector)
    for i in range(n):
        if not isfinite(linear[i]):
            return None

    cdef double[SMALL * SMALL] small_spare, small_padded
    if n <= SMALL:
        matrix = rc_monotone_prepare(n, matrix, small_spare, small_padded)
        if matrix == NULL or rc_cholesky(n, small_padded, 0, small_padded) < n:
            return None
    else:
        spare, padded = new_matrix(n, n), new_matrix(n, n)
        matrix = rc_monotone_prepare(n, matrix, doubles(spare, n * n), doubles(padded, n * n))
        if matrix == NULL or not is_definite(padded):
            return None
    return solve(n, matrix, linear, False, increasing, start)


def solve_root(lower, vector, bint increasing, start):
    cdef ptrdiff_t n = len(vector)
    return solve(n, doubles(lower, n * n), doubles(vector, n), True, increasing, start)
