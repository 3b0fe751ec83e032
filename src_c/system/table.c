#include "system/table.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define FIRST_CAPACITY 256
#define NODES_PER_MEMO 4
#define HUGE_PAGE ((size_t)1 << 21)
#define LOOK_AHEAD 16
#define STEPS_PER_MEMO 16
#define STEPS_PER_POLL (1 << 18)

rc_status rc_table_open(rc_table *table, ptrdiff_t n_variables) {
    /* Each call goes down by a variable, in at least one of its two operands. */
    table->stack = malloc((size_t)(2 * n_variables + 2) * sizeof(rc_frame));
    if (!table->stack || !rc_table_grow(table))
        return table->status = RC_NO_MEMORY;
    table->nodes[table->n_nodes++] = (rc_node){RC_TERMINAL, 0, 0};
    return RC_OK;
}

void rc_table_close(rc_table *table) {
    free(table->nodes);
    free(table->slots);
    free(table->memos);
    free(table->stack);
}

/* Lookups land anywhere, so a large array gains much from huge pages. */
static void *allocate(size_t n_bytes) {
    if (n_bytes < HUGE_PAGE)
        return malloc(n_bytes);
    n_bytes = (n_bytes + HUGE_PAGE - 1) / HUGE_PAGE * HUGE_PAGE;
    void *memory = aligned_alloc(HUGE_PAGE, n_bytes);
#ifdef MADV_HUGEPAGE
    if (memory)
        madvise(memory, n_bytes, MADV_HUGEPAGE);
#endif
    return memory;
}

/* Each old memo is copied to every place where it might now be looked for. */
static bool grow_memos(rc_table *table, ptrdiff_t n_memos) {
    if (n_memos <= table->n_memos)
        return true;
    rc_memo *memos = allocate((size_t)n_memos * sizeof(rc_memo));
    if (!memos)
        return false;
    if (!table->n_memos)
        memset(memos, 0, (size_t)n_memos * sizeof(rc_memo));
    for (ptrdiff_t i = 0; table->n_memos && i < n_memos; i += table->n_memos)
        memcpy(memos + i, table->memos, (size_t)table->n_memos * sizeof(rc_memo));
    free(table->memos);
    table->memos = memos;
    table->n_memos = n_memos;
    return true;
}

static bool grow_nodes(rc_table *table, ptrdiff_t capacity) {
    rc_node *nodes = allocate((size_t)capacity * sizeof(rc_node));
    if (!nodes)
        return false;
    if (table->nodes)
        memcpy(nodes, table->nodes, (size_t)table->n_nodes * sizeof(rc_node));
    free(table->nodes);
    table->nodes = nodes;
    uint32_t *slots = allocate((size_t)(2 * capacity) * sizeof(uint32_t));
    if (!slots)
        return false;
    free(table->slots);
    table->slots = memset(slots, 0, (size_t)(2 * capacity) * sizeof(uint32_t));
    table->capacity = capacity;
    uint64_t mask = (uint64_t)(2 * capacity - 1);
    for (ptrdiff_t i = 1; i < table->n_nodes; i++) {
        if (i + LOOK_AHEAD < table->n_nodes) {
            rc_node next = nodes[i + LOOK_AHEAD];
            __builtin_prefetch(slots + (rc_hash_edges(next.high, next.low, next.variable) & mask));
        }
        uint64_t hash = rc_hash_edges(nodes[i].high, nodes[i].low, nodes[i].variable);
        uint64_t place = hash & mask;
        while (slots[place])
            place = (place + 1) & mask;
        slots[place] = rc_slot_tag(hash) | (uint32_t)i;
    }
    return true;
}

bool rc_table_grow(rc_table *table) {
    ptrdiff_t capacity = table->capacity ? 2 * table->capacity : FIRST_CAPACITY;
    if (!table->status &&
        (capacity > table->max_nodes || capacity > RC_MOST_NODES ||
         !grow_memos(table, capacity / NODES_PER_MEMO) || !grow_nodes(table, capacity)))
        table->status = RC_NO_MEMORY;
    return table->status == RC_OK;
}

void rc_table_review(rc_table *table) {
    /* An operation may make few nodes in many steps, and takes exponential time if it forgets. */
    if (table->n_steps / STEPS_PER_MEMO > (uint64_t)table->n_memos &&
        table->n_memos < table->max_nodes / NODES_PER_MEMO &&
        !grow_memos(table, 2 * table->n_memos))
        table->status = RC_NO_MEMORY;
    if (table->n_steps % STEPS_PER_POLL == 0 && table->is_interrupted(table->context))
        table->status = RC_NOT_CONVERGED;
}

ptrdiff_t rc_number_rows(const rc_table *table, const int32_t *roots, ptrdiff_t n_roots,
                         int32_t *rows) {
    ptrdiff_t n_edges = 2 * table->n_nodes;
    memset(rows, 0, (size_t)n_edges * sizeof(int32_t));
    for (ptrdiff_t i = 0; i < n_roots; i++)
        rows[roots[i]] = 1;
    for (ptrdiff_t edge = n_edges - 1; edge > 1; edge--)
        if (rows[edge]) {
            const rc_node *node = table->nodes + edge / 2;
            rows[node->high ^ (edge & 1)] = rows[node->low ^ (edge & 1)] = 1;
        }
    int32_t n_rows = 0;
    for (ptrdiff_t edge = 0; edge < n_edges; edge++)
        if (edge < 2 || rows[edge])
            rows[edge] = n_rows++;
    return n_rows;
}

void rc_copy_rows(const rc_table *table, const int32_t *rows, rc_node *plain) {
    plain[0] = (rc_node){RC_TERMINAL, 0, 0};
    plain[1] = (rc_node){RC_TERMINAL, 1, 1};
    for (ptrdiff_t edge = 2; edge < 2 * table->n_nodes; edge++)
        if (rows[edge]) {
            const rc_node *node = table->nodes + edge / 2;
            plain[rows[edge]] = (rc_node){node->variable, rows[node->high ^ (edge & 1)],
                                          rows[node->low ^ (edge & 1)]};
        }
}
