/* Binary decision diagrams of logic gates (Bryant 1986; Rauzy 1993). */
#ifndef RC_SYSTEM_BUILD_H
#define RC_SYSTEM_BUILD_H

#include "system/table.h"

/* In place of a threshold: the gate's inputs are a variable, then what holds where it is true and
 * where it is false, neither of which depends on it or on any variable above it. */
#define RC_BRANCH (-1)

/* Signal 0 is false, the variables follow, and then the gates. An input is twice an earlier signal,
 * plus 1 to negate it. Gate g is true if at least thresholds[g] of its inputs are, which run from
 * starts[g] to starts[g + 1]. */
typedef struct {
    ptrdiff_t n_variables, n_gates;
    const int64_t *thresholds, *starts, *inputs;
} rc_circuit;

/* Stores the edge of each signal. The scratch has 2 n + 2 entries, for the most inputs of a gate.
 */
rc_status rc_build_diagram(rc_table *table, const rc_circuit *circuit, int32_t *edges,
                           int64_t *scratch);

#endif
