"""Binomial or Poisson counts with a normal effect for each group."""

cimport cython
cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from relcore._native.common cimport (
    RC_OK,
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
    ctypedef struct rc_newton:
        double value
    ctypedef struct rc_glmm:
        rc_count_data data
        int (*should_stop)() noexcept
        double miss
        double *gradient
        double *hessian
        rc_newton newton
    ctypedef struct rc_sigma_range:
        double low, high, unit
    void rc_glmm_layout(rc_glmm *, rc_arena *, ptrdiff_t)
    void rc_glmm_start(rc_glmm *, const double *, const double *)
    double rc_glmm_loglik "RC_SIMD(rc_glmm_loglik)"(
        rc_glmm *, rc_placement, const double *, double *)
    void rc_glmm_survey "RC_SIMD(rc_glmm_survey)"(rc_glmm *, const double *, double *)
    rc_status rc_glmm_climb(rc_glmm *, rc_placement, rc_sigma_range, double *)

cdef extern from "base/cholesky.h":
    void rc_symmetrise(ptrdiff_t, double *)

cdef extern from "base/cone.h":
    ctypedef double (*rc_worst_row)(void *, const double *, double *) noexcept
    ctypedef struct rc_cone:
        pass
    void rc_cone_layout(rc_cone *, rc_arena *, ptrdiff_t)
    bint rc_find_direction(rc_worst_row, void *, ptrdiff_t, rc_cone *, double *)


ISA = start_module()
# From this many rows on, a climb looks for Ctrl-C before each pass over them.
cdef ptrdiff_t MANY_ROWS = 2000


@cython.final
cdef class Likelihood:
    """Some rows, a quadrature rule and a workspace. It is for one thread."""

    cdef rc_glmm model
    cdef rc_placement placement
    cdef object rows, memory

    def __cinit__(self, rows, nodes, weights, str placement):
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
        if n >= MANY_ROWS:
            self.model.should_stop = is_interrupted

    def evaluate(self, cnp.ndarray point not None):
        cdef ptrdiff_t size = self.model.data.n_coef + 1, n_groups = self.model.data.n_groups
        gradient, hessian = new_vector(size), new_matrix(size, size)
        predictions = new_matrix(n_groups, size + 2)
        cdef const double *at = doubles(point, size)
        cdef double *out = doubles(predictions, n_groups * (size + 2))
        cdef double value
        with nogil:
            value = rc_glmm_loglik(&self.model, self.placement, at, out)
        rc_symmetrise(size, self.model.hessian)
        memcpy(doubles(gradient, size), self.model.gradient, size * sizeof(double))
        memcpy(doubles(hessian, size * size), self.model.hessian, size * size * sizeof(double))
        return value, gradient, hessian, predictions, self.model.miss

    def survey(self, cnp.ndarray point not None):
        result = new_matrix(self.model.data.n_groups, 3)
        cdef const double *at = doubles(point, self.model.data.n_coef + 1)
        cdef double *out = doubles(result, 3 * self.model.data.n_groups)
        with nogil:
            rc_glmm_survey(&self.model, at, out)
        return result.T

    def climb(self, cnp.ndarray start not None, double low=0, double high=0, double unit=1):
        point = start.copy()
        cdef double *at = doubles(point, self.model.data.n_coef + 1)
        cdef rc_status status
        with nogil:
            status = rc_glmm_climb(&self.model, self.placement, rc_sigma_range(low, high, unit), at)
        raise_if_interrupted()
        return self.model.newton.value, point, status == RC_OK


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
