#include "life/whiten.h"

#include <string.h>

#include "base/cholesky.h"
#include "base/dot.h"

/* Shares of a column's mean square that the columns before it leave unexplained. */
#define COLLINEAR 1e-14
/* A Gram matrix squares the condition number, so below this the whitening is repeated. */
#define WELL_APART 1e-5
#define MANY_ROWS 10000

static void add_gram(const rc_life_rows *rows, ptrdiff_t from, ptrdiff_t to, double *gram) {
    ptrdiff_t size = rows->n_coef + 1;
    for (ptrdiff_t first = from; first < to && !rc_pass_should_stop(rows, first, 2 * RC_BLOCK);
         first += 2 * RC_BLOCK) {
        ptrdiff_t n = rc_min_size(2 * RC_BLOCK, to - first);
        const double *x = rows->x + first;
        ptrdiff_t n_ahead = rc_min_size(n, to - first - n);
        for (ptrdiff_t j = 0; j < size; j++) {
            for (ptrdiff_t i = 0; i < n_ahead; i += RC_LANES)
                RC_PREFETCH(x + j * rows->stride + n + i);
            rc_add_dots(n, x + j * rows->stride, j + 1, x, rows->stride, gram + j * size);
        }
    }
}

/* Forward substitution on `width` rows. The intercept's own factor is 1. */
RC_INLINE void solve_block(double *x, int width, const rc_life_rows *rows, const double *factor,
                           const double *inverses) {
    ptrdiff_t p = rows->n_coef, stride = rows->stride;
    for (ptrdiff_t j = 1; j < p; j++) {
        double sum[4 * RC_LANES] = {0}, *column = x + j * stride;
        for (ptrdiff_t k = 0; k < j; k++) {
            RC_UNROLL
            for (int i = 0; i < width; i++)
                sum[i] += factor[j * (p + 1) + k] * x[k * stride + i];
        }
        for (int i = 0; width > RC_LANES && i < width; i += RC_LANES)
            RC_PREFETCH(column + 4 * width + i);
        RC_UNROLL
        for (int i = 0; i < width; i++)
            column[i] = (column[i] - sum[i]) * inverses[j];
    }
}

static void solve_rows(rc_life_rows *rows, const double *factor, double *inverses) {
    /* Several vectors at a time hide the latency of the sums. */
    enum { WIDTH = 4 * RC_LANES };
    ptrdiff_t end = rows->start[RC_N_KINDS], first = 0;
    for (ptrdiff_t j = 1; j < rows->n_coef; j++)
        inverses[j] = 1.0 / factor[j * (rows->n_coef + 2)];
    for (; first + 5 * WIDTH <= end; first += WIDTH) {
        if (rc_pass_should_stop(rows, first, WIDTH))
            return;
        solve_block(rows->x + first, WIDTH, rows, factor, inverses);
    }
    for (; first < end; first += RC_LANES)
        solve_block(rows->x + first, RC_LANES, rows, factor, inverses);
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

/* Whether a pass over many rows can be saved: the maximum plainly exists, and the columns are so
 * far apart that Newton's tolerances hardly depend on their being orthonormal. */
static int is_nearly_white(const rc_life_rows *rows, const rc_basis *basis, const double *gram,
                           const double *factor) {
    ptrdiff_t size = rows->n_coef + 1;
    int is_white =
        rows->start[RC_N_KINDS] > MANY_ROWS && basis->failures_fix_sigma && !rows->count[RC_ENTRY];
    for (ptrdiff_t j = 1; j < rows->n_coef; j++)
        is_white &= pow(factor[j * size + j], 2) > 0.01 && gram[j * size + j] < 4.0;
    return is_white;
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

        if (round == 0 && basis->may_stay && is_nearly_white(rows, basis, gram, factor)) {
            rc_solve_upper(p, size, factor, basis->least_squares);
            return RC_OK;
        }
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
            solve_rows(rows, factor, gram);
    }
    return RC_OK;
}
