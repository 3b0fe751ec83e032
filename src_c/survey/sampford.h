/* Draws from Sampford's (1967) design, without rejection.
 *
 * The design is a Poisson sample, given that it has n units, weighted by its sum of 1 - chance.
 * A binary tree over the units holds the law of the count in each node, with and without that
 * weight, so a draw splits n from the root down. One term of the weight, the mark, goes with it.
 */
#ifndef RC_SAMPFORD_H
#define RC_SAMPFORD_H

#include "base/philox.h"

/* The counts from low to high that a node can hold, and where their laws start in the table. */
typedef struct {
    int64_t low, high, start;
} rc_count_range;

/* Group g has copies[g] units, each with chance[g] strictly between 0 and 1, and expects only a
 * few in the sample. The chances sum to n. There are 2 n_groups - 1 nodes, in preorder. */
typedef struct {
    ptrdiff_t n_groups;
    const double *chance, *copies;
    rc_count_range *nodes;
    double *table;
} rc_sampford;

/* Fills the nodes, and returns the length of the table. */
ptrdiff_t rc_sampford_layout(const rc_sampford *design);

/* Fills the table. */
void rc_sampford_tabulate(const rc_sampford *design);

/* Stores the group of each of the n >= 1 units of a sample, in order. Reads nodes and table. */
void rc_sampford_draw(const rc_sampford *design, ptrdiff_t n, rc_stream *stream, int64_t *sample);

#endif
