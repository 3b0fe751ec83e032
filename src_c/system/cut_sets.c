#include "system/cut_sets.h"

#include <string.h>

#define ON_LAST_CALL (-2)

static int32_t family(rc_table *table, int32_t variable, int32_t high, int32_t low) {
    return high == 0 ? low : rc_unique_node(table, variable, high, low);
}

/* The sets of f that contain no set of g. Neither family has one set inside another. */
static int32_t without(rc_table *table, int32_t f, int32_t g) {
    rc_frame *top = table->stack;
    while (!rc_must_stop(table)) {
        rc_node x = table->nodes[f >> 1], y = table->nodes[g >> 1];
        for (; f > 1 && y.variable < x.variable; y = table->nodes[g >> 1])
            g = y.low;
        int32_t result = f == 0 || g == 1 || f == g ? 0 : f == 1 || g == 0 ? f : RC_NO_EDGE;
        const rc_memo *memo = rc_memo_of(table, f, g);
        if (result == RC_NO_EDGE && memo->f == f && memo->g == g)
            result = memo->result;
        if (result == RC_NO_EDGE) {
            /* A set with the variable must escape g's sets with it, and then those that lack it. */
            bool is_shared = x.variable == y.variable;
            *++top = (rc_frame){f, g, x.variable, x.high, is_shared ? y.high : g, RC_NO_EDGE};
            f = x.low;
            g = is_shared ? y.low : g;
            continue;
        }
        for (; top > table->stack && top->next_g == ON_LAST_CALL; top--) {
            result = family(table, top->variable, result, top->low);
            *rc_memo_of(table, top->f, top->g) = (rc_memo){top->f, top->g, result};
        }
        if (top == table->stack)
            return result;
        if (top->low == RC_NO_EDGE) {
            top->low = result;
            f = top->next_f;
            g = top->next_g;
            if (g == top->g)
                top->next_g = ON_LAST_CALL;
        } else {
            f = result;
            g = table->nodes[top->g >> 1].low;
            top->next_g = ON_LAST_CALL;
        }
    }
    return 0;
}

/* `smaller` has the sets of one order less. Where there is no limit, it is `edges` itself. */
static void extend(rc_table *table, const rc_node *plain, ptrdiff_t n, const int32_t *smaller,
                   int32_t *edges) {
    for (ptrdiff_t i = 2; i < n && !table->status; i++) {
        int32_t low = edges[plain[i].low];
        edges[i] =
            family(table, plain[i].variable, without(table, smaller[plain[i].high], low), low);
    }
}

rc_status rc_minimal_sets(rc_table *table, const rc_node *plain, ptrdiff_t n, ptrdiff_t max_order,
                          int32_t *edges, int32_t *scratch) {
    memset(edges, 0, (size_t)n * sizeof(int32_t));
    edges[1] = 1;
    if (max_order < 0)
        extend(table, plain, n, edges, edges);
    else
        for (ptrdiff_t i = 2; i < n; i++)
            edges[i] = edges[plain[i].low];
    for (ptrdiff_t order = 1; order <= max_order && !table->status; order++) {
        memcpy(scratch, edges, (size_t)n * sizeof(int32_t));
        extend(table, plain, n, scratch, edges);
    }
    return table->status;
}
