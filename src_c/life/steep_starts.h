/* Starting points with steep slopes, for the fit of truncated data with covariates. */
#ifndef RC_STEEP_STARTS_H
#define RC_STEEP_STARTS_H

#include "life/rows.h"

/* None without covariates, and fewer for many rows, whose likelihood is seldom multimodal. */
ptrdiff_t rc_count_steep_starts(const rc_life_rows *rows);

/* Stores start number k as (coef, sigma), for whitened rows. The failure with the highest location
 * is at z = 0, and the others are further into the upper tail. `fixed_sigma` is 0 if it is free. */
void rc_steep_start(const rc_life_rows *rows, ptrdiff_t k, double fixed_sigma, double *point);

#endif
