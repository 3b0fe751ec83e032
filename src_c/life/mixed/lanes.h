/* Groups of failures and survivors, one group in each vector lane. */
#ifndef RC_MIXED_LANES_H
#define RC_MIXED_LANES_H

#include "base/arena.h"
#include "base/newton_lanes.h"
#include "life/family.h"

#define RC_MOST_LANE_NODES 160
/* Without the Weibull's closed form, every row's derivatives are kept at every node. */
#define RC_MOST_LANE_ROWS 48

/* RC_LANES consecutive groups. Their rows are padded to one length with rows of no weight. */
typedef struct {
    /* Without the closed form, the failures are the first n_exact rows. */
    ptrdiff_t first, n_rows, n_exact;
    rc_vector n_failed, has_rows;
} rc_group_block;

typedef struct {
    /* n_blocks is 0 for data that do not suit lanes. */
    ptrdiff_t n_blocks, n_coef, capacity;
    rc_family_id family;
    rc_group_block *blocks;
    /* For each row. `columns` has n_coef + 1 entries a row: the design, then z at the last point.
     */
    rc_vector *y, *weight, *failed, *columns;
    /* Scratch for each row of a block; for each of its rows and nodes; and for each node. */
    rc_vector *hazard, *mean_slope, *mean_curvature, *row_slope, *row_curvature, *by_node;
    /* Each lane's sums. The Hessian is n_coef + 2 square. */
    rc_vector *gradient, *hessian, *mean_column;
} rc_group_lanes;

#endif
