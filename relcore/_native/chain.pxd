# Runs the sampler on a target. A model's module lays out its target and calls `advance_chain`.

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport uint64_t

from relcore._native.common cimport (
    RC_OK,
    as_key,
    doubles,
    new_matrix,
    new_vector,
    new_workspace,
    rc_key,
    rc_status,
)
from relcore._native.workspace cimport rc_arena, rc_arena_at, rc_arena_size


cdef extern from "base/sampler/chain.h" nogil:
    ctypedef struct rc_target:
        void *context
        double (*log_density)(void *, const double *, double *) noexcept
        void *keep
        ptrdiff_t size, n_kept, n_dense
    ctypedef struct rc_nuts:
        int (*should_stop)(void *) noexcept
        void *stop_context
        ptrdiff_t check_every
    ctypedef struct rc_chain_settings:
        rc_key key
        uint64_t index
        ptrdiff_t n_warmup
        double target_accept
        int max_depth
    ctypedef struct rc_chain:
        rc_nuts nuts
    const int RC_N_STATISTICS
    void rc_chain_layout(rc_chain *, rc_arena *, const rc_target *, rc_chain_settings)
    ptrdiff_t rc_chain_state_size(const rc_target *)
    rc_status rc_chain_start(rc_chain *, const double *, const double *, double *)
    ptrdiff_t rc_chain_advance(
        rc_chain *, double *, ptrdiff_t, ptrdiff_t, ptrdiff_t, double *, double *)

cdef extern from "Python.h":
    int check_signals "PyErr_CheckSignals"() except -1


cdef inline int must_stop(void *context) noexcept with gil:
    # The context is [check, error]. The error is raised once the kernel has returned.
    cdef list state = <list>context
    try:
        check_signals()
        state[0]()
    except BaseException as error:
        state[1] = error
    return state[1] is not None


cdef inline object advance_chain(const rc_target *target, object leg, object check):
    # `leg` is a relcore._bayes.sampler.Leg. Returns None if the chain finds nowhere to start.
    cdef rc_chain_settings settings
    settings.key, settings.index = as_key(leg.key), leg.chain
    settings.n_warmup = leg.settings.n_warmup
    settings.target_accept = leg.settings.target_accept
    settings.max_depth = leg.settings.max_depth
    cdef rc_chain chain
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_chain_layout(&chain, &arena, target, settings)
    cdef cnp.ndarray memory = new_workspace(rc_arena_size(&arena))
    memory.fill(0)
    arena = rc_arena_at(cnp.PyArray_DATA(memory))
    rc_chain_layout(&chain, &arena, target, settings)
    cdef list stop = [check, None]
    chain.nuts.should_stop, chain.nuts.stop_context = must_stop, <void *>stop
    chain.nuts.check_every = max(1, leg.budget // 2)

    cdef ptrdiff_t first = leg.first, last = leg.last, budget = leg.budget
    cdef ptrdiff_t size = rc_chain_state_size(target)
    cdef ptrdiff_t first_kept = max(first, settings.n_warmup), room = max(0, last - first_kept)
    state = leg.state.copy() if first else new_vector(size)
    kept, statistics = new_matrix(room, target.n_kept), new_matrix(room, RC_N_STATISTICS)
    cdef const double *centre = NULL if first else doubles(leg.state, 2 * target.size)
    cdef double *at = doubles(state, size)
    cdef double *kept_at = doubles(kept, room * target.n_kept)
    cdef double *statistics_at = doubles(statistics, room * RC_N_STATISTICS)
    cdef rc_status status = RC_OK
    with nogil:
        if centre:
            status = rc_chain_start(&chain, centre, centre + target.size, at)
        if status == RC_OK:
            last = rc_chain_advance(&chain, at, first, last, budget, kept_at, statistics_at)
    if stop[1] is not None:
        raise stop[1]
    room = max(0, last - first_kept)
    return (last, state, kept[:room], statistics[:room]) if status == RC_OK else None


cdef inline tuple density_at(const rc_target *target, object position):
    # The log density and its gradient, for tests.
    gradient = new_vector(target.size)
    cdef double value = target.log_density(
        target.context, doubles(position, target.size), doubles(gradient, target.size))
    return value, gradient
