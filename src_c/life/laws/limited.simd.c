/* The limited failure population: only a share p ever fails, by the law of the one part
 * (Meeker 1987). The parameter is log p, which is at most 0. */
#include "life/general/law.h"

static void terms(const rc_law *law, rc_kind kind, const rc_law_rows *rows, rc_jets jets) {
    rc_law_terms(law->parts, kind == RC_RIGHT ? RC_LEFT : kind, rows, jets);
    RC_SIMD(rc_jets_widen)(rows->n, law->parts->span, law->span, jets);
    for (ptrdiff_t i = 0; i < rows->n; i++) {
        jets.value[i] += rows->parameters[law->own][i];
        jets.gradient[law->own][i] = 1.0;
    }
    if (kind == RC_RIGHT)
        RC_SIMD(rc_jets_log_complement)(rows->n, law->span, jets);
}

static double mean(const rc_law *law, const rc_law_rows *rows, double *gradient) {
    double of_part = law->parts->type->mean(law->parts, rows, gradient);
    gradient[law->own] = 0.0;
    return rows->parameters[law->own][0] < 0.0 ? (double)INFINITY : of_part;
}

const rc_law_type RC_SIMD(rc_law_limited) = {"limited", 1, 1, 0, terms, mean};
