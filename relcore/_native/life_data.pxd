# The declarations that modules built on life data share.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport uint8_t

from relcore._native.common cimport doubles, flags


cdef extern from "life/rows.h" nogil:
    ctypedef enum rc_family_id:
        RC_N_FAMILIES
    ctypedef struct rc_life_model:
        rc_family_id family
        bint is_log
        double sigma
    ctypedef struct rc_life_data:
        ptrdiff_t n, n_covariates
        const double *time
        const double *upper
        const double *counts
        const double *entry
        const double *X
        const uint8_t *failed


cdef inline rc_life_model as_model(tuple model) except *:
    # From Distribution.model().
    cdef int family = model[0]
    if not 0 <= family < RC_N_FAMILIES:
        raise ValueError(f"no family has the number {family}")
    return rc_life_model(<rc_family_id>family, model[1], model[2])


cdef inline rc_life_data as_data(object data) except *:
    # From a LifeData, which must outlive the pointers.
    cdef rc_life_data out
    time, X = data.time, data.X
    out.n, out.n_covariates = len(time), X.shape[1]
    out.time = doubles(time, out.n)
    out.X = doubles(X, out.n * out.n_covariates)
    out.failed = flags(data.failed, out.n)
    out.upper = doubles(data.upper, out.n)
    out.counts = doubles(data.counts, out.n)
    out.entry = doubles(data.entry, out.n)
    return out
