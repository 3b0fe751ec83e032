# What every native module needs. Each must run `ISA = start_module()` first.

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint8_t, uint64_t


cdef extern from "base/status.h":
    ctypedef enum rc_status:
        RC_OK, RC_BAD_INPUT, RC_NOT_CONVERGED, RC_SINGULAR, RC_NO_FAILURES, RC_NO_SURVIVORS
        RC_ZERO_SCALE, RC_INFINITE_SCALE, RC_SEPARATED, RC_UNDETERMINED, RC_NO_ROOT, RC_SATURATED
        RC_NO_MEMORY

cdef extern from "base/simd.h":
    ctypedef enum rc_isa:
        RC_BASELINE, RC_AVX2, RC_AVX512
    rc_isa rc_active_isa
    rc_isa rc_widest_isa()

cdef extern from "base/philox.h":
    ctypedef struct rc_key:
        uint64_t words[2]


cdef inline int start_module() except -1:
    # Each module links its own copy of the kernels, and so has its own choice to record.
    global rc_active_isa
    cnp.import_array()
    from relcore._native.base import ISA
    rc_active_isa = <rc_isa><int>ISA
    return rc_active_isa


cdef inline void *pointer(object array, int type_number, ptrdiff_t size) except? NULL:
    # None gives NULL, which the kernels take to mean that an optional array is absent.
    if array is None:
        return NULL
    if not (
        cnp.PyArray_Check(array)
        and cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), type_number)
        and cnp.PyArray_ISCARRAY_RO(array)
        and cnp.PyArray_SIZE(array) == size
    ):
        raise TypeError(f"expected a C-ordered array of type {type_number} and size {size}")
    return cnp.PyArray_DATA(array)


cdef inline double *doubles(object array, ptrdiff_t size) except? NULL:
    return <double *>pointer(array, cnp.NPY_FLOAT64, size)


cdef inline int64_t *integers(object array, ptrdiff_t size) except? NULL:
    return <int64_t *>pointer(array, cnp.NPY_INT64, size)


cdef inline uint8_t *flags(object array, ptrdiff_t size) except? NULL:
    return <uint8_t *>pointer(array, cnp.NPY_BOOL, size)


cdef inline cnp.ndarray new_vector(cnp.npy_intp n, int type_number=cnp.NPY_FLOAT64):
    return cnp.PyArray_EMPTY(1, &n, type_number, 0)


cdef inline cnp.ndarray new_matrix(cnp.npy_intp n_rows, cnp.npy_intp n_columns):
    cdef cnp.npy_intp[2] shape = [n_rows, n_columns]
    return cnp.PyArray_EMPTY(2, shape, cnp.NPY_FLOAT64, 0)


cdef inline cnp.ndarray new_like(cnp.ndarray array):
    return cnp.PyArray_EMPTY(cnp.PyArray_NDIM(array), cnp.PyArray_DIMS(array), cnp.NPY_FLOAT64, 0)


cdef inline cnp.ndarray new_workspace(size_t n_bytes):
    # Every workspace is checked against the memory limit here. Small ones skip the call.
    if n_bytes > 1 << 24:
        from relcore._base.checks import check_size
        check_size("the workspace", n_bytes)
    # NumPy asks for huge pages, and its memory is visible to tracemalloc. It recycles blocks under
    # 1 KiB by itself, which would carry the sanitiser's red zones into other arrays.
    return new_vector(max(n_bytes, <size_t>1024), cnp.NPY_UINT8)


cdef inline rc_key as_key(tuple words) except *:
    cdef rc_key key
    key.words[0], key.words[1] = words
    return key
