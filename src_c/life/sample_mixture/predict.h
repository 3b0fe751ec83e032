/* The distribution of W under one draw of the mixing measure, whose weights sum to 1. */
#ifndef RC_MIXTURE_PREDICT_H
#define RC_MIXTURE_PREDICT_H

#include "life/sample_mixture/component.h"

/* Copies n atoms into arrays with room for their padding. */
RC_DECLARE_SIMD(void, rc_load_atoms,
                (rc_components * atoms, ptrdiff_t n, const double *weight, const double *location,
                 const double *sigma));

/* P(W <= w), or without `is_lower` P(W > w). Each keeps its relative accuracy however small. */
RC_DECLARE_SIMD(double, rc_mixture_tail, (const rc_components *atoms, double w, int is_lower));

/* Infinite if it lies beyond 1e300. */
RC_DECLARE_SIMD(double, rc_mixture_quantile, (const rc_components *atoms, double p));

#endif
