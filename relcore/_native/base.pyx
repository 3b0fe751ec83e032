"""The choice of instruction set, vector maths, random streams and the root finder."""

cimport numpy as cnp
from libc.math cimport NAN
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport uint64_t

from relcore._native cimport common as c
from relcore._native.common cimport as_key, doubles, new_like, new_matrix, rc_key, rc_status

import os


cdef extern from "base/elementwise.h" nogil:
    ctypedef enum rc_function:
        RC_EXP, RC_EXPM1, RC_LOG, RC_LOG1P, RC_LOG1MEXP
        RC_NORMAL_TAIL, RC_NORMAL_LOG_TAIL, RC_NORMAL_QUANTILE
    void rc_apply "RC_SIMD(rc_apply)"(rc_function, ptrdiff_t, const double *, double *)
    ptrdiff_t rc_first_outside "RC_SIMD(rc_first_outside)"(
        ptrdiff_t, const double *, double, double)

cdef extern from "base/philox.h" nogil:
    ctypedef struct rc_stream:
        pass
    rc_stream rc_stream_at(rc_key, uint64_t, uint64_t)
    void rc_fill_uniform "RC_SIMD(rc_fill_uniform)"(rc_stream *, ptrdiff_t, double *)

cdef extern from "base/root.h":
    ctypedef double (*rc_scalar_function)(void *, double) noexcept
    ctypedef struct rc_bracket:
        pass
    rc_status rc_find_bracket(rc_scalar_function, void *, double, double, double, rc_bracket *)
    rc_status rc_find_root(rc_scalar_function, void *, rc_bracket, double, double *)


cnp.import_array()

ISA_NAMES = ("baseline", "avx2", "avx512")
SUPPORTED_ISAS = ISA_NAMES[:<int>c.rc_widest_isa() + 1]

cdef str requested = os.environ.get("RELCORE_SIMD") or max(SUPPORTED_ISAS, key=ISA_NAMES.index)
if requested not in SUPPORTED_ISAS:
    raise ImportError(
        f"RELCORE_SIMD is {requested!r}, but this machine supports {', '.join(SUPPORTED_ISAS)}"
    )
ISA = ISA_NAMES.index(requested)
c.rc_active_isa = <c.rc_isa><int>ISA

STATUS_CODES = {
    "OK": c.RC_OK,
    "BAD_INPUT": c.RC_BAD_INPUT,
    "NOT_CONVERGED": c.RC_NOT_CONVERGED,
    "SINGULAR": c.RC_SINGULAR,
    "NO_FAILURES": c.RC_NO_FAILURES,
    "NO_SURVIVORS": c.RC_NO_SURVIVORS,
    "ZERO_SCALE": c.RC_ZERO_SCALE,
    "INFINITE_SCALE": c.RC_INFINITE_SCALE,
    "SEPARATED": c.RC_SEPARATED,
    "UNDETERMINED": c.RC_UNDETERMINED,
    "NO_ROOT": c.RC_NO_ROOT,
    "SATURATED": c.RC_SATURATED,
    "NO_MEMORY": c.RC_NO_MEMORY,
}

FUNCTIONS = {
    "exp": RC_EXP,
    "expm1": RC_EXPM1,
    "log": RC_LOG,
    "log1p": RC_LOG1P,
    "log1mexp": RC_LOG1MEXP,
    "normal_tail": RC_NORMAL_TAIL,
    "normal_log_tail": RC_NORMAL_LOG_TAIL,
    "normal_quantile": RC_NORMAL_QUANTILE,
}


def apply(str name, cnp.ndarray x not None):
    cdef rc_function function = FUNCTIONS[name]
    cdef ptrdiff_t n = cnp.PyArray_SIZE(x)
    result = new_like(x)
    cdef const double *values = doubles(x, n)
    cdef double *out = doubles(result, n)
    with nogil:
        rc_apply(function, n, values, out)
    return result


def first_outside(cnp.ndarray x not None, double low, double high):
    cdef ptrdiff_t n = cnp.PyArray_SIZE(x)
    return rc_first_outside(n, doubles(x, n), low, high)


def uniforms(tuple key, uint64_t first, ptrdiff_t n_replicates, ptrdiff_t n, uint64_t purpose=0):
    cdef rc_key words = as_key(key)
    cdef rc_stream stream
    cdef ptrdiff_t i
    result = new_matrix(n_replicates, n)
    cdef double *out = doubles(result, n_replicates * n)
    with nogil:
        for i in range(n_replicates):
            stream = rc_stream_at(words, first + i, purpose)
            rc_fill_uniform(&stream, n, out + i * n)
    return result


cdef double call_python(void *context, double x) noexcept:
    # The context is [function, error]. NaN stops the search, and the error is raised after it.
    cdef list state = <list>context
    try:
        return state[0](x)
    except BaseException as error:
        state[1] = error
        return NAN


def find_root(function, double start, double step, double reach, double tolerance):
    cdef list state = [function, None]
    cdef rc_bracket bracket
    cdef double root = NAN
    cdef rc_status status = rc_find_bracket(
        call_python, <void *>state, start, step, reach, &bracket)
    if status == c.RC_OK:
        status = rc_find_root(call_python, <void *>state, bracket, tolerance, &root)
    if state[1] is not None:
        raise state[1]
    return status, root
