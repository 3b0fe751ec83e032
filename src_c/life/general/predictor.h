/* A linear predictor in coordinates that do not depend on the units of its covariates. */
#ifndef RC_GENERAL_PREDICTOR_H
#define RC_GENERAL_PREDICTOR_H

#include <stdint.h>

#include "life/rows.h"

/* Stores the centre of p columns of X, and the p x p upper triangle W such that (X - centre) W has
 * unit variances and no correlation, over the rows that say anything. `is_fixed` has a flag for the
 * intercept and for each column. A fixed intercept prevents centring, and a fixed column is only
 * scaled. The scratch has (p + 1) n doubles. Returns 0 if the free columns are collinear. */
int rc_whiten_predictor(const rc_life_data *rows, double lowest, ptrdiff_t p,
                        const int64_t *columns, const int64_t *is_fixed, double *centre,
                        double *whitening, double *scratch);

/* Stores 1 and (X - centre) W in rows of `design` that are `stride` apart. X is n x width. */
void rc_predictor_design(ptrdiff_t n, ptrdiff_t width, const double *X, ptrdiff_t p,
                         const int64_t *columns, const double *centre, const double *whitening,
                         ptrdiff_t stride, double *design);

#endif
