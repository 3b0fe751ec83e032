"""The binomial tail."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t

from relcore._native.common cimport RC_OK, doubles, integers, new_like, rc_status, start_module


cdef extern from "kernels/binomial/tail.h" nogil:
    const int64_t RC_BINOMIAL_MAX
    rc_status rc_binomial_tail(
        int64_t, int64_t, ptrdiff_t, const double *, const double *, double *)
    rc_status rc_binomial_log_tail(
        int64_t, int64_t, ptrdiff_t, const double *, const double *, double *)


ISA = start_module()
MAX_TRIALS = RC_BINOMIAL_MAX

cdef enum:
    # The values done between two looks for Ctrl-C.
    CHUNK = 1 << 18


cdef inline rc_status run(
    bint log, int64_t k, int64_t m, ptrdiff_t n, const double *p, const double *q, double *out
) noexcept nogil:
    if log:
        return rc_binomial_log_tail(k, m, n, p, q, out)
    return rc_binomial_tail(k, m, n, p, q, out)


def one_tail(int64_t k, int64_t m, double p, bint log):
    cdef double out
    return out if run(log, k, m, 1, &p, NULL, &out) == RC_OK else NAN


def tails(cnp.ndarray k not None, cnp.ndarray m not None, cnp.ndarray p not None, q, bint log):
    cdef ptrdiff_t n_pairs = cnp.PyArray_SIZE(k), n = cnp.PyArray_SIZE(p)
    result = new_like(p)
    if n == 0:
        return result
    if n_pairs == 0 or n % n_pairs:
        raise TypeError("expected the same number of probabilities for each (k, m)")
    cdef const int64_t *ks = integers(k, n_pairs)
    cdef const int64_t *ms = integers(m, n_pairs)
    cdef const double *ps = doubles(p, n)
    cdef const double *qs = doubles(q, n)
    cdef double *out = doubles(result, n)
    cdef ptrdiff_t each = n // n_pairs, start = 0, stop, pair, count
    cdef rc_status status = RC_OK
    while start < n and status == RC_OK:
        stop = min(n, start + CHUNK)
        with nogil:
            while start < stop and status == RC_OK:
                pair = start // each
                count = min(stop, (pair + 1) * each) - start
                status = run(
                    log, ks[pair], ms[pair], count,
                    ps + start, qs + start if qs else NULL, out + start)
                start += count
        PyErr_CheckSignals()
    return result if status == RC_OK else None
