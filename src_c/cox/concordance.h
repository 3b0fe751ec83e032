/* Harrell's concordance, in O(n log n). */
#ifndef RC_CONCORDANCE_H
#define RC_CONCORDANCE_H

#include "cox/risk_sets.h"

/* Compares each failure with every unit that was at risk then and did not fail then. Stores the
 * pairs in which the failure had the higher, the same and the lower rank of risk.
 *
 * `rank` is in [0, n), `by_stop` lists the rows by rising `stop`, and `tree` has n + 1 values. */
void rc_count_pairs(const rc_risk_sets *sets, const int64_t *rank, const int64_t *by_stop,
                    double *tree, double pairs[3]);

#endif
