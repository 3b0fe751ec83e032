# Laying out a kernel's workspace, and letting Ctrl-C reach a long kernel.

from cpython.exc cimport PyErr_Occurred


cdef extern from "base/arena.h" nogil:
    const size_t RC_RED_ZONE
    ctypedef struct rc_arena:
        pass
    rc_arena rc_arena_at(void *)
    size_t rc_arena_size(const rc_arena *)

cdef extern from "Python.h":
    # Declared so that a handler's exception stays set, for raise_if_interrupted.
    int run_signal_handlers "PyErr_CheckSignals"() noexcept


cdef inline int is_interrupted() noexcept with gil:
    return PyErr_Occurred() != NULL or run_signal_handlers() < 0


cdef inline int raise_if_interrupted() except -1:
    return -1 if PyErr_Occurred() != NULL else 0


cdef inline bint is_long(double n_rows, double n_parameters) noexcept:
    # Whether a pass over the rows takes so long that waiting for the GIL adds little to it.
    return n_rows * (n_parameters * n_parameters + 30) > 3e6
