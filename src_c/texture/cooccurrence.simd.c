/* Counting is bound by its one scattered store, so the aim is to make few of them, and nothing
 * else in that loop. Vector code turns a block of pixels into 16-bit codes, which are then tallied.
 *
 * With few levels, a pixel and its partners at several offsets are the digits of one code, and each
 * offset's matrix is a margin of the table of codes. The digit `levels` stands for a pixel that is
 * masked or outside the image. With up to 256 levels a code is one pair. With more, or with too few
 * pixels to pay for a table, each pair goes straight into its 64-bit matrix.
 */
#if defined(__AVX512F__) && defined(__GNUC__) && !defined(__clang__)
/* Full-width vectors slow the clock, which costs the scalar tally more than they save. */
#pragma GCC target("prefer-vector-width=256")
#endif

#include "texture/cooccurrence.h"

#include <string.h>

#include "base/arena.h"
#include "texture/overlap.h"

#define MAX_GROUP 8
#define MAX_CODES 65536
/* Clearing and summing a table costs about as much as counting this many pixels a code. */
#define PIXELS_PER_CODE 4
/* Keeps the 32-bit table from overflowing. */
#define MAX_PASS INT32_MAX
/* Sets the banks apart, since addresses a multiple of 4 KiB apart are taken to clash. */
#define BANK_GAP 272

typedef struct {
    const rc_image *image;
    rc_grid grid;
    rc_overlap overlaps[MAX_GROUP];
    int n_overlaps;
    ptrdiff_t n_codes;
    uint16_t *codes;
    uint32_t *table, *second_bank;
} counter;

static ptrdiff_t count_codes(int levels, int n_offsets) {
    if (n_offsets < 2)
        return n_offsets * levels * levels;
    ptrdiff_t n_codes = levels + 1;
    for (int k = 0; k < n_offsets; k++)
        n_codes *= levels + 1;
    return n_codes;
}

int RC_SIMD(rc_cooccurrence_group)(int levels, ptrdiff_t n_pixels) {
    ptrdiff_t most_codes = rc_min_size(MAX_CODES, n_pixels / PIXELS_PER_CODE);
    int group = 0;
    while (group < MAX_GROUP && count_codes(levels, group + 1) <= most_codes)
        group++;
    return group;
}

static void lay_out(counter *c, rc_arena *arena, int levels, int group) {
    for (int k = 0; k < (group ? group : 1); k++)
        c->overlaps[k].pattern = RC_TAKE(arena, uint8_t, 2 * RC_PIXEL_BLOCK);
    c->codes = RC_TAKE(arena, uint16_t, RC_PIXEL_BLOCK);
    c->table = RC_TAKE(arena, uint32_t, count_codes(levels, group) + BANK_GAP);
    c->second_bank = RC_TAKE(arena, uint32_t, count_codes(levels, group));
}

size_t RC_SIMD(rc_cooccurrence_workspace)(int levels, ptrdiff_t n_pixels) {
    counter c;
    rc_arena arena = rc_arena_at(NULL);
    lay_out(&c, &arena, levels, RC_SIMD(rc_cooccurrence_group)(levels, n_pixels));
    return rc_arena_size(&arena);
}

/* The pixel size is a constant wherever this is inlined. */
RC_INLINE uint16_t load(const void *pixels, ptrdiff_t i, int pixel_size) {
    return pixel_size == 1 ? ((const uint8_t *)pixels)[i] : ((const uint16_t *)pixels)[i];
}

/* How far a pixel's digit lies below `levels`. The casts keep the arithmetic in narrow lanes. */
RC_INLINE uint8_t shortfall(const void *pixels, ptrdiff_t i, uint8_t levels, int pixel_size) {
    if (pixel_size == 1) {
        uint8_t pixel = ((const uint8_t *)pixels)[i];
        return (uint8_t)(levels - (pixel < levels ? pixel : levels));
    }
    uint16_t pixel = ((const uint16_t *)pixels)[i];
    return (uint8_t)(levels - (pixel < levels ? pixel : levels));
}

/* Every digit starts at `levels`, and is lowered where there is a pixel. */
RC_INLINE void code_group(const counter *c, const rc_block *block, int pixel_size) {
    const void *pixels = c->image->pixels;
    uint8_t levels = (uint8_t)c->image->levels;
    uint16_t *codes = c->codes, last_code = (uint16_t)(c->n_codes - 1), place = 1;
    ptrdiff_t start = block->start, size = block->size, low, high;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < size; i++)
        codes[i] = (uint16_t)(last_code - shortfall(pixels, start + i, levels, pixel_size));
    for (int k = 0; k < c->n_overlaps; k++) {
        const uint8_t *keep = c->overlaps[k].pattern + block->in_pattern;
        ptrdiff_t partner = start + c->overlaps[k].distance;
        place = (uint16_t)(place * (levels + 1));
        rc_clip_block(&c->grid, &c->overlaps[k], block, &low, &high);
        RC_VECTOR
        for (ptrdiff_t i = low; i < high; i++) {
            uint8_t fall = shortfall(pixels, partner + i, levels, pixel_size) & keep[i];
            codes[i] = (uint16_t)(codes[i] - place * fall);
        }
    }
}

/* Returns the number of codes. 256 levels leave none spare for a missing pair, so that takes code
 * 0, and the number of them is stored. */
RC_INLINE ptrdiff_t code_pairs(const counter *c, const rc_block *block, int pixel_size,
                               uint16_t *missing) {
    const void *pixels = c->image->pixels;
    const uint8_t *keep = c->overlaps->pattern + block->in_pattern;
    uint16_t *codes = c->codes, levels = (uint16_t)c->image->levels, n_missing = 0;
    ptrdiff_t start = block->start, partner = start + c->overlaps->distance, low, high;
    rc_clip_block(&c->grid, c->overlaps, block, &low, &high);
    for (ptrdiff_t i = low; i < high; i++) {
        uint16_t a = load(pixels, start + i, pixel_size), b = load(pixels, partner + i, pixel_size);
        uint16_t larger = a > b ? a : b, present = (uint16_t)(int8_t)keep[i];
        present = larger < levels ? present : 0;
        codes[i - low] = (uint16_t)(a * levels + b) & present;
        n_missing = (uint16_t)(n_missing + (uint16_t)(present + 1));
    }
    *missing = n_missing;
    return high - low;
}

/* In a smooth image a code often follows itself, and would wait for its own last store. Two banks
 * halve that wait, but on noise they would only crowd the cache. */
static void tally(const counter *c, ptrdiff_t size) {
    const uint16_t *codes = c->codes;
    uint16_t n_repeats = 0;
    for (ptrdiff_t i = 0; i < rc_min_size(size - 1, 256); i++)
        n_repeats = (uint16_t)(n_repeats + (codes[i] == codes[i + 1]));
    uint32_t *even = c->table, *odd = n_repeats > 8 ? c->second_bank : even;
    ptrdiff_t i = 0;
    for (; i + 8 <= size; i += 8) {
        RC_UNROLL
        for (int j = 0; j < 8; j += 2) {
            even[codes[i + j]]++;
            odd[codes[i + j + 1]]++;
        }
    }
    for (; i < size; i++)
        even[codes[i]]++;
}

RC_INLINE void count_block(const counter *c, const rc_block *block, int pixel_size) {
    uint16_t n_missing = 0;
    if (c->n_overlaps > 1)
        code_group(c, block, pixel_size);
    tally(c, c->n_overlaps > 1 ? block->size : code_pairs(c, block, pixel_size, &n_missing));
    c->table[0] -= n_missing;
}

RC_INLINE void add_table(ptrdiff_t n, const uint32_t *table, uint32_t *sum) {
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++)
        sum[i] += table[i];
}

/* Takes the last partner's margin, sums its digit out of the table, and goes on to the next. */
static void add_margins(const counter *c, int64_t *counts) {
    ptrdiff_t levels = c->image->levels, base = levels + 1, size = c->n_codes;
    for (int k = c->n_overlaps - 1; k >= 0; k--) {
        int64_t *matrix = counts + k * levels * levels;
        size /= base;
        for (ptrdiff_t j = 0; j < base; j++) {
            const uint32_t *slice = c->table + j * size;
            for (ptrdiff_t i = 0; i < levels && j < levels; i++) {
                uint32_t sum = 0;
                for (ptrdiff_t code = i; code < size; code += base)
                    sum += slice[code];
                matrix[i * levels + j] += sum;
            }
            if (j > 0)
                add_table(size, slice, c->table);
        }
    }
}

static void count_by_table(counter *c, ptrdiff_t start, ptrdiff_t stop, int64_t *counts) {
    ptrdiff_t n_codes = c->n_codes = count_codes(c->image->levels, c->n_overlaps);
    memset(c->table, 0, (size_t)n_codes * sizeof(uint32_t));
    memset(c->second_bank, 0, (size_t)n_codes * sizeof(uint32_t));
    for (rc_block block; start < stop; start += block.size) {
        rc_find_block(&c->grid, start, stop, &block);
        if (c->image->pixel_size == 1)
            count_block(c, &block, 1);
        else
            count_block(c, &block, 2);
    }
    add_table(n_codes, c->second_bank, c->table);
    if (c->n_overlaps > 1)
        add_margins(c, counts);
    else
        for (ptrdiff_t code = 0; code < n_codes; code++)
            counts[code] += c->table[code];
}

RC_INLINE void add_block(const counter *c, const rc_block *block, int64_t *counts, int pixel_size) {
    const void *pixels = c->image->pixels;
    ptrdiff_t levels = c->image->levels, start = block->start, low, high;
    if (levels * levels <= MAX_CODES) {
        uint16_t n_missing;
        ptrdiff_t size = code_pairs(c, block, pixel_size, &n_missing);
        for (ptrdiff_t i = 0; i < size; i++)
            counts[c->codes[i]]++;
        counts[0] -= n_missing;
        return;
    }
    const uint8_t *keep = c->overlaps->pattern + block->in_pattern;
    ptrdiff_t partner = start + c->overlaps->distance;
    rc_clip_block(&c->grid, c->overlaps, block, &low, &high);
    for (ptrdiff_t i = low, end = high; i < end; i++) {
        uint16_t a = load(pixels, start + i, pixel_size), b = load(pixels, partner + i, pixel_size);
        if (keep[i] && a < levels && b < levels)
            counts[a * levels + b]++;
    }
}

static void count_directly(const counter *c, ptrdiff_t start, ptrdiff_t stop, int64_t *counts) {
    for (rc_block block; start < stop; start += block.size) {
        rc_find_block(&c->grid, start, stop, &block);
        if (c->image->pixel_size == 1)
            add_block(c, &block, counts, 1);
        else
            add_block(c, &block, counts, 2);
    }
}

static int is_valid(const rc_image *image, ptrdiff_t start, ptrdiff_t stop) {
    if (image->n_axes < 1 || image->n_axes > RC_MAX_AXES || image->levels < 1 ||
        image->levels > RC_MAX_LEVELS || image->pixel_size < 1 || image->pixel_size > 2)
        return 0;
    ptrdiff_t size = 1;
    for (int axis = 0; axis < image->n_axes; axis++)
        size *= image->shape[axis] > 0 ? image->shape[axis] : 0;
    return 0 <= start && start <= stop && stop <= size;
}

rc_status
RC_SIMD(rc_cooccurrence)(const rc_image *image, ptrdiff_t n_offsets, const int64_t *offsets,
                          ptrdiff_t start, ptrdiff_t stop, int64_t *counts, void *workspace) {
    if (!is_valid(image, start, stop))
        return RC_BAD_INPUT;
    if (start == stop)
        return RC_OK;
    counter c = {.image = image, .grid = rc_make_grid(image->n_axes, image->shape)};
    int group = RC_SIMD(rc_cooccurrence_group)(image->levels, stop - start);
    rc_arena arena = rc_arena_at(workspace);
    lay_out(&c, &arena, image->levels, group);

    for (ptrdiff_t first = 0; first < n_offsets; first += c.n_overlaps) {
        int64_t *out = counts + first * image->levels * image->levels;
        c.n_overlaps = (int)rc_min_size(group ? group : 1, n_offsets - first);
        for (int k = 0; k < c.n_overlaps; k++)
            rc_find_overlap(&c.grid, offsets + (first + k) * image->n_axes, &c.overlaps[k]);
        if (group)
            for (ptrdiff_t from = start, to; from < stop; from = to) {
                to = from + rc_min_size(MAX_PASS, stop - from);
                count_by_table(&c, from, to, out);
            }
        else
            count_directly(&c, start, stop, out);
    }
    return RC_OK;
}

void RC_SIMD(rc_add_transpose)(ptrdiff_t levels, int64_t *counts) {
    /* Strips one cache line wide, since a column's entries all fall in a few cache sets. */
    for (ptrdiff_t strip = 0; strip < levels; strip += 8)
        for (ptrdiff_t i = strip; i < levels; i++)
            for (ptrdiff_t j = strip; j < rc_min_size(strip + 8, i + 1); j++) {
                int64_t sum = counts[i * levels + j] + counts[j * levels + i];
                counts[i * levels + j] = counts[j * levels + i] = sum;
            }
}
