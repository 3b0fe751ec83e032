"""The mean cumulative function, and the likelihood of imperfect repair."""

cimport cython
cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint8_t

from relcore._native.common cimport doubles, flags, integers, new_vector, start_module
from relcore._native.likelihood cimport Smooth, rc_smooth
from relcore._native.workspace cimport is_long

import numpy as np


cdef extern from "repairable/kijima.h" nogil:
    ctypedef struct rc_kijima:
        ptrdiff_t n
        const double *gap
        const uint8_t *is_first
        const uint8_t *is_event
        int repairs_all
    double rc_kijima_loglik "RC_SIMD(rc_kijima_loglik)"(
        void *, const double *, double *, double *) noexcept

cdef extern from "repairable/mcf.h" nogil:
    ctypedef struct rc_fleet:
        ptrdiff_t n_times, n_units
        const int64_t *bounds
        const int64_t *unit
        const double *amount
        const int64_t *first
        const int64_t *stop
    void rc_mcf(const rc_fleet *, const int64_t *, double *, int64_t *, double *, double *)


ISA = start_module()


def sweep(bounds not None, unit not None, amounts not None, first not None, stop not None):
    cdef ptrdiff_t n_times = len(bounds) - 1, n_units = len(first), n = bounds[n_times]
    cdef rc_fleet fleet = rc_fleet(
        n_times,
        n_units,
        integers(bounds, n_times + 1),
        integers(unit, n),
        doubles(amounts, n),
        integers(first, n_units),
        integers(stop, n_units),
    )
    orders, scratch = np.concatenate([np.argsort(first), np.argsort(stop)]), new_vector(n_units)
    at_risk = new_vector(n_times, cnp.NPY_INT64)
    mean, variance = new_vector(n_times), new_vector(n_times)
    cdef int64_t *order = integers(orders, 2 * n_units)
    cdef double *offsets = doubles(scratch, n_units)
    cdef int64_t *counts = integers(at_risk, n_times)
    cdef double *means = doubles(mean, n_times)
    cdef double *variances = doubles(variance, n_times)
    with nogil:
        rc_mcf(&fleet, order, offsets, counts, means, variances)
    return at_risk, mean, variance


@cython.final
cdef class Kijima(Smooth):
    cdef rc_kijima data
    cdef tuple kept

    def __cinit__(self, gap not None, is_first not None, is_event not None, bint repairs_all):
        cdef ptrdiff_t n = len(gap)
        self.data = rc_kijima(
            n, doubles(gap, n), flags(is_first, n), flags(is_event, n), repairs_all
        )
        self.size, self.kept = 3, (gap, is_first, is_event)
        self.function = rc_smooth(rc_kijima_loglik, &self.data, 2)
        self.is_slow = is_long(n, self.size)
