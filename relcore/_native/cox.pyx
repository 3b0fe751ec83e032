"""Cox's partial likelihood, and its penalised path."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from libc.math cimport log
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint8_t, uintptr_t
from libc.string cimport memcpy, memmove

from relcore._native.common cimport (
    RC_OK,
    doubles,
    flags,
    integers,
    new_matrix,
    new_vector,
    new_workspace,
    rc_status,
    start_module,
)
from relcore._native.workspace cimport rc_arena, rc_arena_at, rc_arena_size


cdef extern from "base/arena.h" nogil:
    enum: RC_CACHE_LINE

cdef extern from "cox/penalised/path.h" nogil:
    ctypedef struct rc_loss:
        pass
    ctypedef struct rc_design:
        const void *values
        int is_single
        ptrdiff_t n_rows, n_columns, row_step, column_step, n_used
        const double *share
        const int64_t *used
        double *center
        double *scale
    ctypedef struct rc_penalty_shape:
        double bend, flat
    ctypedef struct rc_path_settings:
        rc_penalty_shape shape
        double l1_ratio, tolerance
        const double *weights
        int rescale, standardize, is_relative
        ptrdiff_t n_levels
        double *levels
    ctypedef struct rc_path_output:
        double *coef
        double *z
        double *loglik
        double *expected_false
        int64_t *n_iter
        uint8_t *converged
        ptrdiff_t n_done
        double entry_level
    ctypedef struct rc_path:
        rc_design design
        rc_loss loss
        rc_path_settings settings
        rc_path_output output
        int is_done
        ptrdiff_t capacity, wanted
    int rc_path_block_width(ptrdiff_t)
    void rc_path_layout(rc_path *, rc_arena *)
    rc_status rc_path_start(rc_path *)
    rc_status rc_path_advance(rc_path *)
    ptrdiff_t rc_path_columns_size(const rc_path *)
    ptrdiff_t rc_path_gram_size(const rc_path *)
    void rc_path_grow(rc_path *, double *, double *)

cdef extern from "cox/likelihood.h" nogil:
    ctypedef struct rc_risk_sets:
        ptrdiff_t n, n_events
        const double *counts
        const uint8_t *failed
        const int64_t *home
        const int64_t *stop
        double *n_failed
    ctypedef struct rc_hazard_ratios:
        double *shift
    ctypedef struct rc_cox_point:
        rc_hazard_ratios ratios
        double *log_sum
        double *step
        double *expected
    ctypedef struct rc_cox:
        rc_risk_sets sets
        int is_efron
        double n_units
        rc_cox_point point
    void rc_cox_layout(rc_cox *, rc_arena *, int)
    void rc_cox_prepare(rc_cox *)
    double rc_cox_evaluate "RC_SIMD(rc_cox_evaluate)"(
        const rc_cox *, const double *, rc_cox_point *)
    void rc_cox_apply_information "RC_SIMD(rc_cox_apply_information)"(
        const rc_cox *, const rc_cox_point *, double, int, double *)
    rc_loss rc_cox_loss(rc_cox *)

cdef extern from "cox/arrange.h" nogil:
    ctypedef struct rc_survival_data:
        ptrdiff_t n
        const double *time
        const double *counts
        const double *entry
        const uint8_t *failed
        const int64_t *stratum
    ctypedef struct rc_sort_key:
        pass
    ctypedef struct rc_arrangement:
        ptrdiff_t n, n_events
        int64_t *rows
        int64_t *home
        int64_t *stop
        double *counts
        uint8_t *failed
        int64_t *event_rows
    void rc_arrange(const rc_survival_data *, rc_sort_key *, rc_arrangement *)

cdef extern from "cox/concordance.h" nogil:
    void rc_count_pairs(const rc_risk_sets *, const int64_t *, const int64_t *, double *, double *)


ISA = start_module()


def arrange(sample):
    cdef ptrdiff_t n = len(sample.time)
    cdef rc_survival_data data = rc_survival_data(
        n, doubles(sample.time, n), doubles(sample.counts, n), doubles(sample.entry, n),
        flags(sample.failed, n), integers(sample.stratum, n))
    rows, home, stop, event_rows = [new_vector(n, cnp.NPY_INT64) for _ in range(4)]
    counts, failed = new_vector(n), new_vector(n, cnp.NPY_BOOL)
    cdef rc_arrangement out = rc_arrangement(
        0, 0, integers(rows, n), integers(home, n), integers(stop, n), doubles(counts, n),
        flags(failed, n), integers(event_rows, n))
    memory = new_workspace(n * sizeof(rc_sort_key))
    cdef rc_sort_key *keys = <rc_sort_key *>cnp.PyArray_DATA(memory)
    with nogil:
        rc_arrange(&data, keys, &out)
    return *[x[:out.n] for x in (rows, counts, failed, home, stop)], event_rows[:out.n_events]


@cython.internal
cdef class Likelihood:
    """The C structure for some risk sets, and the memory that it points to."""

    cdef rc_cox cox
    cdef object sets, memory

    def __cinit__(self, sets, bint is_efron, int width):
        cdef ptrdiff_t n = len(sets.rows)
        self.sets = sets
        self.cox.sets.n, self.cox.sets.n_events = n, len(sets.event_rows)
        self.cox.sets.counts = doubles(sets.counts, n)
        self.cox.sets.failed = flags(sets.failed, n)
        self.cox.sets.home = integers(sets.home, n)
        self.cox.sets.stop = integers(sets.stop, n)
        self.cox.is_efron, self.cox.n_units = is_efron, sets.n_units
        cdef rc_arena arena = rc_arena_at(NULL)
        rc_cox_layout(&self.cox, &arena, width)
        self.memory = new_workspace(rc_arena_size(&arena))
        arena = rc_arena_at(cnp.PyArray_DATA(self.memory))
        rc_cox_layout(&self.cox, &arena, width)
        rc_cox_prepare(&self.cox)


@cython.internal
cdef class Growing:
    """An aligned block that keeps its contents as it grows, without a second copy alive."""

    cdef char *memory
    cdef size_t offset, size

    cdef double *resize(self, ptrdiff_t n) except NULL:
        cdef size_t size = n * sizeof(double)
        cdef char *memory = <char *>PyMem_RawRealloc(self.memory, size + RC_CACHE_LINE)
        if memory == NULL:
            raise MemoryError()
        cdef size_t offset = -<uintptr_t>memory % RC_CACHE_LINE
        if offset != self.offset:
            memmove(memory + offset, memory + self.offset, self.size)
        self.memory, self.offset, self.size = memory, offset, size
        return <double *>(memory + offset)

    def __dealloc__(self):
        PyMem_RawFree(self.memory)


cdef int describe_matrix(rc_design *design, cnp.ndarray X) except -1:
    if not (
        cnp.PyArray_NDIM(X) == 2
        and cnp.PyArray_TYPE(X) in (cnp.NPY_FLOAT32, cnp.NPY_FLOAT64)
        and cnp.PyArray_ISBEHAVED_RO(X)
    ):
        raise TypeError("expected an aligned matrix of floats")
    design.values = cnp.PyArray_DATA(X)
    design.is_single = cnp.PyArray_TYPE(X) == cnp.NPY_FLOAT32
    design.n_rows, design.n_columns = cnp.PyArray_DIM(X, 0), cnp.PyArray_DIM(X, 1)
    design.row_step = cnp.PyArray_STRIDE(X, 0) // cnp.PyArray_ITEMSIZE(X)
    design.column_step = cnp.PyArray_STRIDE(X, 1) // cnp.PyArray_ITEMSIZE(X)
    return 0


cdef int run_path(rc_path *path, check) except -1:
    cdef Growing columns = Growing(), gram = Growing()
    cdef rc_status status
    with nogil:
        status = rc_path_start(path)
    while status == RC_OK and not path.is_done:
        if path.wanted > path.capacity:
            rc_path_grow(
                path,
                columns.resize(rc_path_columns_size(path)),
                gram.resize(rc_path_gram_size(path)),
            )
        with nogil:
            status = rc_path_advance(path)
        PyErr_CheckSignals()
        check()
    return status


def solve_path(
    sets, cnp.ndarray X not None, share, weights, levels, *, bint is_efron, bint is_relative,
    double bend, double flat, double l1_ratio, bint rescale, bint standardize, double tolerance,
    check,
):
    cdef rc_path path
    describe_matrix(&path.design, X)
    cdef ptrdiff_t p = path.design.n_columns, n_levels = len(levels)
    cdef Likelihood likelihood = Likelihood(sets, is_efron, rc_path_block_width(p))
    path.design.share = doubles(share, path.design.n_rows)
    path.design.n_used = likelihood.cox.sets.n
    path.design.used = integers(sets.rows, path.design.n_used)
    path.loss = rc_cox_loss(&likelihood.cox)

    levels = levels.copy()
    path.settings = rc_path_settings(
        shape=rc_penalty_shape(bend, flat), l1_ratio=l1_ratio, tolerance=tolerance,
        weights=doubles(weights, p), rescale=rescale, standardize=standardize,
        is_relative=is_relative, n_levels=n_levels, levels=doubles(levels, n_levels),
    )
    coef, z = new_matrix(n_levels, p), new_matrix(n_levels, p)
    loglik, expected_false = new_vector(n_levels), new_vector(n_levels)
    n_iter, converged = new_vector(n_levels, cnp.NPY_INT64), new_vector(n_levels, cnp.NPY_BOOL)
    path.output = rc_path_output(
        coef=doubles(coef, n_levels * p), z=doubles(z, n_levels * p),
        loglik=doubles(loglik, n_levels), expected_false=doubles(expected_false, n_levels),
        n_iter=integers(n_iter, n_levels), converged=flags(converged, n_levels),
        n_done=0, entry_level=0.0,
    )

    cdef rc_arena arena = rc_arena_at(NULL)
    rc_path_layout(&path, &arena)
    memory = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(memory))
    rc_path_layout(&path, &arena)
    status = run_path(&path, check)

    center, scale = new_vector(p), new_vector(p)
    memcpy(doubles(center, p), path.design.center, p * sizeof(double))
    memcpy(doubles(scale, p), path.design.scale, p * sizeof(double))
    n_done = path.output.n_done
    return (
        status, path.output.entry_level, levels, center, scale, coef[:n_done], z[:n_done],
        loglik[:n_done], expected_false[:n_done], n_iter[:n_done], converged[:n_done],
    )


def evaluate(sets, predictor, bint is_efron):
    cdef Likelihood likelihood = Likelihood(sets, is_efron, 1)
    cdef rc_cox *cox = &likelihood.cox
    cdef ptrdiff_t n = cox.sets.n, n_events = cox.sets.n_events, k
    cdef const double *values = doubles(predictor, n)
    expected, log_step, log_risk = new_vector(n), new_vector(n_events), new_vector(n_events)
    cdef double *steps = doubles(log_step, n_events)
    cdef double *risks = doubles(log_risk, n_events)
    cdef double loglik
    with nogil:
        loglik = rc_cox_evaluate(cox, values, &cox.point)
        for k in range(n_events):
            steps[k] = log(cox.point.step[k]) - cox.point.ratios.shift[k]
            risks[k] = cox.point.log_sum[k] / cox.sets.n_failed[k] + cox.point.ratios.shift[k]
    memcpy(doubles(expected, n), cox.point.expected, n * sizeof(double))
    return loglik, expected, log_step, log_risk


def apply_information(sets, predictor, bint is_efron, cnp.ndarray columns not None):
    cdef Likelihood likelihood = Likelihood(sets, is_efron, 1)
    cdef rc_cox *cox = &likelihood.cox
    cdef ptrdiff_t n = cox.sets.n, n_columns = len(columns), j
    cdef const double *values = doubles(predictor, n)
    product = columns.copy()
    cdef double *x = doubles(product, n_columns * n)
    with nogil:
        rc_cox_evaluate(cox, values, &cox.point)
        for j in range(n_columns):
            rc_cox_apply_information(cox, &cox.point, 1.0, 1, x + j * n)
    return product


def count_pairs(sets, rank, by_stop):
    cdef Likelihood likelihood = Likelihood(sets, False, 1)
    cdef ptrdiff_t n = likelihood.cox.sets.n
    cdef const int64_t *ranks = integers(rank, n)
    cdef const int64_t *order = integers(by_stop, n)
    memory = new_vector(n + 1)
    cdef double *tree = doubles(memory, n + 1)
    cdef double[3] pairs
    with nogil:
        rc_count_pairs(&likelihood.cox.sets, ranks, order, tree, pairs)
    return pairs[0], pairs[1], pairs[2]
