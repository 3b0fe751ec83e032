/* Draws the mixing measure, given the clusters. */
#ifndef RC_MIXTURE_MEASURE_H
#define RC_MIXTURE_MEASURE_H

#include "life/sample_mixture/state.h"

/* The most atoms of a drawn measure that hold no unit. */
#define RC_MOST_EMPTY_ATOMS 512

/* After a sweep, draws the mixing measure. Returns the number of atoms, and stores a row for each.
 * The clusters come first. Of the infinitely many other jumps, the smallest are replaced by equal
 * ones with their expected sum. */
enum { RC_ATOM_WEIGHT = RC_N_TRAITS, RC_ATOM_SIZE, RC_ATOM_COLUMNS };
ptrdiff_t rc_mixture_draw_measure(rc_mixture *self, double *atoms);

#endif
