#include "life/loglik.h"

#include <string.h>

#include "base/dot.h"

static void standardise(const rc_life_rows *rows, rc_kind kind, ptrdiff_t first, ptrdiff_t n,
                        const double *point, rc_terms *terms) {
    double precision = 1.0 / point[rows->n_coef];
    const double *x = rows->x + first;
    for (ptrdiff_t i = 0; i < n; i += RC_LANES) {
        double location[RC_LANES] = {0};
        for (ptrdiff_t j = 0; j < rows->n_coef; j++) {
            RC_VECTOR
            for (int lane = 0; lane < RC_LANES; lane++)
                location[lane] += point[j] * x[j * rows->stride + i + lane];
        }
        RC_VECTOR
        for (int lane = 0; lane < RC_LANES; lane++)
            terms->z[i + lane] = (rows->y[first + i + lane] - location[lane]) * precision;
        if (kind != RC_INTERVAL)
            continue;
        RC_VECTOR
        for (int lane = 0; lane < RC_LANES; lane++) {
            ptrdiff_t row = first + i + lane;
            terms->z_upper[i + lane] = (rows->y_upper[row] - location[lane]) * precision;
            terms->width[i + lane] = rows->width[row] * precision;
        }
    }
}

double
RC_SIMD(rc_local_loglik)(const rc_family *family, const rc_life_rows *rows, const double *point,
                       double *gradient, double *information) {
    ptrdiff_t p = rows->n_coef, size = p + 1, stride = rows->stride;
    double *cross = information ? information + p * size : NULL, value = 0.0, before_entry = 0.0;
    _Alignas(RC_CACHE_LINE) rc_terms terms;
    _Alignas(RC_CACHE_LINE) double weighted[RC_BLOCK];
    if (information) {
        memset(gradient, 0, (size_t)size * sizeof(double));
        memset(information, 0, (size_t)(size * size) * sizeof(double));
    }

    for (rc_kind kind = 0; kind < RC_N_KINDS; kind++) {
        before_entry = value;
        for (ptrdiff_t first = rows->start[kind]; first < rows->start[kind + 1];
             first += RC_BLOCK) {
            ptrdiff_t n = rc_min_size(RC_BLOCK, rows->start[kind + 1] - first);
            const double *x = rows->x + first;
            if (rc_pass_should_stop(rows, first, RC_BLOCK))
                return NAN;
            standardise(rows, kind, first, n, point, &terms);
            RC_SIMD(rc_row_terms)(family, kind, n, rows->weight + first, &terms);
            value += rc_sum(n, terms.value);
            if (!information)
                continue;
            gradient[p] += rc_sum(n, terms.d_scale);
            cross[p] += rc_sum(n, terms.dd_scale);
            rc_add_dots(n, terms.d_shift, p, x, stride, gradient);
            rc_add_dots(n, terms.dd_cross, p, x, stride, cross);
            information[0] += rc_sum(n, terms.dd_shift);
            ptrdiff_t n_ahead = rc_min_size(RC_BLOCK, stride - first - n);
            for (ptrdiff_t j = 1; j < p; j++) {
                /* This loop works in the cache, so meanwhile the next block can be fetched. */
                for (ptrdiff_t i = 0; i < n_ahead; i += RC_LANES)
                    RC_PREFETCH(x + j * stride + n + i);
                RC_VECTOR
                for (ptrdiff_t i = 0; i < n; i++)
                    weighted[i] = terms.dd_shift[i] * x[j * stride + i];
                rc_add_dots(n, weighted, j + 1, x, stride, information + j * size);
            }
        }
    }

    /* Far into the upper tail, the entry terms can cancel the others to nothing but rounding. */
    int is_lost = fabs(before_entry) > 1e9 * (fabs(value) + fabs(rows->total[RC_ENTRY]));
    double n_exact = rows->total[RC_EXACT];
    value = is_lost ? (double)NAN : value - n_exact * log(point[p]);
    if (!information)
        return value;

    /* gamma shifts z downwards, and the information is minus the Hessian. */
    for (ptrdiff_t j = 0; j < p; j++) {
        gradient[j] = -gradient[j];
        for (ptrdiff_t k = 0; k <= j; k++)
            information[j * size + k] = -information[j * size + k];
    }
    gradient[p] += n_exact;
    cross[p] = n_exact - cross[p];
    return value;
}
