"""Sparse symmetric systems, and the priors of hyperparameters."""

import numpy as np

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint8_t

from relcore._native.common cimport doubles, flags, integers, new_like, new_vector, start_module


cdef extern from "base/sparse/rows.h" nogil:
    enum:
        RC_LANES
    ctypedef struct rc_pattern:
        ptrdiff_t n
        const int64_t *start
        const int64_t *index
    ctypedef struct rc_rows:
        rc_pattern rows, columns
        const int64_t *place
        const double *values
    void rc_ldl_analyse(const rc_pattern *, int64_t *, int64_t *, int64_t *)
    ptrdiff_t rc_ldl_factor "RC_SIMD(rc_ldl_factor)"(
        const rc_pattern *, const uint8_t *, double, double *, double *, int64_t *)
    void rc_ldl_invert "RC_SIMD(rc_ldl_invert)"(
        const rc_pattern *, const double *, double *, double *)
    void rc_ldl_solve "RC_SIMD(rc_ldl_solve)"(const rc_pattern *, const double *, double *)
    void rc_rows_gram(const rc_rows *, const rc_pattern *, const double *, double *, double *)
    void rc_rows_variances(const rc_rows *, const rc_pattern *, const double *, double *, double *)
    void rc_rows_cubes "RC_SIMD(rc_rows_cubes)"(
        const rc_rows *, const rc_pattern *, const double *, const double *, const rc_rows *,
        ptrdiff_t, ptrdiff_t, double *, double *)

cdef extern from "base/sampler/prior.h" nogil:
    ctypedef struct rc_prior:
        pass
    ctypedef struct rc_mapped:
        double value, log_stretch
    rc_mapped rc_prior_map(const rc_prior *, double)
    double rc_prior_log_density(const rc_prior *, double, double *)


ISA = start_module()


cdef rc_pattern as_pattern(start, index) except *:
    return rc_pattern(len(start) - 1, integers(start, len(start)), integers(index, len(index)))


cdef class Rows:
    """A copy of a SciPy sparse matrix, by rows and by columns."""

    cdef rc_rows a
    cdef readonly object matrix
    cdef tuple arrays

    def __cinit__(self, matrix):
        self.matrix = matrix = matrix.tocsr().astype(float)
        matrix.check_format()
        matrix.sum_duplicates()
        places = type(matrix)((np.arange(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
        places = places.tocsc()
        parts = matrix.indptr, matrix.indices, places.indptr, places.indices, places.data
        self.arrays = (*[part.astype(np.int64) for part in parts], matrix.data)
        self.a.rows = as_pattern(self.arrays[0], self.arrays[1])
        self.a.columns = as_pattern(self.arrays[2], self.arrays[3])
        self.a.place = integers(self.arrays[4], matrix.nnz)
        self.a.values = doubles(self.arrays[5], matrix.nnz)

    def __reduce__(self):
        return Rows, (self.matrix,)


cdef class System:
    """The pattern of a symmetric matrix's factor. Matrices are arrays of values on it."""

    cdef rc_pattern pattern
    cdef ptrdiff_t n, size
    cdef tuple arguments
    cdef readonly object start, index

    def __cinit__(self, Rows matrix not None, check_size):
        """`check_size` is shown the number of entries before they are allocated."""
        self.n = matrix.a.rows.n
        self.check(matrix)
        self.arguments = matrix, check_size
        self.start = new_vector(self.n + 1, cnp.NPY_INT64)
        cdef int64_t *start = integers(self.start, self.n + 1)
        lists = new_vector(3 * self.n, cnp.NPY_INT64)
        cdef int64_t *work = integers(lists, 3 * self.n)
        with nogil:
            rc_ldl_analyse(&matrix.a.rows, start, NULL, work)
        self.size = start[self.n]
        check_size(self.size)
        self.index = new_vector(self.size, cnp.NPY_INT64)
        cdef int64_t *index = integers(self.index, self.size)
        with nogil:
            rc_ldl_analyse(&matrix.a.rows, start, index, work)
        self.pattern = rc_pattern(self.n, start, index)

    def __reduce__(self):
        return System, self.arguments

    cdef check(self, Rows rows):
        if rows.a.columns.n != self.n:
            raise TypeError(f"expected a matrix with {self.n} columns")

    def factor(self, values, is_border, double tolerance):
        """Works in place, and returns the number of columns factored."""
        cdef double *entries = doubles(values, self.size)
        cdef const uint8_t *border = flags(is_border, self.n)
        numbers, places = new_vector(self.n), new_vector(3 * self.n, cnp.NPY_INT64)
        cdef double *work = doubles(numbers, self.n)
        cdef int64_t *lists = integers(places, 3 * self.n)
        cdef ptrdiff_t done
        with nogil:
            done = rc_ldl_factor(&self.pattern, border, tolerance, entries, work, lists)
        return done

    def solve(self, factor, right):
        result = right.copy()
        cdef const double *entries = doubles(factor, self.size)
        cdef double *x = doubles(result, self.n)
        with nogil:
            rc_ldl_solve(&self.pattern, entries, x)
        return result

    def invert(self, factor):
        result, numbers = new_vector(self.size), new_vector(2 * self.n)
        cdef const double *entries = doubles(factor, self.size)
        cdef double *out = doubles(result, self.size)
        cdef double *work = doubles(numbers, 2 * self.n)
        with nogil:
            rc_ldl_invert(&self.pattern, entries, out, work)
        return result

    def gram(self, Rows rows not None, weights):
        self.check(rows)
        result, numbers = new_vector(self.size), new_vector(self.n)
        cdef const double *w = doubles(weights, rows.a.rows.n)
        cdef double *out = doubles(result, self.size)
        cdef double *work = doubles(numbers, self.n)
        with nogil:
            rc_rows_gram(&rows.a, &self.pattern, w, out, work)
        return result

    def variances(self, Rows rows not None, inverse):
        self.check(rows)
        result, numbers = new_vector(rows.a.rows.n), np.zeros(self.n)
        cdef const double *s = doubles(inverse, self.size)
        cdef double *out = doubles(result, rows.a.rows.n)
        cdef double *work = doubles(numbers, self.n)
        with nogil:
            rc_rows_variances(&rows.a, &self.pattern, s, out, work)
        return result

    def cubes(
        self, Rows rows not None, factor, weights, Rows targets not None, ptrdiff_t first,
        ptrdiff_t end
    ):
        self.check(rows)
        self.check(targets)
        if not 0 <= first <= end <= targets.a.rows.n:
            raise TypeError("expected a range of the targets' rows")
        result, numbers = new_vector(end - first), new_vector(RC_LANES * self.n)
        cdef const double *entries = doubles(factor, self.size)
        cdef const double *w = doubles(weights, rows.a.rows.n)
        cdef double *out = doubles(result, end - first)
        cdef double *work = doubles(numbers, RC_LANES * self.n)
        with nogil:
            rc_rows_cubes(&rows.a, &self.pattern, entries, w, &targets.a, first, end, out, work)
        return result


def map_priors(table, coordinates):
    """The values at coordinates that have a column for each prior, and the coordinates' log
    densities up to a constant."""
    cdef ptrdiff_t i, m = len(table), size = coordinates.size
    if size and not m:
        raise TypeError("expected a prior")
    cdef rc_prior *priors = <rc_prior *>doubles(table, m * (sizeof(rc_prior) // sizeof(double)))
    cdef const double *u = doubles(coordinates, size)
    values, log_densities = new_like(coordinates), new_like(coordinates)
    cdef double *value = doubles(values, size)
    cdef double *log_density = doubles(log_densities, size)
    cdef double slope
    cdef rc_mapped mapped
    for i in range(size):
        mapped = rc_prior_map(&priors[i % m], u[i])
        value[i] = mapped.value
        log_density[i] = mapped.log_stretch + rc_prior_log_density(&priors[i % m], value[i], &slope)
    return values, log_densities
