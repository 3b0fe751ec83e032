/* The linear algebra of the active-set method, for either form of the problem. */
#ifndef RC_MONOTONE_SUBPROBLEM_H
#define RC_MONOTONE_SUBPROBLEM_H

#include <string.h>

#include "base/cholesky.h"
#include "base/dot.h"
#include "kernels/monotone/state.h"

/* A combination of columns is null if it is this short, relative to its terms. Squaring the
 * columns, as a Gram matrix does, loses half the digits. */
#define NULL_IN_ROOT 1e-13
#define NULL_IN_GRAM 5e-8
/* Only a pivot this small is worth the cost of that test. */
#define SUSPECT_PIVOT 1e-3

RC_INLINE double inner(ptrdiff_t n, const double *x, const double *y) {
    ptrdiff_t whole = n - n % RC_LANES;
    double sum = whole ? rc_dot(whole, x, y) : 0.0;
    for (ptrdiff_t i = whole; i < n; i++)
        sum += x[i] * y[i];
    return sum;
}

RC_INLINE void measure_columns(const rc_monotone_problem *problem, rc_monotone *solver) {
    for (ptrdiff_t i = 0; i < problem->n; i++) {
        const double *row = problem->matrix + i * problem->n;
        solver->norm[i] = sqrt(problem->is_root ? inner(i + 1, row, row) : row[i]);
    }
}

/* Numbers the blocks. Sums then run through them with a carry of 0 or 1 and no branch, since the
 * pattern of ties would defeat the processor's predictions. */
RC_INLINE void find_blocks(ptrdiff_t n, rc_monotone *solver) {
    ptrdiff_t b = 0, *start = solver->start;
    start[0] = solver->block[0] = 0, solver->carry[0] = 0.0;
    for (ptrdiff_t i = 1; i < n; i++) {
        start[b + 1] = i;
        solver->block[i] = b += !solver->tied[i - 1];
        solver->carry[i] = solver->tied[i - 1];
    }
    start[solver->n_blocks = b + 1] = n;
}

/* Sums the first `length` entries of n_rows rows. The last vector may overlap the one before. */
RC_INLINE void add_rows(ptrdiff_t n, const double *rows, ptrdiff_t n_rows, ptrdiff_t length,
                        double *out) {
    for (ptrdiff_t next = 0; next < length; next += RC_LANES) {
        ptrdiff_t j = rc_min_size(next, n - RC_LANES);
        double sum[RC_LANES] = {0};
        for (ptrdiff_t i = 0; i < n_rows; i++) {
            RC_VECTOR
            for (int lane = 0; lane < RC_LANES; lane++)
                sum[lane] += rows[i * n + j + lane];
        }
        memcpy(out + j, sum, sizeof sum);
    }
}

/* Sums the rows of each block, as far as the block's own last column. */
RC_INLINE void pool_rows(const rc_monotone_problem *problem, rc_monotone *solver) {
    ptrdiff_t n = problem->n;
    for (ptrdiff_t b = 0; b < solver->n_blocks; b++) {
        ptrdiff_t low = solver->start[b], high = solver->start[b + 1];
        double *pooled = solver->pooled + b * n;
        if (n >= RC_LANES) {
            add_rows(n, problem->matrix + low * n, high - low, high, pooled);
            continue;
        }
        for (ptrdiff_t j = 0; j < high; j++) {
            double sum = problem->matrix[low * n + j];
            for (ptrdiff_t i = low + 1; i < high; i++)
                sum += problem->matrix[i * n + j];
            pooled[j] = sum;
        }
    }
}

/* Sums the first `length` entries of x over each block. */
RC_INLINE void pool_entries(const rc_monotone *solver, const double *x, ptrdiff_t length,
                            double *out) {
    double sum = 0.0;
    for (ptrdiff_t i = 0; i < length; i++)
        out[solver->block[i]] = sum = sum * solver->carry[i] + x[i];
}

/* Both factorings return the number of blocks factored, as rc_cholesky does, and leave the
 * right-hand side in `target`, solved through the lower factor. */
RC_INLINE ptrdiff_t factor_gram(const rc_monotone_problem *problem, rc_monotone *solver) {
    ptrdiff_t n = problem->n, k = solver->n_blocks;
    pool_entries(solver, problem->vector, n, solver->target);
    for (ptrdiff_t b = 0; b < k; b++)
        pool_entries(solver, solver->pooled + b * n, solver->start[b + 1], solver->factor + b * k);
    ptrdiff_t rank = rc_cholesky(k, solver->factor, 0.0, solver->factor);
    rc_solve_lower(rank, k, solver->factor, solver->target);
    return rank;
}

/* Modified Gram-Schmidt, which is stable when the right-hand side is swept too (Bjorck 1967). */
RC_INLINE ptrdiff_t factor_root(const rc_monotone_problem *problem, rc_monotone *solver) {
    ptrdiff_t n = problem->n, k = solver->n_blocks;
    double *rest = solver->values;
    for (ptrdiff_t i = 0; i < n; i++)
        rest[i] = problem->vector[i];
    for (ptrdiff_t b = 0; b < k; b++) {
        double *column = solver->pooled + b * n;
        for (ptrdiff_t a = 0; a < b; a++) {
            const double *unit = solver->pooled + a * n;
            double overlap = solver->factor[b * k + a] = inner(solver->start[a + 1], unit, column);
            if (overlap != 0.0)
                rc_add_scaled(solver->start[a + 1], -overlap, unit, column);
        }
        ptrdiff_t length = solver->start[b + 1];
        double norm = solver->factor[b * k + b] = sqrt(inner(length, column, column));
        if (!(norm > NULL_IN_ROOT * solver->size[b]))
            return b;
        for (ptrdiff_t i = 0; i < length; i++)
            column[i] /= norm;
        solver->target[b] = inner(length, column, rest);
        rc_add_scaled(length, -solver->target[b], column, rest);
    }
    return k;
}

/* Stores in `ray` the combination of block b with earlier blocks that is most nearly null.
 * Returns the size of its terms. */
RC_INLINE double find_ray(rc_monotone *solver, ptrdiff_t b) {
    ptrdiff_t k = solver->n_blocks;
    for (ptrdiff_t a = 0; a < k; a++)
        solver->ray[a] = a < b ? -solver->factor[b * k + a] : a == b;
    rc_solve_upper(b, k, solver->factor, solver->ray);
    double size = 0.0;
    for (ptrdiff_t a = 0; a <= b; a++)
        size += fabs(solver->ray[a]) * solver->size[a];
    return size;
}

/* Factors the subproblem of the present ties. Returns n_blocks; or the first block that depends on
 * earlier ones, with the null direction in `ray`. */
RC_INLINE ptrdiff_t factor_blocks(const rc_monotone_problem *problem, rc_monotone *solver) {
    find_blocks(problem->n, solver);
    pool_entries(solver, solver->norm, problem->n, solver->size);
    pool_rows(problem, solver);
    ptrdiff_t k = solver->n_blocks;
    ptrdiff_t rank = problem->is_root ? factor_root(problem, solver) : factor_gram(problem, solver);
    double null = problem->is_root ? NULL_IN_ROOT : NULL_IN_GRAM;
    for (ptrdiff_t b = 0; b < rank; b++) {
        double pivot = solver->factor[b * k + b];
        if (pivot < SUSPECT_PIVOT * solver->size[b] && pivot <= null * find_ray(solver, b))
            return b;
    }
    if (rank < k)
        find_ray(solver, rank);
    return rank;
}

/* Entries j to j + width - 1 of matrix' x - vector, and the sums of their terms' magnitudes. With a
 * constant width these stay in registers. */
RC_INLINE void multiply(const rc_monotone_problem *problem, const double *x, ptrdiff_t j, int width,
                        double *out, double *magnitude) {
    double sum[2 * RC_LANES] = {0}, size[2 * RC_LANES] = {0};
    for (ptrdiff_t i = 0; i < problem->n; i++) {
        const double *row = problem->matrix + i * problem->n + j;
        RC_VECTOR
        for (int lane = 0; lane < width; lane++) {
            sum[lane] += row[lane] * x[i];
            size[lane] += fabs(row[lane] * x[i]);
        }
    }
    RC_VECTOR
    for (int lane = 0; lane < width; lane++) {
        out[j + lane] = sum[lane] - problem->vector[j + lane];
        magnitude[j + lane] = size[lane] + fabs(problem->vector[j + lane]);
    }
}

/* The gradient at x, and in `noise` the sum of the magnitudes of each entry's terms. */
RC_INLINE void find_gradient(const rc_monotone_problem *problem, rc_monotone *solver) {
    ptrdiff_t n = problem->n;
    double *sum = problem->is_root ? solver->values : solver->gradient;
    double *magnitude = problem->is_root ? solver->weights : solver->noise;
    if (n >= 2 * RC_LANES)
        for (ptrdiff_t j = 0; j < n; j += 2 * RC_LANES)
            multiply(problem, solver->x, rc_min_size(j, n - 2 * RC_LANES), 2 * RC_LANES, sum,
                     magnitude);
    else if (n >= RC_LANES / 2)
        for (ptrdiff_t j = 0; j < n; j += RC_LANES / 2)
            multiply(problem, solver->x, rc_min_size(j, n - RC_LANES / 2), RC_LANES / 2, sum,
                     magnitude);
    else
        for (ptrdiff_t j = 0; j < n; j++)
            multiply(problem, solver->x, j, 1, sum, magnitude);
    if (!problem->is_root)
        return;
    for (ptrdiff_t i = 0; i < n; i++) {
        const double *row = problem->matrix + i * n;
        solver->gradient[i] = inner(i + 1, row, sum);
        solver->noise[i] = 0.0;
        for (ptrdiff_t j = 0; j <= i; j++)
            solver->noise[i] += fabs(row[j]) * magnitude[j];
    }
}

#endif
