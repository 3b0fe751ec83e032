"""The posterior of a life regression with group effects."""

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t

from relcore._native.chain cimport advance_chain, density_at, rc_target
from relcore._native.common cimport doubles, integers, new_workspace, start_module
from relcore._native.life_data cimport as_data, as_model, rc_family_id, rc_life_data
from relcore._native.workspace cimport rc_arena, rc_arena_at, rc_arena_size


cdef extern from "life/sample_mixed/posterior.h" nogil:
    ctypedef struct rc_prior:
        pass
    ctypedef struct rc_effects_problem:
        rc_life_data data
        rc_family_id family
        ptrdiff_t n_groups
        const int64_t *group
        const rc_prior *priors
        bint has_shape
        const double *shear
        const double *pilot
        const double *sides
        const double *walls
    ctypedef struct rc_effects_model:
        pass
    rc_target rc_effects_layout "RC_SIMD(rc_effects_layout)"(
        rc_effects_model *, rc_arena *, const rc_effects_problem *)


ISA = start_module()


cdef object lay_out(object arrays, rc_effects_model *model, rc_target *target):
    # Returns the memory, which must be kept, like the arrays, while the target is in use.
    cdef rc_effects_problem problem
    problem.data, problem.family = as_data(arrays.data), as_model(arrays.model).family
    cdef ptrdiff_t p = problem.data.n_covariates + 1
    problem.n_groups, problem.has_shape = arrays.n_groups, arrays.has_shape
    problem.group = integers(arrays.group, problem.data.n)
    problem.priors = <rc_prior *>doubles(
        arrays.priors, (p + 2) * (sizeof(rc_prior) // sizeof(double)))
    problem.shear = doubles(arrays.shear, p)
    problem.pilot = doubles(arrays.pilot, p + 1 + problem.n_groups)
    problem.sides = doubles(arrays.sides, problem.n_groups)
    problem.walls = doubles(arrays.walls, problem.n_groups * (p + 2))
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_effects_layout(model, &arena, &problem)
    cdef cnp.ndarray memory = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(memory))
    target[0] = rc_effects_layout(model, &arena, &problem)
    if target.log_density == NULL:
        raise ValueError("the rows are invalid")
    return memory


def advance(arrays, leg, check):
    cdef rc_effects_model model
    cdef rc_target target
    _memory = lay_out(arrays, &model, &target)
    return advance_chain(&target, leg, check)


def log_density(arrays, position):
    cdef rc_effects_model model
    cdef rc_target target
    _memory = lay_out(arrays, &model, &target)
    return density_at(&target, position)
