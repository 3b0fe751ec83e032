/* The shared nodes of decision diagrams (Brace, Rudell and Bryant 1990).
 *
 * An edge is twice a node's index, plus 1 if it negates the node. Node 0 is the terminal, so edge 0
 * is false and edge 1 is true. Children come before their parents, and the lowest variable is on
 * top. No diagram's size is known beforehand, so a table allocates its own memory, up to a limit.
 */
#ifndef RC_SYSTEM_TABLE_H
#define RC_SYSTEM_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/status.h"

#define RC_INDEX_BITS 25
#define RC_MOST_NODES (1 << RC_INDEX_BITS)
#define RC_TERMINAL INT32_MAX
#define RC_NO_EDGE (-1)
#define RC_STEPS_PER_REVIEW (1 << 12)

typedef struct {
    int32_t variable, high, low; /* high is taken where the part has failed */
} rc_node;

typedef struct {
    int32_t f, g, result;
} rc_memo;

/* A call of a recursive operation. These are kept on the heap, since a diagram may be deep. */
typedef struct {
    int32_t f, g, variable, next_f, next_g, low;
} rc_frame;

typedef struct {
    rc_node *nodes;
    uint32_t *slots; /* open addressing: a node's index, under the spare bits of its hash */
    rc_memo *memos;  /* results of one operation, each overwritten by the next with its hash */
    rc_frame *stack;
    ptrdiff_t n_nodes, capacity, max_nodes, n_memos;
    uint64_t n_steps;
    int (*is_interrupted)(void *context);
    void *context;
    rc_status status; /* RC_NO_MEMORY past the limit; RC_NOT_CONVERGED if interrupted */
} rc_table;

/* The caller zeroes the table, sets max_nodes and is_interrupted, and closes it in any event. */
rc_status rc_table_open(rc_table *table, ptrdiff_t n_variables);
void rc_table_close(rc_table *table);
bool rc_table_grow(rc_table *table);

/* Looks for an interruption, and keeps the memos in proportion to the work done. */
void rc_table_review(rc_table *table);

/* Copies what the roots reach to plain nodes, whose edges are row numbers and never negate. Rows 0
 * and 1 are false and true. `rows` has an entry for each edge of the table: the first function
 * fills it and returns the number of rows. */
ptrdiff_t rc_number_rows(const rc_table *table, const int32_t *roots, ptrdiff_t n_roots,
                         int32_t *rows);
void rc_copy_rows(const rc_table *table, const int32_t *rows, rc_node *plain);

static inline uint64_t rc_hash_edges(int32_t a, int32_t b, int32_t c) {
    uint64_t hash = ((uint64_t)a << 32 | (uint64_t)b) * 0x9E3779B97F4A7C15u;
    return ((hash ^ hash >> 32) + (uint64_t)c) * 0xD6E8FEB86659FD93u >> 24;
}

static inline uint32_t rc_slot_tag(uint64_t hash) {
    return (uint32_t)(hash >> 33) << RC_INDEX_BITS;
}

static inline rc_memo *rc_memo_of(const rc_table *table, int32_t f, int32_t g) {
    return table->memos + (rc_hash_edges(f, g, 0) & (uint64_t)(table->n_memos - 1));
}

/* Counts a step, and says whether the operation must stop. */
static inline bool rc_must_stop(rc_table *table) {
    if (++table->n_steps % RC_STEPS_PER_REVIEW == 0 && !table->status)
        rc_table_review(table);
    return table->status != RC_OK;
}

/* The edge to the one node with these fields. If there is no room, it sets the status. */
static inline int32_t rc_unique_node(rc_table *table, int32_t variable, int32_t high, int32_t low) {
    if (table->n_nodes == table->capacity && !rc_table_grow(table))
        return 0;
    uint64_t hash = rc_hash_edges(high, low, variable), mask = (uint64_t)(2 * table->capacity - 1);
    uint32_t tag = rc_slot_tag(hash);
    for (hash &= mask; table->slots[hash]; hash = (hash + 1) & mask) {
        uint32_t index = table->slots[hash] ^ tag;
        if (index >= RC_MOST_NODES)
            continue;
        const rc_node *node = table->nodes + index;
        if (node->high == high && node->low == low && node->variable == variable)
            return (int32_t)(2 * index);
    }
    table->slots[hash] = tag | (uint32_t)table->n_nodes;
    table->nodes[table->n_nodes] = (rc_node){variable, high, low};
    return (int32_t)(2 * table->n_nodes++);
}

#endif
