/* Marginal false discoveries (Miller and Breheny, 2019). */
#ifndef RC_DISCOVERIES_H
#define RC_DISCOVERIES_H

#include "cox/penalised/state.h"

/* From an up-to-date scan and the standardised `coef` of all columns, stores each one's test
 * statistic, and returns the number that would be selected if every penalised column were noise.
 * `coef` is overwritten. */
RC_DECLARE_SIMD(double, rc_expect_discoveries, (const rc_path *path, double *coef, double *z));

#endif
