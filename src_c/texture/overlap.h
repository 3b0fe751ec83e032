/* Which pixels of a C-ordered image have a partner at an offset, a block of pixels at a time.
 *
 * In memory a partner lies a fixed distance away, so a block may span many short rows. The axes
 * fall into three kinds. The last ones, as many as fit in a block, repeat a pattern of pixels with
 * and without partners. The axis before them makes a line, along which partners exist in one
 * range. Along any earlier axes, a whole line has partners or none.
 */
#ifndef RC_OVERLAP_H
#define RC_OVERLAP_H

#include <stddef.h>
#include <stdint.h>

#define RC_PIXEL_BLOCK 2048
#define RC_MAX_AXES 64

typedef struct {
    const ptrdiff_t *shape;
    int n_axes, line_axis;
    /* Pixels in the pattern, in a line and in the image. */
    ptrdiff_t period, line_size, size;
} rc_grid;

typedef struct {
    const int64_t *offset;
    /* From a pixel to its partner in memory, and the range of a line that has partners. */
    ptrdiff_t distance, low, high;
    /* 255 for a pixel with a partner and 0 for one without. The caller gives it 2 RC_PIXEL_BLOCK.
     */
    uint8_t *pattern;
} rc_overlap;

/* Consecutive pixels of one line. */
typedef struct {
    ptrdiff_t start, size, in_line, in_pattern;
    ptrdiff_t line[RC_MAX_AXES];
} rc_block;

/* Every length in the shape must be positive. */
rc_grid rc_make_grid(int n_axes, const ptrdiff_t *shape);

/* Fills in an overlap whose pattern is allocated. The offset may be of any size. */
void rc_find_overlap(const rc_grid *grid, const int64_t *offset, rc_overlap *overlap);

/* Stores the block that begins at pixel `start` and ends by `stop`. */
void rc_find_block(const rc_grid *grid, ptrdiff_t start, ptrdiff_t stop, rc_block *block);

/* Stores the range of a block, perhaps empty, in which the pattern tells who has a partner. No
 * other pixel has one, and for all of the range `distance` leads to a place inside the image. */
void rc_clip_block(const rc_grid *grid, const rc_overlap *overlap, const rc_block *block,
                   ptrdiff_t *low, ptrdiff_t *high);

#endif
