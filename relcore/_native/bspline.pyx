"""The B-spline design matrix."""

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t

from relcore._native.common cimport doubles, new_workspace, pointer, start_module
from relcore._native.workspace cimport rc_arena, rc_arena_at, rc_arena_size


cdef extern from "kernels/spline/bspline.h" nogil:
    enum:
        RC_BSPLINE_BLOCK
    ctypedef struct rc_bspline:
        const double *knots
        ptrdiff_t n_functions, degree
    ctypedef struct rc_bspline_rows:
        pass
    void rc_bspline_layout(rc_bspline_rows *, rc_arena *, ptrdiff_t, ptrdiff_t)
    void rc_bspline_matrix "RC_SIMD(rc_bspline_matrix)"(
        const rc_bspline *, ptrdiff_t, ptrdiff_t, const double *, rc_bspline_rows *, double *,
        int32_t *)


ISA = start_module()


def fill_matrix(x, knots, ptrdiff_t degree, ptrdiff_t derivative, entries, columns):
    cdef ptrdiff_t n = len(x), n_functions = len(knots) - degree - 1
    cdef ptrdiff_t width = n_functions if columns is None else degree + 1
    cdef rc_bspline basis = rc_bspline(doubles(knots, len(knots)), n_functions, degree)
    cdef const double *points = doubles(x, n)
    cdef double *out = doubles(entries, n * width)
    cdef int32_t *indices = <int32_t *>pointer(columns, cnp.NPY_INT32, n * width)

    cdef rc_bspline_rows rows
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_bspline_layout(&rows, &arena, RC_BSPLINE_BLOCK, degree)
    cdef cnp.ndarray memory = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(memory))
    rc_bspline_layout(&rows, &arena, RC_BSPLINE_BLOCK, degree)
    with nogil:
        rc_bspline_matrix(&basis, derivative, n, points, &rows, out, indices)
