"""The general path model: its posterior, and the reliability at each draw."""

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint64_t

from relcore._native.chain cimport advance_chain, density_at, rc_target
from relcore._native.common cimport (
    doubles,
    integers,
    new_matrix,
    new_workspace,
    rc_key,
    start_module,
)
from relcore._native.workspace cimport rc_arena, rc_arena_at, rc_arena_size


cdef extern from "degradation/paths/model.h" nogil:
    const int RC_LANES, RC_PATH_EFFECTS
    ctypedef struct rc_prior:
        pass
    ctypedef struct rc_paths_data:
        ptrdiff_t n_paths, n_covariates, n_units, n_blocks, n_rows
        const int64_t *starts
        const double *log_time
        const double *signs
        const double *centred
        const double *counts
        const double *means
        const double *covariates
        const rc_prior *priors
        const double *shear
        const double *shapes
    ctypedef struct rc_paths_model:
        pass
    rc_target rc_paths_layout(rc_paths_model *, rc_arena *, const rc_paths_data *)

cdef extern from "degradation/paths/survival.h" nogil:
    const int RC_SURVIVAL_POINTS
    ctypedef struct rc_stream:
        pass
    rc_stream rc_stream_at(rc_key, uint64_t, uint64_t)
    ctypedef struct rc_survival:
        pass
    void rc_survival_layout "RC_SIMD(rc_survival_layout)"(
        rc_survival *, rc_arena *, ptrdiff_t, const int64_t *)
    void rc_survival_prepare "RC_SIMD(rc_survival_prepare)"(
        rc_survival *, const double *, const double *, const double *, rc_stream *)
    double rc_survival_at "RC_SIMD(rc_survival_at)"(
        rc_survival *, const double *, const double *, double)
    double rc_survival_log_quantile "RC_SIMD(rc_survival_log_quantile)"(
        rc_survival *, const double *, const double *, const double *, double)


ISA = start_module()
LANES = RC_LANES
SURVIVAL_POINTS = RC_SURVIVAL_POINTS


cdef object lay_out(object problem, rc_paths_model *model, rc_target *target):
    # Returns the memory, which must be kept, like the problem, while the target is in use.
    cdef rc_paths_data data
    cdef ptrdiff_t P = len(problem.signs)
    data.n_paths, data.n_units, data.n_rows = P, problem.n_units, len(problem.log_time)
    data.n_blocks, data.n_covariates = problem.covariates.shape[:2]
    cdef ptrdiff_t rows = data.n_rows * RC_LANES, units = data.n_blocks * RC_LANES
    cdef ptrdiff_t n_scalars = (RC_PATH_EFFECTS + data.n_covariates) * P
    data.starts = integers(problem.starts, data.n_blocks + 1)
    data.log_time = doubles(problem.log_time, rows)
    data.signs = doubles(problem.signs, P * rows)
    data.centred = doubles(problem.centred, P * rows)
    data.counts = doubles(problem.counts, P * units)
    data.means = doubles(problem.means, P * units)
    data.covariates = doubles(problem.covariates, data.n_covariates * units)
    data.priors = <rc_prior *>doubles(
        problem.priors, n_scalars * (sizeof(rc_prior) // sizeof(double)))
    data.shear = doubles(problem.shear, n_scalars)
    data.shapes = doubles(problem.shapes, 4 * P * P)
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_paths_layout(model, &arena, &data)
    cdef cnp.ndarray memory = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(memory))
    target[0] = rc_paths_layout(model, &arena, &data)
    return memory


def advance(problem, leg, check):
    cdef rc_paths_model model
    cdef rc_target target
    _memory = lay_out(problem, &model, &target)
    return advance_chain(&target, leg, check)


def log_density(problem, position):
    cdef rc_paths_model model
    cdef rc_target target
    _memory = lay_out(problem, &model, &target)
    return density_at(&target, position)


def survival(
    gap, sd, correlation, gamma, log_rate, points, sobol, uint64_t first, bint is_quantile
):
    cdef ptrdiff_t n = len(gap), P = gap.shape[1], m = len(points), i, j
    cdef const double *gaps = doubles(gap, n * P)
    cdef const double *sds = doubles(sd, n * 2 * P)
    cdef const double *correlations = doubles(correlation, n * 4 * P * P)
    cdef const double *gammas = doubles(gamma, n * P)
    cdef const double *rates = doubles(log_rate, n * m * P)
    cdef const double *at = doubles(points, m)
    cdef const int64_t *fractions = integers(sobol, 2 * P * RC_SURVIVAL_POINTS)
    result = new_matrix(n, m)
    cdef double *out = doubles(result, n * m)
    cdef rc_survival work
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_survival_layout(&work, &arena, P, fractions)
    cdef cnp.ndarray memory = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(memory))
    rc_survival_layout(&work, &arena, P, fractions)
    # A fixed key makes a prediction a function of the posterior alone.
    cdef rc_key key
    key.words[0] = key.words[1] = 0
    cdef rc_stream stream
    with nogil:
        for i in range(n):
            stream = rc_stream_at(key, first + i, 0)
            rc_survival_prepare(
                &work, gaps + i * P, sds + i * 2 * P, correlations + i * 4 * P * P, &stream)
            for j in range(m):
                if is_quantile:
                    out[i * m + j] = rc_survival_log_quantile(
                        &work, rates + (i * m + j) * P, gammas + i * P, gaps + i * P, at[j])
                else:
                    out[i * m + j] = rc_survival_at(
                        &work, rates + (i * m + j) * P, gammas + i * P, at[j])
    return result
