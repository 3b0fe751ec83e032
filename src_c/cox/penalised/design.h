/* The caller's matrix as standardised columns, read where it lies.
 *
 * The only copy of the whole is a sketch in 16-bit integers. A pass over it moves a quarter of the
 * bytes and gives every score within a known error, which settles nearly all of them.
 */
#ifndef RC_DESIGN_H
#define RC_DESIGN_H

#include <stdint.h>

#include "base/arena.h"
#include "base/simd.h"
#include "base/status.h"

/* The sketch is stored in panels of this many columns, each by rows. */
#define RC_PANEL 32
/* A scan asks for the sketch this many rows early. */
#define RC_SKETCH_AHEAD 96

typedef struct {
    /* Aligned doubles or floats. The steps are in elements, and may have any sign. */
    const void *values;
    int is_single;
    ptrdiff_t n_rows, n_columns, row_step, column_step;
    /* The share of the units in each row, which weights the means and scales. */
    const double *share;
    /* The rows that the likelihood uses, in its order. Each has a positive share. */
    ptrdiff_t n_used;
    const int64_t *used;

    /* Set by rc_design_prepare. A constant column has scale 0. */
    double *center, *scale;
    /* The sketch, and the standardised value of one step of it. */
    int16_t *sketch;
    double *quantum;
    /* Scratch. */
    ptrdiff_t *place;
    float *residual, *weight;
} rc_design;

static inline void rc_design_layout(rc_design *design, rc_arena *arena) {
    ptrdiff_t padded = (design->n_columns + RC_PANEL - 1) / RC_PANEL * RC_PANEL;
    design->center = RC_TAKE(arena, double, design->n_columns);
    design->scale = RC_TAKE(arena, double, design->n_columns);
    design->quantum = RC_TAKE(arena, double, design->n_columns);
    design->sketch = RC_TAKE(arena, int16_t, padded * design->n_used + RC_SKETCH_AHEAD * RC_PANEL);
    design->place = RC_TAKE(arena, ptrdiff_t, design->n_rows);
    design->residual = RC_TAKE(arena, float, design->n_used);
    design->weight = RC_TAKE(arena, float, design->n_used);
}

/* RC_BAD_INPUT if a value is not finite, or a column's spread is above `limit` or below 1/limit. */
RC_DECLARE_SIMD(rc_status, rc_design_prepare, (rc_design * design, double limit));

/* Stores one standardised column, zero-padded to whole lanes. */
RC_DECLARE_SIMD(void, rc_design_fetch, (const rc_design *design, ptrdiff_t column, double *out));

/* rc_score_columns for every column, from the sketch. Score j is wrong by at most quantum[j] times
 * the value returned. */
RC_DECLARE_SIMD(double, rc_design_scan,
                (const rc_design *design, const double *residual, const double *weight,
                 double *score, double *curvature));

#endif
