#include "repairable/mcf.h"

/* The variance is the sum of the units' squared residuals. That of a watched unit is its offset
 * less `expected`, so one subtraction moves them all, and an event changes one offset. */
void rc_mcf(const rc_fleet *fleet, const int64_t *orders, double *offsets, int64_t *at_risk,
            double *mean, double *variance) {
    const int64_t *by_first = orders, *by_stop = orders + fleet->n_units;
    ptrdiff_t n_entered = 0, n_left = 0;
    double total = 0.0, expected = 0.0, squares = 0.0, sum_watched = 0.0;
    for (ptrdiff_t j = 0; j < fleet->n_times; j++) {
        while (n_entered < fleet->n_units && fleet->first[by_first[n_entered]] <= j)
            offsets[by_first[n_entered++]] = expected;
        while (n_left < fleet->n_units && fleet->stop[by_stop[n_left]] <= j)
            sum_watched -= offsets[by_stop[n_left++]] - expected;
        at_risk[j] = n_entered - n_left;
        double weight = 1.0 / (double)at_risk[j], rise = 0.0;
        for (int64_t row = fleet->bounds[j]; row < fleet->bounds[j + 1]; row++) {
            double step = weight * fleet->amount[row], *offset = offsets + fleet->unit[row];
            squares += step * (2.0 * (*offset - expected) + step);
            *offset += step;
            rise += step;
        }
        /* The residuals of the watched units now add up to sum_watched + rise. */
        squares -= weight * rise * (2.0 * sum_watched + rise);
        expected += weight * rise;
        mean[j] = total += rise;
        variance[j] = squares > 0.0 ? squares : 0.0;
    }
}
