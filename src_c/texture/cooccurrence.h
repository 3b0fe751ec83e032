/* Counts of the pairs of levels that lie at given offsets in an image of any dimension. */
#ifndef RC_COOCCURRENCE_H
#define RC_COOCCURRENCE_H

#include <stdint.h>

#include "base/simd.h"
#include "base/status.h"

#define RC_MAX_LEVELS 4096

/* C-ordered unsigned pixels of `pixel_size` bytes, 1 or 2. A pixel of `levels` or more is masked,
 * so no value can lead outside the counts. */
typedef struct {
    const void *pixels;
    const ptrdiff_t *shape;
    int n_axes, pixel_size, levels;
} rc_image;

/* How many offsets share one pass over `n_pixels` pixels; 0 where each pair is counted directly.
 * Work is best divided in multiples of this. */
RC_DECLARE_SIMD(int, rc_cooccurrence_group, (int levels, ptrdiff_t n_pixels));

/* The bytes of workspace for stop - start = n_pixels. */
RC_DECLARE_SIMD(size_t, rc_cooccurrence_workspace, (int levels, ptrdiff_t n_pixels));

/* Adds to counts[k][i][j] the number of pixels with a flat index in [start, stop) that have level
 * i, and a partner of level j at offsets[k], which is a step along each axis. Returns RC_BAD_INPUT
 * for an image or a range that breaks these rules. */
RC_DECLARE_SIMD(rc_status, rc_cooccurrence,
                (const rc_image *image, ptrdiff_t n_offsets, const int64_t *offsets,
                 ptrdiff_t start, ptrdiff_t stop, int64_t *counts, void *workspace));

/* Adds its transpose to one levels x levels matrix. */
RC_DECLARE_SIMD(void, rc_add_transpose, (ptrdiff_t levels, int64_t *counts));

#endif
