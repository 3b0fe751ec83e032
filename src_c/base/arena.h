/* Carves arrays out of one caller-owned block. With a null base it only counts, so one function
 * both sizes a workspace and lays it out. */
#ifndef RC_ARENA_H
#define RC_ARENA_H

#include <stddef.h>
#include <stdint.h>

#define RC_CACHE_LINE 64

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
    void *start = arena->base ? arena->base + arena->used : NULL;
    arena->used += ((size_t)n * item_size + RC_CACHE_LINE - 1) / RC_CACHE_LINE * RC_CACHE_LINE;
    return start;
}

#define RC_TAKE(arena, type, n) ((type *)rc_arena_take(arena, n, sizeof(type)))

#endif
