"""The age- and state-dependent wear chain."""

cimport cython
cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy

from relcore._native.common cimport doubles, integers, new_matrix, new_workspace, start_module
from relcore._native.likelihood cimport Smooth, rc_smooth
from relcore._native.workspace cimport (
    is_interrupted,
    raise_if_interrupted,
    rc_arena,
    rc_arena_at,
    rc_arena_size,
)


cdef extern from "degradation/wear/likelihood.h" nogil:
    enum:
        RC_WEAR_PARAMETERS
    ctypedef struct rc_wear_chain:
        double age, middle, span
        int (*should_stop)() noexcept nogil
        bint has_stopped
        double point[RC_WEAR_PARAMETERS]
        double *terms
    void rc_wear_chain_layout(rc_wear_chain *, rc_arena *, ptrdiff_t)
    void rc_wear_start "RC_SIMD(rc_wear_start)"(rc_wear_chain *, double, ptrdiff_t)
    void rc_wear_move "RC_SIMD(rc_wear_move)"(
        rc_wear_chain *, double, double, ptrdiff_t, ptrdiff_t, bint)

    ctypedef struct rc_wear_passage:
        pass
    ctypedef struct rc_wear_likelihood:
        rc_wear_chain chain
        ptrdiff_t n_passages
        const rc_wear_passage *passages
        bint has_tilt
    void rc_wear_likelihood_layout(rc_wear_likelihood *, rc_arena *)
    double rc_wear_loglik(void *, const double *, double *, double *) noexcept


ISA = start_module()


@cython.final
cdef class Likelihood(Smooth):
    """Of a table with a row for each rc_wear_passage. For one thread at a time."""

    cdef rc_wear_likelihood model
    cdef object passages, workspace

    def __cinit__(self, passages not None, bint has_tilt, double age, double middle, double span):
        self.function = rc_smooth(rc_wear_loglik, <void *>&self.model, 2)
        self.size, self.model.has_tilt = RC_WEAR_PARAMETERS, has_tilt
        self.passages = passages
        self.model.n_passages = len(passages)
        self.model.passages = <rc_wear_passage *>integers(passages, 6 * len(passages))
        self.model.chain.age, self.model.chain.middle, self.model.chain.span = age, middle, span
        self.model.chain.should_stop = is_interrupted
        cdef rc_arena arena = rc_arena_at(NULL)
        rc_wear_likelihood_layout(&self.model, &arena)
        self.workspace = new_workspace(rc_arena_size(&arena))
        arena = rc_arena_at(cnp.PyArray_DATA(self.workspace))
        rc_wear_likelihood_layout(&self.model, &arena)

    def value(self, point not None):
        cdef const double *at = doubles(point, RC_WEAR_PARAMETERS)
        cdef double value
        with nogil:
            value = rc_wear_loglik(&self.model, at, NULL, NULL)
        raise_if_interrupted()
        return value


@cython.final
cdef class Forward:
    """The state vector of a unit, for a point with age 1, middle 0 and span 1."""

    cdef rc_wear_chain chain
    cdef object workspace
    cdef double step
    cdef ptrdiff_t n_states

    def __init__(self, point not None, double step, double state, ptrdiff_t n_states):
        if not 1 <= n_states < 1 << 30:
            raise ValueError("the number of states is out of range")
        self.step, self.n_states = step, n_states
        self.chain.age, self.chain.middle, self.chain.span = 1, 0, 1
        self.chain.should_stop = is_interrupted
        memcpy(self.chain.point, doubles(point, RC_WEAR_PARAMETERS), sizeof(self.chain.point))
        cdef rc_arena arena = rc_arena_at(NULL)
        rc_wear_chain_layout(&self.chain, &arena, n_states)
        self.workspace = new_workspace(rc_arena_size(&arena))
        arena = rc_arena_at(cnp.PyArray_DATA(self.workspace))
        rc_wear_chain_layout(&self.chain, &arena, n_states)
        rc_wear_start(&self.chain, state, n_states)

    def advance(self, ptrdiff_t n_steps):
        """The log probabilities after each of the next steps."""
        cdef ptrdiff_t i, n = self.n_states
        result = new_matrix(n_steps, n)
        cdef double *out = doubles(result, n_steps * n)
        with nogil:
            for i in range(n_steps):
                rc_wear_move(&self.chain, self.step, 1, 0, n, False)
                if self.chain.has_stopped:
                    break
                memcpy(out + i * n, self.chain.terms, n * sizeof(double))
                self.step += 1
        raise_if_interrupted()
        return result
