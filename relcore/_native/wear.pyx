"""The age- and state-dependent wear chain."""

cimport cython
cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy

from relcore._native.common cimport (
    doubles,
    integers,
    new_matrix,
    new_vector,
    new_workspace,
    rc_status,
    start_module,
)
from relcore._native.workspace cimport (
    is_interrupted,
    raise_if_interrupted,
    rc_arena,
    rc_arena_at,
    rc_arena_size,
)


cdef extern from "degradation/wear/fit.h" nogil:
    enum:
        RC_WEAR_PARAMETERS, RC_WEAR_TERMS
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
    ctypedef struct rc_newton:
        double value
        int n_iter
        double *factor
    ctypedef struct rc_wear_solver:
        rc_wear_chain chain
        rc_newton newton
        ptrdiff_t n_passages
        const rc_wear_passage *passages
        int n_free
    void rc_wear_solver_layout(rc_wear_solver *, rc_arena *)
    void rc_wear_loglik(rc_wear_solver *, const double *, bint, bint, double *)
    rc_status rc_wear_climb(rc_wear_solver *, bint, bint, double, double *)


ISA = start_module()


@cython.final
cdef class Likelihood:
    """Of a table with a row for each rc_wear_passage. For one thread at a time."""

    cdef rc_wear_solver solver
    cdef object passages, workspace

    def __init__(self, passages not None, double age, double middle, double span):
        self.passages = passages
        self.solver.n_passages = len(passages)
        self.solver.passages = <rc_wear_passage *>integers(passages, 6 * len(passages))
        self.solver.chain.age, self.solver.chain.middle, self.solver.chain.span = age, middle, span
        self.solver.chain.should_stop = is_interrupted
        cdef rc_arena arena = rc_arena_at(NULL)
        rc_wear_solver_layout(&self.solver, &arena)
        self.workspace = new_workspace(rc_arena_size(&arena))
        arena = rc_arena_at(cnp.PyArray_DATA(self.workspace))
        rc_wear_solver_layout(&self.solver, &arena)

    def terms(self, point not None, bint has_tilt, bint with_derivatives):
        cdef ptrdiff_t n = RC_WEAR_TERMS if with_derivatives else 1
        cdef const double *at = doubles(point, RC_WEAR_PARAMETERS)
        result = new_vector(n)
        cdef double *out = doubles(result, n)
        with nogil:
            rc_wear_loglik(&self.solver, at, has_tilt, with_derivatives, out)
        raise_if_interrupted()
        return result

    def climb(self, start not None, bint frees_b, bint frees_tilt, double least_gain):
        point = start.copy()
        cdef double *at = doubles(point, RC_WEAR_PARAMETERS)
        cdef rc_status status
        with nogil:
            status = rc_wear_climb(&self.solver, frees_b, frees_tilt, least_gain, at)
        raise_if_interrupted()
        cdef ptrdiff_t n = self.solver.n_free
        factor = new_matrix(n, n)
        memcpy(doubles(factor, n * n), self.solver.newton.factor, n * n * sizeof(double))
        return status, self.solver.newton.value, point, factor, self.solver.newton.n_iter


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
