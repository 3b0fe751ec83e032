"""The sampler on a density written in Python, and the diagnostics of any chains."""

cimport numpy as cnp
from libc.math cimport NAN
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from relcore._native.chain cimport advance_chain, rc_target
from relcore._native.common cimport (
    doubles,
    integers,
    new_matrix,
    new_vector,
    new_workspace,
    start_module,
)
from relcore._native.workspace cimport rc_arena, rc_arena_at, rc_arena_size


cdef extern from "base/sampler/diagnostics.h" nogil:
    const int RC_N_DIAGNOSTICS
    ctypedef struct rc_diagnostics:
        pass
    void rc_diagnostics_layout "RC_SIMD(rc_diagnostics_layout)"(
        rc_diagnostics *, rc_arena *, ptrdiff_t, ptrdiff_t)
    void rc_diagnose "RC_SIMD(rc_diagnose)"(
        rc_diagnostics *, const double *, const int64_t *, double *)


ISA = start_module()


cdef double call_density(void *context, const double *position, double *gradient) noexcept with gil:
    # The context is [function, size, error]. After an error, every step diverges at once.
    cdef list state = <list>context
    cdef ptrdiff_t n = state[1]
    if state[2] is None:
        try:
            point = new_vector(n)
            memcpy(doubles(point, n), position, n * sizeof(double))
            value, slopes = state[0](point)
            memcpy(gradient, doubles(slopes.astype(float), n), n * sizeof(double))
            return value
        except BaseException as error:
            state[2] = error
    return NAN


def advance(density, ptrdiff_t size, ptrdiff_t n_dense, leg, check):
    cdef list state = [density, size, None]
    cdef rc_target target
    target.context, target.log_density, target.keep = <void *>state, call_density, NULL
    target.size, target.n_kept, target.n_dense = size, size, max(0, min(n_dense, size))
    result = advance_chain(&target, leg, check)
    if state[2] is not None:
        raise state[2]
    return result


def diagnose(cnp.ndarray draws not None, order, ptrdiff_t n_chains):
    cdef ptrdiff_t n_quantities = len(draws), length = draws.shape[1] // n_chains
    cdef ptrdiff_t n = n_chains * length, i
    cdef rc_diagnostics work
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_diagnostics_layout(&work, &arena, n_chains, length)
    cdef cnp.ndarray memory = new_workspace(rc_arena_size(&arena))
    memory.fill(0)
    arena = rc_arena_at(cnp.PyArray_DATA(memory))
    result = new_matrix(n_quantities, RC_N_DIAGNOSTICS)
    cdef const double *values = doubles(draws, n_quantities * n)
    cdef const int64_t *places = integers(order, n_quantities * n)
    cdef double *out = doubles(result, n_quantities * RC_N_DIAGNOSTICS)
    with nogil:
        rc_diagnostics_layout(&work, &arena, n_chains, length)
        for i in range(n_quantities):
            rc_diagnose(&work, values + i * n, places + i * n, out + i * RC_N_DIAGNOSTICS)
    return result
