"""The growth of fatigue cracks."""

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t

from relcore._native.common cimport as_key, doubles, new_like, rc_key, start_module


cdef extern from "degradation/crack/paris.h" nogil:
    ctypedef struct rc_paris:
        double log_rate, power, sd, thickness
    void rc_paris_step "RC_SIMD(rc_paris_step)"(
        rc_paris, rc_key, ptrdiff_t, const double *, double *)


ISA = start_module()


def grow(
    cnp.ndarray cracks not None, tuple key, double log_rate, double power, double sd,
    double thickness
):
    cdef ptrdiff_t n = cnp.PyArray_SIZE(cracks)
    cdef rc_paris law = rc_paris(log_rate, power, sd, thickness)
    cdef rc_key words = as_key(key)
    result = new_like(cracks)
    cdef const double *before = doubles(cracks, n)
    cdef double *after = doubles(result, n)
    with nogil:
        rc_paris_step(law, words, n, before, after)
    return result
