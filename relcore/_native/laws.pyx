"""The general life likelihood, and what any law predicts."""

cimport cython
cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t

from relcore._native.common cimport (
    RC_OK, doubles, integers, new_matrix, new_vector, new_workspace, rc_status, start_module
)
from relcore._native.life_data cimport as_data, rc_life_data
from relcore._native.likelihood cimport Smooth, rc_smooth
from relcore._native.workspace cimport is_long, rc_arena, rc_arena_at, rc_arena_size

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
        double argument, age, label
    void rc_prediction_layout(rc_prediction *, rc_arena *, rc_regression)
    double rc_predict(void *, const double *, double *, double *) noexcept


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
        if not 0 < lay_out_law(law, NULL, &arena, 0, n_parameters) == n_parameters <= MAX_PARAMETERS:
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
