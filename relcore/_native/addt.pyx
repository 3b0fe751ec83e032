"""Monotone-spline fits of destructive degradation tests, their bootstrap, and their paths."""

cimport numpy as cnp
from libc.math cimport INFINITY, NAN
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint64_t

from relcore._native cimport common as c
from relcore._native.common cimport (
    as_key, doubles, integers, new_matrix, new_vector, new_workspace, rc_key, rc_status)
from relcore._native.workspace cimport (
    is_interrupted, raise_if_interrupted, rc_arena, rc_arena_at, rc_arena_size)


cdef extern from "degradation/addt/addt.h" nogil:
    enum:
        RC_ADDT_MAX_DEGREE, RC_ADDT_MAX_KNOTS, RC_ADDT_MAX_COEF
    ctypedef struct rc_addt_data:
        ptrdiff_t n_batches
        const double *time
        const double *distance
        const double *count
        const double *mean
        double within
    ctypedef enum rc_addt_errors:
        RC_INDEPENDENT, RC_CORRELATED, RC_EITHER
    ctypedef struct rc_addt_plan:
        ptrdiff_t min_degree, max_degree, min_knots, max_knots
        const double *knots
        int deletes_knots
        rc_addt_errors errors
    ctypedef struct rc_addt_fit:
        ptrdiff_t degree, n_quantiles, n_knots, rank
        int is_correlated, is_unbounded
        double knots[RC_ADDT_MAX_KNOTS]
        double coef[RC_ADDT_MAX_COEF]
        double beta, end, ratio, unit_variance, loss
    ctypedef struct rc_addt:
        rc_addt_data data
        int (*should_stop)() noexcept nogil
    ctypedef struct rc_addt_residuals:
        ptrdiff_t n_batches, n_units
        const double *count
        const double *fitted
        const double *effects
        const double *errors
    void rc_addt_layout(rc_addt *, rc_arena *, ptrdiff_t)
    void rc_addt_start(rc_addt *, const rc_addt_data *)
    void rc_addt_fit_at "RC_SIMD(rc_addt_fit_at)"(rc_addt *, double, rc_addt_fit *)
    rc_status rc_addt_search(rc_addt *, const rc_addt_plan *, rc_addt_fit *)
    double rc_addt_resample(const rc_addt_residuals *, rc_key, uint64_t, double *)

cdef extern from "degradation/addt/curve.h" nogil:
    enum:
        RC_BSPLINE_BLOCK
    ctypedef struct rc_bspline:
        const double *knots
        ptrdiff_t n_functions, degree
    ctypedef struct rc_bspline_rows:
        pass
    ctypedef struct rc_curve:
        rc_bspline basis
        const double *coef
        rc_bspline_rows rows
    void rc_bspline_layout(rc_bspline_rows *, rc_arena *, ptrdiff_t, ptrdiff_t)
    void rc_curve_values(rc_curve *, ptrdiff_t, double *)
    void rc_curve_crossings(rc_curve *, double, ptrdiff_t, double *)


ISA = c.start_module()
MAX_DEGREE = RC_ADDT_MAX_DEGREE
MAX_KNOTS = RC_ADDT_MAX_KNOTS

# The columns of a search's table of numbers.
cdef enum:
    BETA, RATIO, UNIT_VARIANCE, LOSS, RANK, DEGREE, N_KNOTS, IS_CORRELATED, N_NUMBERS


cdef cnp.ndarray start(rc_addt *work, tuple design, const double *mean, double within):
    """Returns the workspace, which must outlive `work`."""
    time, distance, count = design
    cdef ptrdiff_t n = len(time)
    cdef rc_addt_data data = rc_addt_data(
        n, doubles(time, n), doubles(distance, n), doubles(count, n), mean, within)
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_addt_layout(work, &arena, n)
    cdef cnp.ndarray memory = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(memory))
    rc_addt_layout(work, &arena, n)
    rc_addt_start(work, &data)
    work.should_stop = is_interrupted
    return memory


cdef rc_addt_plan as_plan(plan) except *:
    cdef rc_addt_plan result
    result.min_degree, result.max_degree = plan.degrees
    result.min_knots, result.max_knots = plan.n_knots
    if result.max_degree > RC_ADDT_MAX_DEGREE or result.max_knots > RC_ADDT_MAX_KNOTS:
        raise ValueError("the plan is too large for the kernel")
    result.knots = doubles(plan.knots, result.max_knots)
    result.deletes_knots = plan.deletes_knots
    result.errors = (
        RC_EITHER if plan.correlated is None
        else RC_CORRELATED if plan.correlated else RC_INDEPENDENT
    )
    return result


cdef void store(
    const rc_addt_fit *fit, ptrdiff_t width, double *numbers, double *knots, double *coef
) noexcept nogil:
    # Rows are padded by repeating their last entry. The knots are the full vector.
    numbers[<int>BETA] = fit.is_unbounded * INFINITY if fit.is_unbounded else fit.beta
    numbers[<int>RATIO], numbers[<int>UNIT_VARIANCE] = fit.ratio, fit.unit_variance
    numbers[<int>LOSS], numbers[<int>RANK] = fit.loss, fit.rank
    numbers[<int>DEGREE], numbers[<int>N_KNOTS] = fit.degree, fit.n_knots
    numbers[<int>IS_CORRELATED] = fit.is_correlated
    cdef ptrdiff_t j, interior
    for j in range(width):
        interior = j - fit.degree - 1
        knots[j] = 0 if interior < 0 else fit.knots[interior] if interior < fit.n_knots else fit.end
        coef[j] = fit.coef[min(j, fit.degree + fit.n_knots)]


def search(tuple design, means, withins, plan):
    """Fits each row of `means`. Returns tables of numbers, knots and coefficients."""
    cdef ptrdiff_t i, j, n_rows = len(withins), n = len(design[0])
    cdef const double *mean = doubles(means, n_rows * n)
    cdef const double *within = doubles(withins, n_rows)
    cdef rc_addt_plan options = as_plan(plan)
    cdef ptrdiff_t width = options.max_knots + 2 * options.max_degree + 2
    tables = new_matrix(n_rows, N_NUMBERS), new_matrix(n_rows, width), new_matrix(n_rows, width)
    cdef double *numbers = doubles(tables[0], n_rows * N_NUMBERS)
    cdef double *knots = doubles(tables[1], n_rows * width)
    cdef double *coef = doubles(tables[2], n_rows * width)

    cdef rc_addt work
    cdef rc_addt_fit fit
    _memory = start(&work, design, mean, 0)
    with nogil:
        for i in range(n_rows):
            work.data.mean, work.data.within = mean + i * n, within[i]
            if rc_addt_search(&work, &options, &fit) == c.RC_OK:
                store(&fit, width, numbers + i * N_NUMBERS, knots + i * width, coef + i * width)
                continue
            for j in range(N_NUMBERS):
                numbers[i * N_NUMBERS + j] = NAN
            for j in range(width):
                knots[i * width + j] = coef[i * width + j] = NAN
    raise_if_interrupted()
    return tables


def profile(tuple design, mean, double within, plan, betas):
    """The loss at each beta of the largest model in a plan of fixed knots."""
    cdef ptrdiff_t i, n = len(betas)
    cdef const double *beta = doubles(betas, n)
    cdef rc_addt_plan options = as_plan(plan)
    cdef rc_addt_fit fit
    fit.degree, fit.n_quantiles, fit.n_knots = options.max_degree, 0, len(plan.knots)
    fit.is_correlated = options.errors == RC_CORRELATED
    for i in range(options.max_knots):
        fit.knots[i] = options.knots[i]
    losses = new_vector(n)
    cdef double *loss = doubles(losses, n)

    cdef rc_addt work
    _memory = start(&work, design, doubles(mean, len(design[0])), within)
    with nogil:
        for i in range(n):
            rc_addt_fit_at(&work, beta[i], &fit)
            loss[i] = fit.loss
    raise_if_interrupted()
    return losses


def resample(count, fitted, effects, errors, tuple key, uint64_t first, ptrdiff_t n_replicates):
    """The batch means and the sum of squares within batches of each replicate."""
    cdef ptrdiff_t i, n = len(count), n_units = len(errors)
    cdef rc_addt_residuals residuals = rc_addt_residuals(
        n, n_units, doubles(count, n), doubles(fitted, n), doubles(effects, n),
        doubles(errors, n_units))
    cdef rc_key words = as_key(key)
    means, withins = new_matrix(n_replicates, n), new_vector(n_replicates)
    cdef double *mean = doubles(means, n_replicates * n)
    cdef double *within = doubles(withins, n_replicates)
    with nogil:
        for i in range(n_replicates):
            within[i] = rc_addt_resample(&residuals, words, first + i, mean + i * n)
    return means, withins


def apply_curves(degrees, sizes, knots, coef, first_ages, cnp.ndarray x not None):
    """Replaces ages by values, or given `first_ages` levels by ages, with a curve to a row."""
    cdef ptrdiff_t i, n_rows = len(degrees), n = x.shape[1]
    cdef ptrdiff_t n_knots = knots.shape[1], n_coef = coef.shape[1]
    cdef const int64_t *degree = integers(degrees, n_rows)
    cdef const int64_t *size = integers(sizes, n_rows)
    cdef const double *all_knots = doubles(knots, n_rows * n_knots)
    cdef const double *all_coef = doubles(coef, n_rows * n_coef)
    cdef const double *first = doubles(first_ages, n_rows)
    cdef double *points = doubles(x, n_rows * n)
    for i in range(n_rows):
        if not (
            0 <= degree[i] <= RC_ADDT_MAX_DEGREE
            and degree[i] < size[i] <= min(n_coef, n_knots - degree[i] - 1)
        ):
            raise ValueError("a curve's degree and knots do not agree")

    cdef rc_curve curve
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_bspline_layout(&curve.rows, &arena, RC_BSPLINE_BLOCK, RC_ADDT_MAX_DEGREE)
    cdef cnp.ndarray memory = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(memory))
    rc_bspline_layout(&curve.rows, &arena, RC_BSPLINE_BLOCK, RC_ADDT_MAX_DEGREE)
    with nogil:
        for i in range(n_rows):
            curve.basis = rc_bspline(all_knots + i * n_knots, size[i], degree[i])
            curve.coef = all_coef + i * n_coef
            if first == NULL:
                rc_curve_values(&curve, n, points + i * n)
            else:
                rc_curve_crossings(&curve, first[i], n, points + i * n)
