"""Co-occurrence counts and their measures, and the Newton driver for the random field."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from relcore._native cimport common as c
from relcore._native.common cimport (
    doubles, integers, new_matrix, new_vector, new_workspace, pointer, rc_status, start_module
)
from relcore._native.workspace cimport rc_arena, rc_arena_at, rc_arena_size


cdef extern from "texture/cooccurrence.h" nogil:
    enum: RC_MAX_LEVELS
    ctypedef struct rc_image:
        const void *pixels
        const ptrdiff_t *shape
        int n_axes, pixel_size, levels
    int rc_cooccurrence_group "RC_SIMD(rc_cooccurrence_group)"(int, ptrdiff_t)
    size_t rc_cooccurrence_workspace "RC_SIMD(rc_cooccurrence_workspace)"(int, ptrdiff_t)
    rc_status rc_cooccurrence "RC_SIMD(rc_cooccurrence)"(
        const rc_image *, ptrdiff_t, const int64_t *, ptrdiff_t, ptrdiff_t, int64_t *, void *)
    void rc_add_transpose "RC_SIMD(rc_add_transpose)"(ptrdiff_t, int64_t *)

cdef extern from "texture/features.h" nogil:
    enum: RC_N_FEATURES
    size_t rc_features_workspace "RC_SIMD(rc_features_workspace)"(ptrdiff_t)
    void rc_features "RC_SIMD(rc_features)"(ptrdiff_t, const double *, double *, void *)

cdef extern from "base/newton.h":
    ctypedef struct rc_newton_problem:
        void *context
        double (*evaluate)(void *, const double *, double *, double *) noexcept
        void (*move)(void *, const double *, const double *, double *) noexcept
        int (*has_escaped)(void *, const double *) noexcept
        ptrdiff_t point_size, step_size
        double least_last_step
        int max_iter
        double least_gain
    ctypedef struct rc_newton:
        int n_iter
    void rc_newton_layout(rc_newton *, rc_arena *, ptrdiff_t, ptrdiff_t)
    rc_status rc_newton_maximise(const rc_newton_problem *, rc_newton *, double *)


ISA = start_module()
MAX_LEVELS = RC_MAX_LEVELS


def group_size(int levels, ptrdiff_t n_pixels):
    return max(1, rc_cooccurrence_group(levels, n_pixels))


def add_pairs(
    cnp.ndarray pixels not None,
    int levels,
    cnp.ndarray offsets not None,
    ptrdiff_t start,
    ptrdiff_t stop,
    cnp.ndarray counts not None,
):
    cdef rc_image image
    cdef ptrdiff_t n = len(offsets)
    image.pixel_size = cnp.PyArray_ITEMSIZE(pixels)
    image.pixels = pointer(
        pixels, cnp.NPY_UINT8 if image.pixel_size == 1 else cnp.NPY_UINT16, pixels.size)
    image.shape = <const ptrdiff_t *>cnp.PyArray_DIMS(pixels)
    image.n_axes = cnp.PyArray_NDIM(pixels)
    image.levels = levels
    cdef const int64_t *steps = integers(offsets, n * image.n_axes)
    cdef int64_t *out = integers(counts, n * levels * levels)
    cdef cnp.ndarray workspace = new_workspace(rc_cooccurrence_workspace(levels, stop - start))
    cdef void *memory = cnp.PyArray_DATA(workspace)
    cdef rc_status status
    with nogil:
        status = rc_cooccurrence(&image, n, steps, start, stop, out, memory)
    if status != c.RC_OK:
        raise ValueError("the image, its levels or the range of pixels is not valid")


def add_transposes(cnp.ndarray counts not None, ptrdiff_t levels):
    cdef ptrdiff_t k, n = len(counts)
    cdef int64_t *out = integers(counts, n * levels * levels)
    with nogil:
        for k in range(n):
            rc_add_transpose(levels, out + k * levels * levels)


def features(cnp.ndarray counts not None, ptrdiff_t levels):
    cdef ptrdiff_t k, n = len(counts)
    cdef const double *matrices = doubles(counts, n * levels * levels)
    result = new_matrix(n, RC_N_FEATURES)
    cdef double *out = doubles(result, n * RC_N_FEATURES)
    cdef cnp.ndarray workspace = new_workspace(rc_features_workspace(levels))
    cdef void *memory = cnp.PyArray_DATA(workspace)
    with nogil:
        for k in range(n):
            rc_features(levels, matrices + k * levels * levels, out + k * RC_N_FEATURES, memory)
    return result


@cython.internal
cdef class Callbacks:
    # After an error every value is NaN, which stops the search. The error is raised after it.
    cdef object evaluate, move, error
    cdef ptrdiff_t n

    cdef cnp.ndarray copy_in(self, const double *values):
        result = new_vector(self.n)
        memcpy(cnp.PyArray_DATA(result), values, self.n * sizeof(double))
        return result


cdef double call_evaluate(
    void *context, const double *point, double *gradient, double *information
) noexcept:
    cdef Callbacks calls = <Callbacks>context
    cdef ptrdiff_t n = calls.n
    try:
        if calls.error is None and (found := calls.evaluate(calls.copy_in(point))) is not None:
            value, slopes, curvatures = found
            memcpy(gradient, doubles(<cnp.ndarray?>slopes, n), n * sizeof(double))
            memcpy(information, doubles(<cnp.ndarray?>curvatures, n * n), n * n * sizeof(double))
            return value
    except BaseException as error:
        calls.error = error
    return NAN


cdef void call_move(void *context, const double *point, const double *step, double *out) noexcept:
    cdef Callbacks calls = <Callbacks>context
    try:
        if calls.error is None:
            moved = calls.move(calls.copy_in(point), calls.copy_in(step))
            memcpy(out, doubles(<cnp.ndarray?>moved, calls.n), calls.n * sizeof(double))
    except BaseException as error:
        calls.error = error


def maximise(evaluate, move, cnp.ndarray start not None, int max_iter):
    cdef Callbacks calls = Callbacks()
    calls.evaluate, calls.move, calls.n = evaluate, move, start.size
    point = calls.copy_in(doubles(start, calls.n))
    cdef rc_newton_problem problem = rc_newton_problem(
        <void *>calls, call_evaluate, call_move, NULL, calls.n, calls.n, -INFINITY, max_iter, 0)
    cdef rc_newton newton
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_newton_layout(&newton, &arena, calls.n, calls.n)
    cdef cnp.ndarray workspace = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(workspace))
    rc_newton_layout(&newton, &arena, calls.n, calls.n)
    cdef rc_status status = rc_newton_maximise(&problem, &newton, doubles(point, calls.n))
    if calls.error is not None:
        raise calls.error
    return point, status == c.RC_OK, newton.n_iter
