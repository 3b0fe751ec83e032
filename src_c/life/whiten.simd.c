#include "life/whiten.h"

#include <string.h>

#include "base/cholesky.h"
#include "base/dot.h"

/* Shares of a column's mean square that the columns before it leave unexplained. */
#define COLLINEAR 1e-14
/* A Gram matrix squares the condition number, so below this the whitening is repeated. */
#define WELL_APART 1e-5

static void add_gram(const rc_life_rows *rows, ptrdiff_t from, ptrdiff_t to, double *gram) {
    ptrdiff_t size = rows->n_coef + 1;
    for (ptrdiff_t first = from; first < to && !rc_pass_should_stop(rows, first, 2 * RC_BLOCK);
         first += 2 * RC_BLOCK) {
        ptrdiff_t n = rc_min_size(2 * RC_BLOCK, to - first);
        const double *x = rows->x + first;
        for (ptrdiff_t j = 0; j < size; j++)
            rc_add_dots(n, x + j * rows->stride, j + 1, x, rows->stride, gram + j * size);
    }
}

/* Forward substitution on every row. The intercept's own factor is 1. */
static void solve_rows(rc_life_rows *rows, const double *factor, ptrdiff_t size) {
    enum { WIDTH = 4 * RC_LANES };
    ptrdiff_t end = rows->start[RC_N_KINDS];
    for (ptrdiff_t first = 0; first < end && !rc_pass_should_stop(rows, first, WIDTH);
         first += WIDTH) {
        ptrdiff_t n = rc_min_size(WIDTH, end - first);
        double *x = rows->x + first;
        for (ptrdiff_t j = 1; j < rows->n_coef; j++) {
            double *column = x + j * rows->stride, inverse = 1.0 / factor[j * size + j];
            for (ptrdiff_t i = 0; i < n; i += RC_LANES) {
                double sum[RC_LANES] = {0};
                for (ptrdiff_t k = 0; k < j; k++) {
                    RC_VECTOR
                    for (int lane = 0; lane < RC_LANES; lane++)
                        sum[lane] += factor[j * size + k] * x[k * rows->stride + i + lane];
                }
                RC_VECTOR
                for (int lane = 0; lane < RC_LANES; lane++)
                    column[i + lane] = (column[i + lane] - sum[lane]) * inverse;
            }
        }
    }
}

/* total = total times factor, both lower triangular. */
static void accumulate(ptrdiff_t p, double *total, const double *factor, ptrdiff_t size) {
    for (ptrdiff_t i = 0; i < p; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            double sum = 0.0;
            for (ptrdiff_t k = j; k <= i; k++)
                sum += total[i * p + k] * factor[k * size + j];
            total[i * p + j] = sum;
        }
}

rc_status RC_SIMD(rc_whiten)(rc_life_rows *rows, rc_basis *basis) {
    ptrdiff_t p = rows->n_coef, size = p + 1;
    double *gram = basis->gram, *factor = gram + size * size;
    for (ptrdiff_t j = 0; j < p * p; j++)
        basis->factor[j] = j % size == 0;

    for (int round = 0, is_done = 0; !is_done; round++) {
        memset(gram, 0, (size_t)(size * size) * sizeof(double));
        add_gram(rows, 0, rows->start[RC_EXACT + 1], gram);
        ptrdiff_t n_fixed = round ? 0 : rc_cholesky(size, gram, WELL_APART, factor);
        basis->failures_fix_coef = n_fixed >= p;
        basis->failures_fix_sigma = n_fixed > p;

        add_gram(rows, rows->start[RC_EXACT + 1], rows->start[RC_N_KINDS], gram);
        for (ptrdiff_t j = size * size - 1; j >= 0; j--)
            gram[j] /= gram[0];
        ptrdiff_t rank = rc_cholesky(size, gram, COLLINEAR, factor);
        if (rank < p || (rows->should_stop && rows->should_stop()))
            return RC_SINGULAR;
        memcpy(basis->least_squares, factor + p * size, (size_t)p * sizeof(double));
        basis->least_squares[p] = rank > p ? factor[p * size + p] : 0.0;

        accumulate(p, basis->factor, factor, size);
        is_done = 1;
        for (ptrdiff_t j = 1; j < p; j++) {
            double pivot = factor[j * size + j], total = basis->factor[j * p + j];
            if (round == 0)
                basis->norms[j] = gram[j * size + j];
            if (total * total < COLLINEAR * basis->norms[j])
                return RC_SINGULAR;
            is_done &= round == 2 || pivot * pivot > WELL_APART * gram[j * size + j];
        }
        if (p > 1)
            solve_rows(rows, factor, size);
    }
    return RC_OK;
}
