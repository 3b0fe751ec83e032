/* Carves arrays out of one caller-owned block. With a null base it only counts, so one function
 * both sizes a workspace and lays it out. */
#ifndef RC_ARENA_H
#define RC_ARENA_H

#include <stddef.h>
#include <stdint.h>

#define RC_CACHE_LINE 64
/* A count that would overflow stops here, at a size that no allocation can have. */
#define RC_ARENA_FULL ((size_t)PTRDIFF_MAX - RC_CACHE_LINE)

#if defined(__SANITIZE_ADDRESS__)
#include <sanitizer/asan_interface.h>
/* Forbidden bytes after each array, or a stray index would only land in the next one. */
#define RC_RED_ZONE RC_CACHE_LINE
#else
#define RC_RED_ZONE 0
#endif

typedef struct {
    char *base;
    size_t used;
} rc_arena;

static inline rc_arena rc_arena_at(void *memory) {
    size_t padding = (size_t)(-(uintptr_t)memory % RC_CACHE_LINE);
    return (rc_arena){memory ? (char *)memory + padding : NULL, 0};
}

/* The bytes to allocate for all that has been taken, at any alignment. */
static inline size_t rc_arena_size(const rc_arena *arena) { return arena->used + RC_CACHE_LINE; }

static inline void *rc_arena_take(rc_arena *arena, ptrdiff_t n, size_t item_size) {
    /* A negative n is an overflow in the caller, and is huge as a size_t. */
    if ((size_t)n > RC_ARENA_FULL / item_size ||
        arena->used + (size_t)n * item_size > RC_ARENA_FULL - RC_CACHE_LINE - RC_RED_ZONE) {
        arena->used = RC_ARENA_FULL;
        return NULL;
    }
    char *start = arena->base ? arena->base + arena->used : NULL;
    size_t size = ((size_t)n * item_size + RC_CACHE_LINE - 1) / RC_CACHE_LINE * RC_CACHE_LINE;
    arena->used += size + RC_RED_ZONE;
#if RC_RED_ZONE
    if (start) {
        ASAN_UNPOISON_MEMORY_REGION(start, size);
        ASAN_POISON_MEMORY_REGION(start + size, RC_RED_ZONE);
    }
#endif
    return start;
}

#define RC_TAKE(arena, type, n) ((type *)rc_arena_take(arena, n, sizeof(type)))

#endif
