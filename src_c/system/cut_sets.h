/* Minimal cut sets (Rauzy 1993), as a zero-suppressed diagram (Minato 1993). There, each path to
 * true is the set of the variables at which it took the high edge. */
#ifndef RC_SYSTEM_CUT_SETS_H
#define RC_SYSTEM_CUT_SETS_H

#include "system/table.h"

/* Stores the edge of the minimal sets of each of the n plain nodes. If max_order is not negative,
 * larger sets are left out, and `scratch` has n entries. */
rc_status rc_minimal_sets(rc_table *table, const rc_node *plain, ptrdiff_t n, ptrdiff_t max_order,
                          int32_t *edges, int32_t *scratch);

#endif
