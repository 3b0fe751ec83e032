/* Finds a direction d, not zero, with a . d >= 0 for every row a of a matrix of full column rank.
 *
 * By Stiemke's theorem there is none just when a combination of the rows with positive weights is
 * zero. So the shortest combination with weights of at least 1 is either zero or such a direction,
 * and non-negative least squares finds it (Lawson and Hanson 1974).
 */
#ifndef RC_CONE_H
#define RC_CONE_H

#include "base/arena.h"

/* Stores the row, of unit length, whose product with `direction` is least; returns the product. */
typedef double (*rc_worst_row)(void *context, const double *direction, double *row);

typedef struct {
    double *total, *active, *orthonormal, *triangle, *weights, *trial;
} rc_cone;

void rc_cone_layout(rc_cone *cone, rc_arena *arena, ptrdiff_t size);

/* On entry `direction` is the sum of the rows, each of unit length. Returns whether it has been
 * replaced by a direction of the cone. A row may be violated by an angle of 1e-11. */
int rc_find_direction(rc_worst_row worst_row, void *context, ptrdiff_t size, rc_cone *cone,
                      double *direction);

#endif
