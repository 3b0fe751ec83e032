/* Sparse symmetric systems as L D L', in the order given and without pivoting.
 *
 * D may have negative entries, so a system may be bordered by linear constraints. A matrix, its
 * factor and its selected inverse are all arrays of values on the pattern of the factor.
 */
#ifndef RC_SPARSE_LDL_H
#define RC_SPARSE_LDL_H

#include "base/simd.h"
#include "base/sparse/pattern.h"

/* Finds the factor's pattern from the rows of a symmetric matrix. With `index` null it fills the
 * n + 1 entries of `start`, and a second call fills `index`. `work` holds 3 n. */
void rc_ldl_analyse(const rc_pattern *matrix, int64_t *start, int64_t *index, int64_t *work);

/* Replaces a matrix by D, on the diagonal, and L below it. Returns n, or the first column whose
 * pivot is not above `tolerance` times its diagonal entry; where `is_border`
 * is set, the pivot must be negative instead. `work` holds n, and `lists` 3 n. */
RC_DECLARE_SIMD(ptrdiff_t, rc_ldl_factor,
                (const rc_pattern *pattern, const uint8_t *is_border, double tolerance,
                 double *values, double *work, int64_t *lists));

/* The entries of the inverse that lie on the pattern (Takahashi, Fagan and Chin 1973). `work`
 * holds 2 n. */
RC_DECLARE_SIMD(void, rc_ldl_invert,
                (const rc_pattern *pattern, const double *factor, double *inverse, double *work));

/* x = (L D L')^-1 x. */
RC_DECLARE_SIMD(void, rc_ldl_solve, (const rc_pattern *pattern, const double *factor, double *x));

#endif
