"""Binomial or Poisson counts with normal effects for groups."""

cimport cython
cimport numpy as cnp
from libc.math cimport hypot, sinh
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from relcore._native.common cimport (
    doubles, integers, new_matrix, new_vector, new_workspace, start_module
)
from relcore._native.likelihood cimport Smooth, rc_smooth
from relcore._native.workspace cimport rc_arena, rc_arena_at, rc_arena_size

from relcore._native import mixed


cdef extern from "hierarchical/glmm/model.h" nogil:
    ctypedef enum rc_placement:
        pass
    ctypedef struct rc_count_data:
        ptrdiff_t n, n_coef, n_groups
        const int64_t *start
        const double *x
        const double *y
        const double *trials
        const double *offset
    ctypedef struct rc_glmm:
        rc_count_data data
        double miss
        double *gradient
        double *hessian
    void rc_glmm_layout(rc_glmm *, rc_arena *, ptrdiff_t)
    void rc_glmm_start(rc_glmm *, const double *, const double *)
    double rc_glmm_loglik "RC_SIMD(rc_glmm_loglik)"(
        rc_glmm *, rc_placement, const double *, double *)
    void rc_glmm_survey "RC_SIMD(rc_glmm_survey)"(rc_glmm *, const double *, double *)

cdef extern from "hierarchical/multilevel/laplace.h" nogil:
    ctypedef struct rc_pattern:
        ptrdiff_t n
        const int64_t *start
        const int64_t *index
    ctypedef struct rc_multilevel_data:
        ptrdiff_t n, n_coef, width, n_entries
        const double *x
        const double *z
        const double *y
        const double *trials
        const double *offset
        const int64_t *entries
        const int64_t *unknown
        const int64_t *place
        rc_pattern pattern
    ctypedef struct rc_multilevel:
        rc_multilevel_data data
        double *mode
        double *inverse
    void rc_multilevel_layout(rc_multilevel *, rc_arena *)
    void rc_multilevel_start(rc_multilevel *)
    double rc_multilevel_loglik "RC_SIMD(rc_multilevel_loglik)"(
        rc_multilevel *, const double *, double *)

cdef extern from "base/cone.h":
    ctypedef double (*rc_worst_row)(void *, const double *, double *) noexcept
    ctypedef struct rc_cone:
        pass
    void rc_cone_layout(rc_cone *, rc_arena *, ptrdiff_t)
    bint rc_find_direction(rc_worst_row, void *, ptrdiff_t, rc_cone *, double *)


ISA = start_module()
# From this many rows on, a search looks for Ctrl-C before each pass over them.
cdef ptrdiff_t MANY_ROWS = 2000


@cython.final
cdef class Likelihood(Smooth):
    """In (coef, asinh(sigma_group / unit)). The other methods take sigma_group itself."""

    cdef rc_glmm model
    cdef rc_placement placement
    cdef public double unit
    cdef double *point
    cdef object rows, memory, copy

    def __cinit__(self, rows, nodes, weights, str placement, int order=2):
        cdef ptrdiff_t n = len(rows.y), p = len(rows.x), n_groups = len(rows.start) - 1
        cdef ptrdiff_t n_nodes = len(nodes)
        start = rows.start
        if not 1 <= n_nodes <= mixed.MOST_NODES:
            raise ValueError("the number of nodes is out of range")
        if start[0] != 0 or start[n_groups] != n or (start[1:] <= start[:n_groups]).any():
            raise ValueError("the groups do not divide the rows")
        self.rows, self.placement = rows, <rc_placement><int>mixed.PLACEMENTS[placement]
        self.model.data = rc_count_data(
            n, p, n_groups, integers(start, n_groups + 1), doubles(rows.x, p * n),
            doubles(rows.y, n), doubles(rows.trials, n), doubles(rows.offset, n))
        cdef rc_arena arena = rc_arena_at(NULL)
        rc_glmm_layout(&self.model, &arena, n_nodes)
        self.memory = new_workspace(rc_arena_size(&arena))
        arena = rc_arena_at(cnp.PyArray_DATA(self.memory))
        rc_glmm_layout(&self.model, &arena, n_nodes)
        rc_glmm_start(&self.model, doubles(nodes, n_nodes), doubles(weights, n_nodes))
        self.size, self.unit, self.copy = p + 1, 1, new_vector(p + 1)
        self.point = doubles(self.copy, p + 1)
        self.function, self.is_slow = rc_smooth(evaluate, <void *>self, order), n >= MANY_ROWS

    def predict(self, cnp.ndarray point not None):
        cdef ptrdiff_t n_groups = self.model.data.n_groups
        predictions = new_matrix(n_groups, self.size + 2)
        cdef const double *at = doubles(point, self.size)
        cdef double *out = doubles(predictions, n_groups * (self.size + 2))
        cdef double value
        with nogil:
            value = rc_glmm_loglik(&self.model, self.placement, at, out)
        return value, predictions, self.model.miss

    def survey(self, cnp.ndarray point not None):
        result = new_matrix(self.model.data.n_groups, 3)
        cdef const double *at = doubles(point, self.model.data.n_coef + 1)
        cdef double *out = doubles(result, 3 * self.model.data.n_groups)
        with nogil:
            rc_glmm_survey(&self.model, at, out)
        return result.T


cdef double evaluate(
    void *context, const double *point, double *gradient, double *hessian
) noexcept nogil:
    cdef rc_glmm *model = &(<Likelihood>context).model
    cdef ptrdiff_t j, p = model.data.n_coef, n = p + 1
    cdef double *copy = (<Likelihood>context).point
    memcpy(copy, point, n * sizeof(double))
    copy[p] = (<Likelihood>context).unit * sinh(point[p])
    cdef double value = rc_glmm_loglik(model, (<Likelihood>context).placement, copy, NULL)
    cdef double rate = hypot((<Likelihood>context).unit, copy[p])
    memcpy(gradient, model.gradient, n * sizeof(double))
    gradient[p] *= rate
    if hessian != NULL:
        memcpy(hessian, model.hessian, n * n * sizeof(double))
        for j in range(n):
            hessian[p * n + j] *= rate
        hessian[n * n - 1] = rate * hessian[n * n - 1] + copy[p] * model.gradient[p]
    return value


@cython.final
cdef class Laplace(Smooth):
    """See src_c/hierarchical/multilevel/laplace.h."""

    cdef rc_multilevel model
    cdef object kept

    def __cinit__(self, rows, effects):
        cdef ptrdiff_t n = len(rows.y), p = len(rows.x), width = len(effects.z)
        cdef ptrdiff_t n_entries = len(effects.entries), size = len(effects.start) - 1
        self.model.data = rc_multilevel_data(
            n, p, width, n_entries, doubles(rows.x, p * n), doubles(effects.z, width * n),
            doubles(rows.y, n), doubles(rows.trials, n), doubles(rows.offset, n),
            integers(effects.entries, 2 * n_entries), integers(effects.unknown, width * n),
            integers(effects.place, width * (width + 1) // 2 * n),
            rc_pattern(
                size, integers(effects.start, size + 1),
                integers(effects.index, effects.start[size])))
        cdef rc_arena arena = rc_arena_at(NULL)
        rc_multilevel_layout(&self.model, &arena)
        memory = new_workspace(rc_arena_size(&arena))
        arena = rc_arena_at(cnp.PyArray_DATA(memory))
        rc_multilevel_layout(&self.model, &arena)
        rc_multilevel_start(&self.model)
        self.kept, self.size = (rows, effects, memory), p + n_entries
        self.function = rc_smooth(evaluate_laplace, &self.model, 1)
        self.is_slow = True

    def predict(self, cnp.ndarray point not None):
        cdef ptrdiff_t size = self.model.data.pattern.n
        cdef ptrdiff_t n_values = self.model.data.pattern.start[size]
        gradient, mode, inverse = new_vector(self.size), new_vector(size), new_vector(n_values)
        cdef const double *at = doubles(point, self.size)
        cdef double *slopes = doubles(gradient, self.size)
        with nogil:
            rc_multilevel_loglik(&self.model, at, slopes)
        memcpy(doubles(mode, size), self.model.mode, size * sizeof(double))
        memcpy(doubles(inverse, n_values), self.model.inverse, n_values * sizeof(double))
        return mode, inverse


cdef double evaluate_laplace(
    void *context, const double *point, double *gradient, double *hessian
) noexcept nogil:
    return rc_multilevel_loglik(<rc_multilevel *>context, point, gradient)


cdef double ask_python(void *context, const double *direction, double *row) noexcept:
    # The context is [function, direction, error]. A product of 0 ends the search.
    cdef list state = <list>context
    cdef ptrdiff_t size = len(state[1])
    try:
        worst = state[0](state[1])
        memcpy(row, doubles(worst, size), size * sizeof(double))
        return worst @ state[1]
    except BaseException as error:
        state[2] = error
        return 0


def find_direction(worst_row, cnp.ndarray total not None):
    cdef ptrdiff_t size = len(total)
    cdef rc_cone cone
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_cone_layout(&cone, &arena, size)
    memory = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(memory))
    rc_cone_layout(&cone, &arena, size)
    cdef list state = [worst_row, total.copy(), None]
    is_found = rc_find_direction(ask_python, <void *>state, size, &cone, doubles(state[1], size))
    if state[2] is not None:
        raise state[2]
    return state[1] if is_found else None
