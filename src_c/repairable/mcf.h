/* The mean cumulative function and its robust variance (Lawless and Nadeau 1995), in one sweep. */
#ifndef RC_MCF_H
#define RC_MCF_H

#include <stddef.h>
#include <stdint.h>

/* The events at the j-th distinct time are the rows from bounds[j] up to bounds[j + 1]. Unit i is
 * watched from the time first[i] up to, but not at, stop[i], and has no events outside those. */
typedef struct {
    ptrdiff_t n_times, n_units;
    const int64_t *bounds, *unit;
    const double *amount;
    const int64_t *first, *stop;
} rc_fleet;

/* Stores three values for each time. `orders` lists the units by first, then again by stop.
 * `offsets` is scratch, with a double for each unit. */
void rc_mcf(const rc_fleet *fleet, const int64_t *orders, double *offsets, int64_t *at_risk,
            double *mean, double *variance);

#endif
