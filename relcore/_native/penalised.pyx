"""The coordinate descent of the penalised paths, for models whose likelihood is in Python."""

cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy

from relcore._native cimport common as c
from relcore._native.common cimport doubles, new_vector, new_workspace
from relcore._native.workspace cimport rc_arena, rc_arena_at, rc_arena_size


cdef extern from "cox/penalised/quadratic.h" nogil:
    ctypedef struct rc_penalty:
        pass
    ctypedef struct rc_penalty_shape:
        double bend, flat
    ctypedef struct rc_quadratic:
        ptrdiff_t size, gram_stride
        const rc_penalty *penalty
        const double *tolerance
        const double *gram
        double damping
        double *coef
        double *score
    ptrdiff_t rc_round_to_lanes(ptrdiff_t)
    void *rc_arena_take(rc_arena *, ptrdiff_t, size_t)
    rc_penalty rc_make_penalty(rc_penalty_shape, double, double, double)
    void rc_quadratic_layout(rc_quadratic *, rc_arena *, ptrdiff_t, ptrdiff_t)
    ptrdiff_t rc_quadratic_descend "RC_SIMD(rc_quadratic_descend)"(
        rc_quadratic *, double, ptrdiff_t)


ISA = c.start_module()


cdef void layout(rc_quadratic *model, rc_arena *arena) noexcept:
    rc_quadratic_layout(model, arena, model.size, 0)
    model.gram = <double *>rc_arena_take(arena, model.size * model.gram_stride, sizeof(double))
    model.penalty = <rc_penalty *>rc_arena_take(arena, model.size, sizeof(rc_penalty))


def elastic_net(gram, score, start, lasso, ridge, tolerance, ptrdiff_t max_passes):
    """The x that minimises d'(gram)d/2 - score'd + lasso'|x| + ridge'x^2/2, with d = x - start."""
    cdef ptrdiff_t j, k, n = len(start), stride = rc_round_to_lanes(n)
    cdef const double *matrix = doubles(gram, n * n)
    cdef const double *levels = doubles(lasso, n)
    cdef const double *ridges = doubles(ridge, n)
    cdef rc_quadratic model
    model.size, model.gram_stride, model.damping = n, stride, 0
    model.tolerance = doubles(tolerance, n)
    cdef rc_arena arena = rc_arena_at(NULL)
    layout(&model, &arena)
    memory = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(memory))
    layout(&model, &arena)

    cdef rc_penalty_shape shape = rc_penalty_shape(INFINITY, INFINITY)
    for j in range(n):
        (<rc_penalty *>model.penalty)[j] = rc_make_penalty(shape, levels[j], 1, ridges[j])
        for k in range(stride):
            (<double *>model.gram)[j * stride + k] = matrix[j * n + k] if k < n else 0
    memcpy(model.coef, doubles(start, n), n * sizeof(double))
    memcpy(model.score, doubles(score, n), n * sizeof(double))
    with nogil:
        rc_quadratic_descend(&model, 1, max_passes)
    solution = new_vector(n)
    memcpy(cnp.PyArray_DATA(solution), model.coef, n * sizeof(double))
    return solution
