#include "texture/overlap.h"

#include <string.h>

#include "base/simd.h"

static ptrdiff_t clamp(int64_t x, ptrdiff_t low, ptrdiff_t high) {
    return x < low ? low : x > high ? high : (ptrdiff_t)x;
}

rc_grid rc_make_grid(int n_axes, const ptrdiff_t *shape) {
    rc_grid grid = {.shape = shape, .n_axes = n_axes, .line_axis = n_axes - 1, .period = 1};
    while (grid.line_axis > 0 && grid.period * shape[grid.line_axis] <= RC_PIXEL_BLOCK)
        grid.period *= shape[grid.line_axis--];
    grid.size = grid.line_size = grid.period * shape[grid.line_axis];
    for (int axis = 0; axis < grid.line_axis; axis++)
        grid.size *= shape[axis];
    return grid;
}

/* Extends the first `period` bytes to `size`. */
static void repeat(uint8_t *bytes, ptrdiff_t period, ptrdiff_t size) {
    for (ptrdiff_t done = period; done < size; done *= 2)
        memcpy(bytes + done, bytes, (size_t)rc_min_size(done, size - done));
}

void rc_find_overlap(const rc_grid *grid, const int64_t *offset, rc_overlap *overlap) {
    ptrdiff_t stride = 1;
    overlap->offset = offset;
    overlap->distance = 0;
    overlap->pattern[0] = 255;
    for (int axis = grid->n_axes - 1; axis >= 0; stride *= grid->shape[axis--]) {
        ptrdiff_t length = grid->shape[axis], step = clamp(offset[axis], -length, length);
        ptrdiff_t low = clamp(-step, 0, length) * stride;
        ptrdiff_t high = clamp(length - step, 0, length) * stride;
        if (low == high) {
            overlap->distance = overlap->low = overlap->high = 0;
            return;
        }
        overlap->distance += step * stride;
        if (axis > grid->line_axis) {
            repeat(overlap->pattern, stride, high);
            memset(overlap->pattern, 0, (size_t)low);
            memset(overlap->pattern + high, 0, (size_t)(length * stride - high));
        } else if (axis == grid->line_axis) {
            overlap->low = low;
            overlap->high = high;
        }
    }
    repeat(overlap->pattern, grid->period,
           rc_min_size(grid->period + RC_PIXEL_BLOCK, grid->line_size));
}

void rc_find_block(const rc_grid *grid, ptrdiff_t start, ptrdiff_t stop, rc_block *block) {
    ptrdiff_t line = start / grid->line_size;
    block->start = start;
    block->in_line = start % grid->line_size;
    block->in_pattern = block->in_line % grid->period;
    block->size =
        clamp(stop - start, 0, rc_min_size(RC_PIXEL_BLOCK, grid->line_size - block->in_line));
    for (int axis = grid->line_axis - 1; axis >= 0; line /= grid->shape[axis--])
        block->line[axis] = line % grid->shape[axis];
}

void rc_clip_block(const rc_grid *grid, const rc_overlap *overlap, const rc_block *block,
                   ptrdiff_t *low, ptrdiff_t *high) {
    ptrdiff_t partner = block->start + overlap->distance;
    *low = clamp(overlap->low - block->in_line, 0, block->size);
    *high = clamp(overlap->high - block->in_line, 0, block->size);
    *low = clamp(-partner, *low, *high);
    *high = clamp(grid->size - partner, *low, *high);
    for (int axis = 0; axis < grid->line_axis; axis++) {
        ptrdiff_t place = block->line[axis];
        if (overlap->offset[axis] < -place || overlap->offset[axis] >= grid->shape[axis] - place)
            *high = *low;
    }
}
