"""The general life likelihood, and what any law predicts."""

cimport cython
cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t

from relcore._native.common cimport (
    RC_OK, doubles, integers, new_matrix, new_vector, new_workspace, rc_status, start_module
)
from relcore._native.life_data cimport as_data, rc_life_data
from relcore._native.likelihood cimport Smooth, rc_smooth, rc_space
from relcore._native.workspace cimport (
    is_interrupted, is_long, raise_if_interrupted, rc_arena, rc_arena_at, rc_arena_size
)

import numpy as np


cdef extern from "life/general/predict.h" nogil:
    enum: RC_MAX_LAW_PARAMETERS
    ctypedef struct rc_jets:
        pass
    ctypedef struct rc_span:
        int first, end
    ctypedef struct rc_law_type:
        int n_own, n_parts, n_constants
    ctypedef struct rc_law:
        const rc_law_type *type
        rc_span span
        int own, n_parts
        const rc_law *parts
        ptrdiff_t n_constants
        const double *constants
        rc_jets scratch[3]
    const rc_law_type *rc_law_named "RC_SIMD(rc_law_named)"(const char *)
    rc_jets rc_jets_layout(rc_arena *, int)
    void *rc_arena_take(rc_arena *, ptrdiff_t, size_t)

    ctypedef struct rc_regression:
        const rc_law *law
        const int64_t *first
        double lowest
    ptrdiff_t rc_n_coordinates(const rc_regression *)

    ctypedef struct rc_general_data:
        rc_life_data rows
        const double *cutoff
        const double *label
    ctypedef struct rc_general:
        pass
    void rc_general_layout(rc_general *, rc_arena *, rc_regression, const rc_general_data *)
    rc_status rc_general_load "RC_SIMD(rc_general_load)"(rc_general *, const rc_general_data *)
    double rc_general_loglik "RC_SIMD(rc_general_loglik)"(
        void *, const double *, double *, double *) noexcept

    ctypedef enum rc_law_quantity:
        RC_LAW_LOG_SURVIVAL, RC_LAW_LOG_CDF, RC_LAW_LOG_DENSITY, RC_LAW_LOG_HAZARD
        RC_LAW_LOG_CUMULATIVE_HAZARD, RC_LAW_QUANTILE, RC_LAW_MEAN
    ctypedef struct rc_prediction:
        rc_law_quantity kind
        const double *row
        double argument, age, label, time_unit
    void rc_prediction_layout(rc_prediction *, rc_arena *, rc_regression)
    double rc_predict(void *, const double *, double *, double *) noexcept

cdef extern from "likelihood/scan.h" nogil:
    ctypedef struct rc_maximiser:
        rc_smooth loglik
        int (*should_stop)() noexcept nogil
    ctypedef struct rc_scan:
        rc_maximiser maximiser
        double *points
        double *logliks
        double *slopes
    void rc_scan_layout(rc_scan *, rc_arena *, rc_space)
    void rc_scan_profile(
        rc_scan *, ptrdiff_t, ptrdiff_t, const double *, const double *, double)
    ptrdiff_t rc_scan_peaks(const rc_scan *, double *)

cdef extern from "life/general/predictor.h" nogil:
    bint rc_whiten_predictor(
        const rc_life_data *, double, ptrdiff_t, const int64_t *, const int64_t *, double *,
        double *, double *)
    void rc_predictor_design(
        ptrdiff_t, ptrdiff_t, const double *, ptrdiff_t, const int64_t *, const double *,
        const double *, ptrdiff_t, double *)


ISA = start_module()
MAX_PARAMETERS = RC_MAX_LAW_PARAMETERS

cdef dict QUANTITIES = {
    "log_survival": RC_LAW_LOG_SURVIVAL,
    "log_cdf": RC_LAW_LOG_CDF,
    "log_density": RC_LAW_LOG_DENSITY,
    "log_hazard": RC_LAW_LOG_HAZARD,
    "log_cumulative_hazard": RC_LAW_LOG_CUMULATIVE_HAZARD,
    "quantile": RC_LAW_QUANTILE,
    "mean": RC_LAW_MEAN,
}


cdef int lay_out_law(law, rc_law *out, rc_arena *arena, int first, int n_parameters) except -1:
    # Returns the end of the law's span. While the arena only counts, `out` is null.
    cdef rc_law node
    cdef ptrdiff_t i
    parts, constants, n_own = law.parts, law.constants, len(law.own)
    node.type = rc_law_named(law.kernel.encode())
    if node.type == NULL:
        raise ValueError(f"no law is named {law.kernel!r}")
    node.n_parts, node.n_constants = len(parts), len(constants)
    if (
        node.type.n_own not in (-1, n_own)
        or node.type.n_parts not in (-1, node.n_parts)
        or node.type.n_constants not in (-1, node.n_constants)
    ):
        raise ValueError(f"the law {law.kernel!r} is described wrongly")
    cdef rc_law *nodes = <rc_law *>rc_arena_take(arena, node.n_parts, sizeof(rc_law))
    cdef double *numbers = <double *>rc_arena_take(arena, node.n_constants, sizeof(double))
    for i in range(3):
        node.scratch[i] = rc_jets_layout(arena, n_parameters)
    node.own = first
    for i in range(node.n_parts):
        node.own = lay_out_law(parts[i], nodes + i if out else NULL, arena, node.own, n_parameters)
    node.span, node.parts, node.constants = rc_span(first, node.own + n_own), nodes, numbers
    if out:
        for i in range(node.n_constants):
            numbers[i] = constants[i]
        out[0] = node
    return node.span.end


cdef class LawFunction(Smooth):
    # The law of a Regression, laid out for C.
    cdef rc_law law
    cdef rc_regression model
    cdef tuple kept

    cdef set_model(self, regression):
        law, first = regression.law, regression.first
        cdef int n_parameters = len(first) - 1
        cdef rc_arena arena = rc_arena_at(NULL)
        cdef int end = lay_out_law(law, NULL, &arena, 0, n_parameters)
        if not 0 < end == n_parameters <= MAX_PARAMETERS:
            raise ValueError("the law and its predictors do not match")
        workspace = new_workspace(rc_arena_size(&arena))
        arena = rc_arena_at(cnp.PyArray_DATA(workspace))
        lay_out_law(law, &self.law, &arena, 0, n_parameters)
        self.model = rc_regression(&self.law, integers(first, n_parameters + 1), law.lowest)
        self.size, self.kept = rc_n_coordinates(&self.model), (workspace, first)


@cython.final
cdef class Likelihood(LawFunction):
    cdef rc_general terms
    cdef object workspace

    def __cinit__(self, regression, rows, cnp.ndarray design not None, cutoff, labels):
        self.set_model(regression)
        cdef rc_general_data data
        data.rows = as_data(rows)
        data.rows.X = doubles(design, data.rows.n * self.size)
        data.cutoff, data.label = doubles(cutoff, data.rows.n), doubles(labels, data.rows.n)
        cdef rc_arena arena = rc_arena_at(NULL)
        rc_general_layout(&self.terms, &arena, self.model, &data)
        self.workspace = new_workspace(rc_arena_size(&arena))
        arena = rc_arena_at(cnp.PyArray_DATA(self.workspace))
        rc_general_layout(&self.terms, &arena, self.model, &data)
        cdef rc_status status
        with nogil:
            status = rc_general_load(&self.terms, &data)
        if status != RC_OK:
            raise ValueError("a row is outside the law's range, or out of order")
        self.function = rc_smooth(rc_general_loglik, &self.terms, 2)
        self.is_slow = is_long(10 * data.rows.n, self.size)

    def scan(
        self,
        cnp.ndarray space not None,
        cnp.ndarray start not None,
        ptrdiff_t held,
        cnp.ndarray grid not None,
        double margin,
    ):
        cdef ptrdiff_t n = self.size, n_grid = len(grid), n_peaks
        if not (0 <= held < n and n_grid):
            raise ValueError("there is nothing to scan")
        cdef const double *rows = doubles(space, 3 * n)
        cdef rc_space bounds = rc_space(n, rows, rows + n, rows + 2 * n)
        cdef rc_scan scan
        cdef rc_arena arena = rc_arena_at(NULL)
        rc_scan_layout(&scan, &arena, bounds)
        workspace = new_workspace(rc_arena_size(&arena))
        arena = rc_arena_at(cnp.PyArray_DATA(workspace))
        rc_scan_layout(&scan, &arena, bounds)
        scan.maximiser.loglik = self.function
        if self.is_slow:
            scan.maximiser.should_stop = is_interrupted

        points, peaks = new_matrix(n_grid, n), new_matrix(n_grid, n)
        logliks, slopes = new_vector(n_grid), new_vector(n_grid)
        scan.points = doubles(points, n_grid * n)
        scan.logliks, scan.slopes = doubles(logliks, n_grid), doubles(slopes, n_grid)
        cdef const double *values = doubles(grid, n_grid)
        cdef const double *first = doubles(start, n)
        cdef double *found = doubles(peaks, n_grid * n)
        with nogil:
            rc_scan_profile(&scan, held, n_grid, values, first, margin)
            n_peaks = rc_scan_peaks(&scan, found)
        raise_if_interrupted()
        return points, logliks, slopes, peaks[:n_peaks]


@cython.final
cdef class Prediction(LawFunction):
    cdef rc_prediction prediction
    cdef object workspace, rows, arguments, ages
    cdef ptrdiff_t n, row_step

    def __cinit__(
        self,
        regression,
        str kind,
        cnp.ndarray rows not None,
        cnp.ndarray arguments not None,
        cnp.ndarray ages not None,
        double label,
    ):
        self.set_model(regression)
        cdef rc_arena arena = rc_arena_at(NULL)
        rc_prediction_layout(&self.prediction, &arena, self.model)
        self.workspace = new_workspace(rc_arena_size(&arena))
        arena = rc_arena_at(cnp.PyArray_DATA(self.workspace))
        rc_prediction_layout(&self.prediction, &arena, self.model)
        self.prediction.kind, self.prediction.label = QUANTITIES[kind], label
        self.prediction.time_unit = regression.law.time_unit
        self.n, self.row_step = cnp.PyArray_SIZE(arguments), self.size if rows.ndim > 1 else 0
        doubles(rows, self.n * self.size if self.row_step else self.size)
        doubles(arguments, self.n)
        doubles(ages, self.n)
        self.rows, self.arguments, self.ages = rows, arguments, ages

    def entry(self, ptrdiff_t i):
        if not 0 <= i < self.n:
            raise IndexError(i)
        self.prediction.row = <double *>cnp.PyArray_DATA(self.rows) + i * self.row_step
        self.prediction.argument = doubles(self.arguments, self.n)[i]
        self.prediction.age = doubles(self.ages, self.n)[i]
        self.function = rc_smooth(rc_predict, &self.prediction, 1)
        return self

    def at(self, cnp.ndarray point not None):
        values, gradients = new_vector(self.n), new_matrix(self.n, self.size)
        cdef rc_prediction each = self.prediction
        cdef const double *coordinates = doubles(point, self.size)
        cdef const double *rows = <double *>cnp.PyArray_DATA(self.rows)
        cdef const double *arguments = doubles(self.arguments, self.n)
        cdef const double *ages = doubles(self.ages, self.n)
        cdef double *value = doubles(values, self.n)
        cdef double *gradient = doubles(gradients, self.n * self.size)
        cdef ptrdiff_t i
        with nogil:
            for i in range(self.n):
                each.row, each.argument, each.age = rows + i * self.row_step, arguments[i], ages[i]
                value[i] = rc_predict(&each, coordinates, gradient + i * self.size, NULL)
        shape = np.shape(self.arguments)
        return values.reshape(shape), gradients.reshape(*shape, self.size)


cdef check_columns(cnp.ndarray columns, ptrdiff_t width):
    cdef ptrdiff_t j, p = len(columns)
    cdef const int64_t *places = integers(columns, p)
    for j in range(p):
        if not 0 <= places[j] < width:
            raise IndexError(places[j])


def whiten(rows, double lowest, cnp.ndarray columns not None, cnp.ndarray is_fixed not None):
    cdef rc_life_data data = as_data(rows)
    cdef ptrdiff_t p = len(columns)
    check_columns(columns, data.n_covariates)
    centre, whitening, scratch = new_vector(p), new_matrix(p, p), new_matrix(p + 1, data.n)
    cdef const int64_t *places = integers(columns, p)
    cdef const int64_t *flags = integers(is_fixed, p + 1)
    cdef double *middle = doubles(centre, p)
    cdef double *matrix = doubles(whitening, p * p)
    cdef double *work = doubles(scratch, (p + 1) * data.n)
    cdef bint is_independent
    with nogil:
        is_independent = rc_whiten_predictor(&data, lowest, p, places, flags, middle, matrix, work)
    return (centre, whitening) if is_independent else None


def design(predictors, cnp.ndarray X not None, ptrdiff_t n, ptrdiff_t size):
    cdef ptrdiff_t p, start = 0, width = X.shape[X.ndim - 1]
    result = new_matrix(n, size)
    cdef double *out = doubles(result, n * size)
    cdef const double *rows = doubles(X, n * width)
    for each in predictors:
        p = len(each.columns)
        if start + p >= size:
            raise ValueError("the predictors do not fit in the design")
        if p:
            columns = np.array(each.columns, np.int64)
            check_columns(columns, width)
            rc_predictor_design(
                n, width, rows, p, integers(columns, p), doubles(each.centre, p),
                doubles(each.whitening, p * p), size, out + start)
        else:
            rc_predictor_design(n, width, rows, 0, NULL, NULL, NULL, size, out + start)
        start += p + 1
    return result
