#include "life/existence.h"

#include <string.h>

#include "base/dot.h"

/* A constraint is sign (-x, y / y_scale) . (gamma, tau) >= 0, with y only if tau is free. */
typedef struct {
    rc_kind kind;
    double sign;
    int is_upper_end;
} side;

static const side SIDES[] = {{RC_EXACT, 1, 0},     {RC_EXACT, -1, 0}, {RC_INTERVAL, 1, 1},
                             {RC_INTERVAL, -1, 0}, {RC_LEFT, 1, 0},   {RC_RIGHT, -1, 0}};
enum { N_SIDES = sizeof SIDES / sizeof SIDES[0] };

typedef struct {
    const rc_life_rows *rows;
    int frees_tau;
    double y_scale;
} constraints;

/* For a block of rows, stores y / y_scale and the sign over each constraint's length. */
static void scale_block(const constraints *set, side which, ptrdiff_t first, ptrdiff_t n, double *y,
                        double *factor) {
    const rc_life_rows *rows = set->rows;
    const double *ends = (which.is_upper_end ? rows->y_upper : rows->y) + first;
    for (ptrdiff_t i = 0; i < n; i++) {
        y[i] = set->frees_tau ? ends[i] / set->y_scale : 0.0;
        factor[i] = y[i] * y[i];
    }
    for (ptrdiff_t j = 0; j < rows->n_coef; j++) {
        const double *x = rows->x + j * rows->stride + first;
        for (ptrdiff_t i = 0; i < n; i++)
            factor[i] += x[i] * x[i];
    }
    for (ptrdiff_t i = 0; i < n; i++)
        factor[i] = factor[i] > 0.0 ? which.sign / sqrt(factor[i]) : 0.0;
    if (rows->has_outlived && which.kind == RC_INTERVAL && !which.is_upper_end)
        for (ptrdiff_t i = 0; i < n; i++)
            factor[i] = factor[i] && rows->has_outlived[first + i] ? factor[i] : 0.0;
}

static void add_rows(const constraints *set, double *total) {
    const rc_life_rows *rows = set->rows;
    double y[RC_BLOCK], factor[RC_BLOCK];
    memset(total, 0, (size_t)rows->n_coef * sizeof(double));
    /* The constraint tau >= 0. The two sides of the failures cancel. */
    total[rows->n_coef] = 1.0;
    for (const side *which = SIDES + 2; which < SIDES + N_SIDES; which++) {
        ptrdiff_t end = rows->start[which->kind + 1];
        for (ptrdiff_t first = rows->start[which->kind]; first < end; first += RC_BLOCK) {
            ptrdiff_t n = rc_min_size(RC_BLOCK, end - first);
            scale_block(set, *which, first, n, y, factor);
            rc_add_dots(n, factor, rows->n_coef, rows->x + first, rows->stride, total);
            total[rows->n_coef] += rc_dot(n, factor, y);
        }
    }
    for (ptrdiff_t j = 0; j < rows->n_coef; j++)
        total[j] = -total[j];
}

static double worst_row(void *context, const double *direction, double *row) {
    const constraints *set = context;
    const rc_life_rows *rows = set->rows;
    ptrdiff_t p = rows->n_coef;
    double y[RC_BLOCK], factor[RC_BLOCK], product[RC_BLOCK], worst = 0.0;
    double tau = set->frees_tau ? direction[p] : 0.0;
    if (rows->should_stop && rows->should_stop())
        return 0.0;
    if (tau < 0.0) {
        memset(row, 0, (size_t)p * sizeof(double));
        row[p] = 1.0, worst = tau;
    }
    for (const side *which = SIDES; which < SIDES + N_SIDES; which++) {
        ptrdiff_t end = rows->start[which->kind + 1];
        for (ptrdiff_t first = rows->start[which->kind]; first < end; first += RC_BLOCK) {
            ptrdiff_t n = rc_min_size(RC_BLOCK, end - first), found = -1;
            const double *x = rows->x + first;
            scale_block(set, *which, first, n, y, factor);
            for (ptrdiff_t i = 0; i < n; i++)
                product[i] = tau * y[i];
            for (ptrdiff_t j = 0; j < p; j++)
                rc_add_scaled(n, -direction[j], x + j * rows->stride, product);
            for (ptrdiff_t i = 0; i < n; i++)
                if (product[i] * factor[i] < worst)
                    worst = product[i] * factor[i], found = i;
            for (ptrdiff_t j = 0; found >= 0 && j < p + set->frees_tau; j++)
                row[j] = factor[found] * (j < p ? -x[j * rows->stride + found] : y[found]);
        }
    }
    return worst;
}

static int has_direction(constraints set, rc_cone *cone, double *direction) {
    add_rows(&set, direction);
    return rc_find_direction(worst_row, &set, set.rows->n_coef + set.frees_tau, cone, direction);
}

rc_status
RC_SIMD(rc_check_directions)(const rc_life_rows *rows, const rc_basis *basis, int estimates_sigma,
                              rc_cone *cone, double *direction) {
    if (rows->n_coef == 1)
        return RC_OK;
    if (!basis->failures_fix_coef && has_direction((constraints){rows, 0, 1.0}, cone, direction))
        return RC_SEPARATED;
    if (!estimates_sigma || basis->failures_fix_sigma)
        return RC_OK;

    /* The failures set the scale where they can, lest one distant survivor make them look tied. */
    double y_scale = 0.0;
    for (ptrdiff_t i = 0; i < rows->count[RC_EXACT]; i++)
        y_scale = rc_max(fabs(rows->y[i]), y_scale);
    constraints set = {rows, 1, y_scale > 0.0 ? y_scale : rows->spread};
    return has_direction(set, cone, direction) ? RC_ZERO_SCALE : RC_OK;
}
