/* What the laws made of several parts share. */
#ifndef RC_PARTS_H
#define RC_PARTS_H

#include "life/general/law.h"

/* A part has at least two parameters. */
#define RC_MAX_PARTS (RC_MAX_LAW_PARAMETERS / 2)

/* The same derivatives with another column of values. Parts have no parameter in common, so all of
 * them can keep their derivatives in one set of jets. */
RC_INLINE rc_jets rc_jets_with_value(rc_jets jets, double *value) {
    jets.value = value;
    return jets;
}

/* Stores the log of the sum of exp(terms), and replaces each term by its share of that sum. */
RC_DECLARE_SIMD(void, rc_log_sum_to_shares,
                (ptrdiff_t n, int n_terms, rc_column *terms, double *log_sum));

/* The same for a term from each part, whose derivatives are in that part's span of `jets`. This
 * skips the zeros that rc_jets_log_sum would work through. */
RC_DECLARE_SIMD(void, rc_log_sum_of_parts,
                (const rc_law *law, ptrdiff_t n, rc_column *terms, rc_jets jets));

#endif
