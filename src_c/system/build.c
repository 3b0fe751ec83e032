#include "system/build.h"

#include <stdlib.h>

/* No low edge negates, which makes the diagram of a function unique. */
static inline int32_t branch(rc_table *table, int32_t variable, int32_t high, int32_t low) {
    int32_t sign = low & 1;
    return high == low ? low : rc_unique_node(table, variable, high ^ sign, low ^ sign) ^ sign;
}

/* f AND g, for f <= g, if it is plain or remembered. */
static inline int32_t known_conjunction(const rc_table *table, int32_t f, int32_t g) {
    if (f == 0 || f == (g ^ 1))
        return 0;
    if (f == 1 || f == g)
        return g;
    const rc_memo *memo = rc_memo_of(table, f, g);
    return memo->f == f && memo->g == g ? memo->result : RC_NO_EDGE;
}

static int32_t both(rc_table *table, int32_t a, int32_t b) {
    rc_frame *top = table->stack;
    while (!rc_must_stop(table)) {
        int32_t f = a < b ? a : b, g = a < b ? b : a, result = known_conjunction(table, f, g);
        if (result == RC_NO_EDGE) {
            rc_node x = table->nodes[f >> 1], y = table->nodes[g >> 1];
            bool splits_f = x.variable <= y.variable, splits_g = y.variable <= x.variable;
            *++top = (rc_frame){f,
                                g,
                                splits_f ? x.variable : y.variable,
                                splits_f ? x.high ^ (f & 1) : f,
                                splits_g ? y.high ^ (g & 1) : g,
                                RC_NO_EDGE};
            a = splits_f ? x.low ^ (f & 1) : f;
            b = splits_g ? y.low ^ (g & 1) : g;
            int32_t c = top->next_f, d = top->next_g;
            __builtin_prefetch(rc_memo_of(table, c < d ? c : d, c < d ? d : c));
            __builtin_prefetch(table->nodes + (c >> 1));
            __builtin_prefetch(table->nodes + (d >> 1));
            continue;
        }
        for (; top > table->stack && top->low != RC_NO_EDGE; top--) {
            result = branch(table, top->variable, result, top->low);
            *rc_memo_of(table, top->f, top->g) = (rc_memo){top->f, top->g, result};
        }
        if (top == table->stack)
            return result;
        top->low = result;
        a = top->next_f;
        b = top->next_g;
    }
    return 0;
}

static int32_t either(rc_table *table, int32_t a, int32_t b) {
    return both(table, a ^ 1, b ^ 1) ^ 1;
}

static int falling(const void *a, const void *b) {
    int64_t x = *(const int64_t *)a, y = *(const int64_t *)b;
    return (x < y) - (x > y);
}

/* At least k of n operands, each an edge under its top variable. `counts` has k + 1 entries. */
static int32_t at_least(rc_table *table, ptrdiff_t k, ptrdiff_t n, int64_t *operands,
                        int64_t *counts) {
    if (k > n)
        return 0;
    /* From the bottom up, each operand is laid on top of the result, which is then not copied. */
    qsort(operands, (size_t)n, sizeof(int64_t), falling);
    for (ptrdiff_t j = 0; j <= k; j++)
        counts[j] = j == 0;
    for (ptrdiff_t i = 0; i < n && !table->status; i++) {
        int32_t edge = (int32_t)(operands[i] & INT32_MAX);
        for (ptrdiff_t j = i < k ? i + 1 : k; j > 0 && j > k - (n - i); j--)
            counts[j] =
                either(table, (int32_t)counts[j], both(table, edge, (int32_t)counts[j - 1]));
    }
    return (int32_t)counts[k];
}

rc_status rc_build_diagram(rc_table *table, const rc_circuit *circuit, int32_t *edges,
                           int64_t *scratch) {
    edges[0] = 0;
    for (int32_t i = 0; i < circuit->n_variables; i++)
        edges[1 + i] = branch(table, i, 1, 0);
    for (ptrdiff_t g = 0; g < circuit->n_gates && !rc_must_stop(table); g++) {
        const int64_t *inputs = circuit->inputs + circuit->starts[g];
        ptrdiff_t n = circuit->starts[g + 1] - circuit->starts[g], k = circuit->thresholds[g];
        for (ptrdiff_t i = 0; i < n; i++) {
            int64_t edge = edges[inputs[i] >> 1] ^ (inputs[i] & 1);
            scratch[i] = (int64_t)table->nodes[edge >> 1].variable << 32 | edge;
        }
        edges[1 + circuit->n_variables + g] =
            k == RC_BRANCH
                ? branch(table, (int32_t)(scratch[0] >> 32), (int32_t)(scratch[1] & INT32_MAX),
                         (int32_t)(scratch[2] & INT32_MAX))
                : at_least(table, k, n, scratch, scratch + n);
    }
    return table->status;
}
