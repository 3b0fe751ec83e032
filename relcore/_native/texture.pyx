"""Co-occurrence counts and their measures."""

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t

from relcore._native cimport common as c
from relcore._native.common cimport (
    doubles, integers, new_matrix, new_workspace, pointer, rc_status, start_module
)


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
