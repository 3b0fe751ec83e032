"""The Weibull mixture: its Markov chain, and the predictions at each draw."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from relcore._native.common cimport (
    RC_OK,
    as_key,
    doubles,
    integers,
    new_like,
    new_matrix,
    new_workspace,
    rc_key,
    rc_status,
    start_module,
)
from relcore._native.workspace cimport rc_arena, rc_arena_at, rc_arena_size


cdef extern from "life/sample_mixture/sweep.h" nogil:
    const int RC_LANES, RC_N_SPARES, RC_N_TRAITS
    ctypedef struct rc_stream:
        pass
    rc_stream rc_stream_at(rc_key, uint64_t, uint64_t)
    double rc_next_uniform(rc_stream *)
    ctypedef struct rc_prior:
        pass
    ctypedef struct rc_log_law:
        pass
    ctypedef struct rc_components:
        ptrdiff_t n
        double *weight
        double *location
        double *log_shape
        double *shape
    ctypedef struct rc_mixture_problem:
        ptrdiff_t n, n_slopes, n_directions, n_single, n_units, most_batches
        const double *y
        const double *width
        const double *X
        const rc_prior *priors
        const double *directions
        const rc_log_law *laws
        double discount, concentration
    ctypedef struct rc_mixture:
        bint is_full
        ptrdiff_t n_batches
        double *slopes
        rc_components slots
    void rc_mixture_layout(rc_mixture *, rc_arena *, const rc_mixture_problem *)
    rc_status rc_mixture_load(rc_mixture *, const double *)
    void rc_mixture_store(const rc_mixture *, double *)
    double rc_mixture_sweep(rc_mixture *, rc_stream)
    ptrdiff_t rc_pick_component "RC_SIMD(rc_pick_component)"(
        const rc_components *, double, double, double, double *)

cdef extern from "life/sample_mixture/measure.h" nogil:
    const int RC_MOST_EMPTY_ATOMS, RC_ATOM_COLUMNS
    ptrdiff_t rc_mixture_draw_measure(rc_mixture *, double *)

cdef extern from "life/sample_mixture/predict.h" nogil:
    void rc_load_atoms "RC_SIMD(rc_load_atoms)"(
        rc_components *, ptrdiff_t, const double *, const double *, const double *)
    double rc_mixture_tail "RC_SIMD(rc_mixture_tail)"(const rc_components *, double, bint)
    double rc_mixture_quantile "RC_SIMD(rc_mixture_quantile)"(const rc_components *, double)

cdef enum:
    SURVIVAL, CDF, QUANTILE, ATOM
    ATOMS_AT_ONCE = 16384


ISA = start_module()


cdef rc_mixture_problem as_problem(object arrays) except *:
    cdef rc_mixture_problem problem
    cdef ptrdiff_t n = len(arrays.y), p = len(arrays.X)
    problem.n, problem.n_slopes, problem.n_directions = n, p, len(arrays.directions)
    problem.n_single, problem.n_units = arrays.n_single, arrays.n_units
    problem.most_batches = arrays.most_batches
    if not 0 <= problem.n_single <= n <= problem.most_batches <= problem.n_units or (
            problem.n_single == n < problem.n_units):
        raise ValueError("the counts are invalid")
    problem.y, problem.width = doubles(arrays.y, n), doubles(arrays.width, n)
    problem.X = doubles(arrays.X, p * n)
    problem.priors = <rc_prior *>doubles(arrays.priors, p * (sizeof(rc_prior) // sizeof(double)))
    problem.directions = doubles(arrays.directions, problem.n_directions * p)
    problem.laws = <rc_log_law *>doubles(
        arrays.laws, RC_N_TRAITS * (sizeof(rc_log_law) // sizeof(double)))
    problem.discount, problem.concentration = arrays.discount, arrays.concentration
    return problem


def advance(arrays, leg):
    """Runs a leg's sweeps, until its budget of batches times components is spent.

    Returns the next sweep, the state, the kept sweeps' atoms, and a row for each kept sweep: the
    log-likelihood, the numbers of clusters and of atoms, and the slopes. Raises OverflowError if
    the batches outgrow their room.
    """
    cdef rc_mixture_problem problem = as_problem(arrays)
    cdef rc_mixture chain
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_mixture_layout(&chain, &arena, &problem)
    cdef cnp.ndarray memory = new_workspace(rc_arena_size(&arena))
    memory.fill(0)
    arena = rc_arena_at(cnp.PyArray_DATA(memory))
    rc_mixture_layout(&chain, &arena, &problem)

    cdef ptrdiff_t n = problem.most_batches, p = problem.n_slopes, thin = arrays.thin
    cdef ptrdiff_t sweep = leg.first, last = leg.last, budget = leg.budget
    cdef ptrdiff_t n_warmup = leg.settings.n_warmup * thin, room = (last - sweep) // thin + 1
    cdef ptrdiff_t most_atoms = ATOMS_AT_ONCE + n + RC_MOST_EMPTY_ATOMS, n_kept = 0, n_atoms = 0
    state, kept = leg.state.copy(), new_matrix(room, 3 + p)
    atoms = new_matrix(most_atoms, RC_ATOM_COLUMNS)
    cdef bint has_ties = problem.n_single < problem.n
    cdef double *state_at = doubles(state, 1 + p + (1 + RC_N_TRAITS + 2 * has_ties) * n)
    cdef double *row = doubles(kept, room * (3 + p))
    cdef double *atoms_at = doubles(atoms, most_atoms * RC_ATOM_COLUMNS)
    cdef rc_key key = as_key(leg.key)
    cdef uint64_t index = leg.chain
    cdef double loglik
    if rc_mixture_load(&chain, state_at) != RC_OK:
        raise ValueError("the state is invalid")
    with nogil:
        while sweep < last and budget > 0 and n_atoms < ATOMS_AT_ONCE:
            sweep += 1
            loglik = rc_mixture_sweep(&chain, rc_stream_at(key, sweep, index))
            if chain.is_full:
                with gil:
                    raise OverflowError("the batches outgrew their room")
            budget -= (chain.n_batches + 4 * RC_LANES) * (chain.slots.n + p * RC_LANES)
            if sweep > n_warmup and sweep % thin == 0:
                row[0], row[1] = loglik, chain.slots.n - RC_N_SPARES
                row[2] = rc_mixture_draw_measure(&chain, atoms_at + n_atoms * RC_ATOM_COLUMNS)
                memcpy(row + 3, chain.slopes, p * sizeof(double))
                n_atoms, n_kept, row = n_atoms + <ptrdiff_t>row[2], n_kept + 1, row + 3 + p
        rc_mixture_store(&chain, state_at)
    return sweep, state, atoms[:n_atoms].copy(), kept[:n_kept].copy()


def predict(atoms, str question, cnp.ndarray points not None, widths=None, uint64_t first=0):
    """Answers for a row of points under each draw. An "atom" is the index of one that is drawn
    for the unit with that point and width; `first` is the index of the first of those units."""
    cdef int kind = ("survival", "cdf", "quantile", "atom").index(question)
    cdef ptrdiff_t n = len(points), m = points.shape[1], total = len(atoms.weight), i, j
    cdef const int64_t *start = integers(atoms.start, n + 1)
    cdef const double *weight = doubles(atoms.weight, total)
    cdef const double *location = doubles(atoms.location, total)
    cdef const double *sigma = doubles(atoms.sigma, total)
    cdef const double *at = doubles(points, n * m)
    cdef const double *width = doubles(widths, m)
    sizes = atoms.start[1:] - atoms.start[:n]
    if start[0] != 0 or start[n] != total or sizes.min() < 1 or (kind == ATOM and not width):
        raise ValueError("the atoms are invalid")
    cdef ptrdiff_t room = sizes.max() + RC_LANES
    result, memory = new_like(points), new_matrix(5, room)
    cdef double *out = doubles(result, n * m)
    cdef double *scratch = doubles(memory, 5 * room)
    cdef rc_components draw = rc_components(
        0, scratch + room, scratch + 2 * room, scratch + 3 * room, scratch + 4 * room)
    # A fixed key makes a residual a function of the posterior alone.
    cdef rc_key key = as_key((0, 0))
    cdef rc_stream stream
    for i in range(n):
        with nogil:
            j = start[i]
            rc_load_atoms(&draw, start[i + 1] - j, weight + j, location + j, sigma + j)
            for j in range(m):
                if kind == ATOM:
                    stream = rc_stream_at(key, i, first + j)
                    out[j] = start[i] + rc_pick_component(
                        &draw, at[j], width[j], rc_next_uniform(&stream), scratch)
                elif kind == QUANTILE:
                    out[j] = rc_mixture_quantile(&draw, at[j])
                else:
                    out[j] = rc_mixture_tail(&draw, at[j], kind == CDF)
        at, out = at + m, out + m
        PyErr_CheckSignals()
    return result
