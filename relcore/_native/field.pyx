"""The bootstrap of field data."""

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t

from relcore._native.common cimport (
    as_key,
    doubles,
    new_matrix,
    new_workspace,
    rc_key,
    start_module,
)


cdef extern from "field/sev_refits.h" nogil:
    ctypedef struct rc_cohorts:
        ptrdiff_t n
        const double *sizes
        const double *ends
        ptrdiff_t most_failures
    ptrdiff_t rc_sev_refits_workspace(const rc_cohorts *)
    void rc_sev_refits "RC_SIMD(rc_sev_refits)" (
        const rc_cohorts *, rc_key, ptrdiff_t, double *, double *)


ISA = start_module()


def sev_refits(
    cnp.ndarray sizes not None, cnp.ndarray ends not None, size_t most_failures, tuple key,
    ptrdiff_t n_replicates
):
    cdef ptrdiff_t n = len(sizes)
    cdef rc_cohorts cohorts = rc_cohorts(n, doubles(sizes, n), doubles(ends, n), most_failures)
    cdef rc_key words = as_key(key)
    workspace = new_workspace(sizeof(double) * rc_sev_refits_workspace(&cohorts))
    estimates = new_matrix(n_replicates, 2)
    cdef double *scratch = <double *>cnp.PyArray_DATA(workspace)
    cdef double *out = doubles(estimates, 2 * n_replicates)
    with nogil:
        rc_sev_refits(&cohorts, words, n_replicates, scratch, out)
    return estimates
