# A module whose likelihood or quantity is in C subclasses Smooth and fills in its `function`.

from libc.stddef cimport ptrdiff_t


cdef extern from "likelihood/smooth.h" nogil:
    ctypedef struct rc_smooth:
        double (*evaluate)(void *, const double *, double *, double *) noexcept nogil
        void *context
        int order
    ctypedef struct rc_space:
        ptrdiff_t n
        const double *lower
        const double *upper
        const double *unit


cdef class Smooth:
    cdef rc_smooth function
    cdef readonly ptrdiff_t size
    # What a Python callback raised, to be raised again once the search has stopped.
    cdef object error
    # Whether an evaluation is long enough to be worth taking the GIL to look for Ctrl-C.
    cdef bint is_slow
