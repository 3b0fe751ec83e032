/* Decides from the data whether the likelihood has a maximum (Silvapulle and Burridge 1986).
 *
 * It has none if the parameters can move for ever while no failure's z changes, no lower end's z
 * rises and no upper end's z falls. Truncated data, and data with only left- and right-censored
 * rows, can lack a maximum in other ways too, which the solver finds. And truncated data
 * without an exact failure can have a maximum in spite of RC_ZERO_SCALE, since the likelihood need
 * not rise all the way to its limit; the solver compares the two.
 */
#ifndef RC_EXISTENCE_H
#define RC_EXISTENCE_H

#include "base/cone.h"
#include "life/whiten.h"

/* The reasons that need no covariates: RC_NO_FAILURES, RC_NO_SURVIVORS or RC_ZERO_SCALE. */
RC_INLINE rc_status rc_check_counts(const rc_life_rows *rows, int estimates_sigma) {
    if (rows->count[RC_EXACT] + rows->count[RC_INTERVAL] + rows->count[RC_LEFT] == 0)
        return RC_NO_FAILURES;
    if (!rows->has_survivor)
        return RC_NO_SURVIVORS;
    return estimates_sigma && !rows->has_overlap ? RC_ZERO_SCALE : RC_OK;
}

/* For whitened rows: RC_SEPARATED, with the coefficients' direction, or RC_ZERO_SCALE. */
RC_DECLARE_SIMD(rc_status, rc_check_directions,
                (const rc_life_rows *rows, const rc_basis *basis, int estimates_sigma,
                 rc_cone *cone, double *direction));

#endif
