#include "life/general/law.h"

#include "base/vmath.h"

/* Below this relative change, the difference of two tails has lost more digits than two-point
 * Gauss-Legendre quadrature of the density has. */
#define NARROW 0.003
#define GAUSS_NODE 0.21132486540518713

#define DECLARE(name) extern const rc_law_type RC_SIMD(rc_law_##name);
RC_LAWS(DECLARE)

const rc_law_type *RC_SIMD(rc_law_named)(const char *name) {
#define ADDRESS(name) &RC_SIMD(rc_law_##name),
    static const rc_law_type *const table[] = {RC_LAWS(ADDRESS)};
    for (size_t i = 0; i < sizeof table / sizeof table[0]; i++)
        if (strcmp(table[i]->name, name) == 0)
            return table[i];
    return NULL;
}

static void density_at(const rc_law *law, const rc_law_rows *rows, double share, rc_jets jets) {
    rc_column time, log_time;
    rc_law_rows node = *rows;
    node.time = time, node.log_time = log_time;
    for (ptrdiff_t i = 0; i < rows->n; i++) {
        time[i] = rows->time[i] + share * (rows->upper[i] - rows->time[i]);
        log_time[i] = rc_log(time[i]);
    }
    rc_law_terms(law, RC_EXACT, &node, jets);
}

void RC_SIMD(rc_interval_from_tails)(const rc_law *law, const rc_law_rows *rows, rc_jets jets) {
    ptrdiff_t n = rows->n, n_narrow = 0;
    rc_jets first = law->scratch[0], second = law->scratch[1];
    rc_law_rows upper = *rows;
    upper.time = rows->upper, upper.log_time = rows->log_upper;
    /* The log of the survival function keeps its digits in both tails. */
    rc_law_terms(law, RC_RIGHT, rows, jets);
    rc_law_terms(law, RC_RIGHT, &upper, first);
    rc_column is_narrow;
    for (ptrdiff_t i = 0; i < n; i++) {
        is_narrow[i] = jets.value[i] - first.value[i] <= NARROW * rc_min(1.0, -jets.value[i]);
        n_narrow += is_narrow[i] > 0.0;
    }
    RC_SIMD(rc_jets_log_sum)(n, law->span, -1.0, first, jets);
    if (!n_narrow)
        return;

    density_at(law, rows, GAUSS_NODE, first);
    density_at(law, rows, 1.0 - GAUSS_NODE, second);
    /* A survival function that has levelled off changes little over a wide interval too. */
    for (ptrdiff_t i = 0; i < n; i++)
        is_narrow[i] *= fabs(first.value[i] - second.value[i]) < NARROW;
    RC_SIMD(rc_jets_log_sum)(n, law->span, 1.0, second, first);
    for (ptrdiff_t i = 0; i < n; i++)
        first.value[i] += rc_log(0.5 * (rows->upper[i] - rows->time[i]));
    RC_SIMD(rc_jets_select)(n, law->span, is_narrow, first, jets);
}
