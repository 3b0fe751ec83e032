#include "life/steep_starts.h"

#include <math.h>

/* The changes of z over one standard deviation of the covariates. */
static const double STEEPNESS[] = {3.0, 12.0, 60.0};
enum { N_STEEPNESS = sizeof STEEPNESS / sizeof STEEPNESS[0], MOST_DIRECTIONS = 48 };

ptrdiff_t rc_count_steep_starts(const rc_life_rows *rows) {
    ptrdiff_t n_slopes = rows->n_coef - 1;
    if (n_slopes < 2)
        return 2 * n_slopes * N_STEEPNESS;
    ptrdiff_t affordable = 2 + 40000 / (rows->start[RC_N_KINDS] * rows->n_coef) * 2;
    return rc_min_size(rc_min_size(12 * n_slopes, MOST_DIRECTIONS), affordable) * N_STEEPNESS;
}

/* Unit vectors in opposite pairs: the axes, and then a Weyl sequence. */
static void store_direction(ptrdiff_t n, ptrdiff_t k, double *direction) {
    ptrdiff_t pair = k / 2;
    double square = 0.0;
    for (ptrdiff_t j = 0; j < n; j++) {
        double spread = fmod((double)pair * sqrt(2.0 + 1.1 * (double)j), 1.0) - 0.5;
        direction[j] = pair < n ? j == pair : spread;
        square += direction[j] * direction[j];
    }
    for (ptrdiff_t j = 0; j < n; j++)
        direction[j] /= k % 2 ? -sqrt(square) : sqrt(square);
}

static double location(const rc_life_rows *rows, const double *point, ptrdiff_t i) {
    double sum = 0.0;
    for (ptrdiff_t j = 1; j < rows->n_coef; j++)
        sum += point[j] * rows->x[j * rows->stride + i];
    return sum;
}

/* The time at risk for each failure, which estimates sigma where the hazard is 1 / sigma. Entries
 * have negative weights, and a unit without one is counted from the earliest time. */
static double exposure_per_failure(const rc_life_rows *rows) {
    double earliest = INFINITY, exposure = 0.0;
    for (int kind = 0; kind < RC_N_KINDS; kind++)
        for (ptrdiff_t i = rows->start[kind]; i < rows->start[kind] + rows->count[kind]; i++)
            earliest = rc_min(rows->y[i], earliest);
    for (int kind = 0; kind < RC_N_KINDS; kind++)
        for (ptrdiff_t i = rows->start[kind]; i < rows->start[kind] + rows->count[kind]; i++) {
            double y = kind == RC_INTERVAL ? 0.5 * (rows->y[i] + rows->y_upper[i]) : rows->y[i];
            exposure += rows->weight[i] * (y - earliest);
        }
    return exposure / (rows->total[RC_EXACT] + rows->total[RC_INTERVAL] + rows->total[RC_LEFT]);
}

void rc_steep_start(const rc_life_rows *rows, ptrdiff_t k, double fixed_sigma, double *point) {
    static const rc_kind failures[] = {RC_EXACT, RC_INTERVAL, RC_LEFT};
    ptrdiff_t p = rows->n_coef;
    point[p] =
        fixed_sigma > 0.0 ? fixed_sigma : rc_max(exposure_per_failure(rows), 1e-3 * rows->spread);
    store_direction(p - 1, k / N_STEEPNESS, point + 1);
    for (ptrdiff_t j = 1; j < p; j++)
        point[j] *= STEEPNESS[k % N_STEEPNESS] * point[p];
    point[0] = INFINITY;
    for (size_t which = 0; which < sizeof failures / sizeof failures[0]; which++) {
        rc_kind kind = failures[which];
        const double *y = kind == RC_INTERVAL ? rows->y_upper : rows->y;
        for (ptrdiff_t i = rows->start[kind]; i < rows->start[kind] + rows->count[kind]; i++)
            point[0] = rc_min(y[i] - location(rows, point, i), point[0]);
    }
}
