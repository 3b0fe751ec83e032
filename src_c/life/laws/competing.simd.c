/* Independent modes of failure in series: life is the least of the parts' lives. A failure by part
 * j has the label -1 - j, and one by an unknown mode 0. The constant is 1 for laws of positive
 * times. */
#include "base/vmath.h"
#include "life/laws/integral.h"
#include "life/laws/parts.h"

static const rc_column NO_LABELS;

static void survival(const rc_law *law, const rc_law_rows *rows, rc_jets jets) {
    size_t n_bytes = (size_t)rows->n * sizeof(double);
    rc_column of_part;
    memset(jets.value, 0, n_bytes);
    for (const rc_law *part = law->parts; part < law->parts + law->n_parts; part++) {
        rc_law_terms(part, RC_RIGHT, rows, rc_jets_with_value(jets, of_part));
        for (ptrdiff_t i = 0; i < rows->n; i++)
            jets.value[i] += of_part[i];
        for (int a = part->span.first; a < part->span.end; a++)
            for (int b = law->span.first; b < part->span.first; b++)
                memset(jets.hessian[rc_pair(a, b)], 0, n_bytes);
    }
}

/* The sum of the hazards of the modes that the label allows, times the survival of all. It leaves
 * the first two scratches to its callers. */
static void density(const rc_law *law, const rc_law_rows *rows, rc_jets jets) {
    ptrdiff_t n = rows->n;
    rc_column hazards[RC_MAX_PARTS], survivals[RC_MAX_PARTS];
    for (int j = 0; j < law->n_parts; j++) {
        const rc_law *part = law->parts + j;
        rc_jets hazard = rc_jets_with_value(jets, hazards[j]);
        rc_jets survived = rc_jets_with_value(law->scratch[2], survivals[j]);
        rc_law_terms(part, RC_EXACT, rows, hazard);
        rc_law_terms(part, RC_RIGHT, rows, survived);
        RC_SIMD(rc_jets_add)(n, part->span, -1.0, survived, hazard);
        double own = -1.0 - j;
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++) {
            double label = rows->label[i], value = hazards[j][i];
            value = survivals[j][i] < -DBL_MAX ? 0.0 : value;
            hazards[j][i] = (label == 0.0) | (label == own) ? value : -(double)INFINITY;
        }
    }
    RC_SIMD(rc_log_sum_of_parts)(law, n, hazards, jets);
    for (int j = 0; j < law->n_parts; j++) {
        rc_jets survived = rc_jets_with_value(law->scratch[2], survivals[j]);
        RC_SIMD(rc_jets_add)(n, law->parts[j].span, 1.0, survived, jets);
    }
}

/* A step of y: on the whole line, the first part's sigma, which is its second parameter. */
static double step_of(const rc_law *law, const rc_law_rows *rows, ptrdiff_t row) {
    return law->constants[0] > 0.0 ? 1.0 : exp(rows->parameters[law->span.first + 1][row]);
}

/* The chance of failing by a known mode within an interval has no closed form. */
static void integrate_labelled(const rc_law *law, rc_kind kind, const rc_law_rows *rows,
                               rc_jets jets) {
    int is_log = law->constants[0] > 0.0;
    rc_integral integral;
    for (ptrdiff_t i = 0; i < rows->n; i++) {
        if (rows->label[i] == 0.0)
            continue;
        double y = is_log ? rows->log_time[i] : rows->time[i];
        RC_SIMD(rc_integral_start)(&integral, law, RC_EXACT, is_log, rows, i);
        if (kind == RC_LEFT) {
            RC_SIMD(rc_integral_add_tail)(&integral, y, -step_of(law, rows, i));
        } else {
            double width = rows->upper[i] - rows->time[i];
            RC_SIMD(rc_integral_add)(&integral, y, is_log ? log1p(width / rows->time[i]) : width);
        }
        RC_SIMD(rc_integral_store)(&integral, jets, i);
    }
}

static void terms(const rc_law *law, rc_kind kind, const rc_law_rows *rows, rc_jets jets) {
    if (kind == RC_EXACT) {
        density(law, rows, jets);
    } else if (kind == RC_INTERVAL) {
        rc_law_rows any_mode = *rows;
        any_mode.label = NO_LABELS;
        RC_SIMD(rc_interval_from_tails)(law, &any_mode, jets);
    } else {
        survival(law, rows, jets);
    }
    if (kind == RC_LEFT)
        RC_SIMD(rc_jets_log_complement)(rows->n, law->span, jets);
    if (kind == RC_LEFT || kind == RC_INTERVAL)
        integrate_labelled(law, kind, rows, jets);
}

/* The integral of the survival function. On the whole line, the part below a typical time is that
 * time less the integral of the distribution function. */
static double mean(const rc_law *law, const rc_law_rows *rows, double *gradient) {
    int is_log = law->constants[0] > 0.0;
    double y = rows->parameters[law->span.first][0], step = step_of(law, rows, 0);
    rc_jets above = law->scratch[1];
    rc_integral integral;
    RC_SIMD(rc_integral_start)(&integral, law, RC_RIGHT, is_log, rows, 0);
    if (is_log)
        RC_SIMD(rc_integral_add_tail)(&integral, y, -step);
    if (!RC_SIMD(rc_integral_add_tail)(&integral, y, step))
        return INFINITY;
    RC_SIMD(rc_integral_store)(&integral, above, 0);
    for (int a = law->span.first; a < law->span.end; a++)
        gradient[a] = above.gradient[a][0];
    if (is_log)
        return above.value[0];

    double gain = exp(above.value[0]);
    rc_jets below = law->scratch[1];
    RC_SIMD(rc_integral_start)(&integral, law, RC_LEFT, is_log, rows, 0);
    RC_SIMD(rc_integral_add_tail)(&integral, y, -step);
    RC_SIMD(rc_integral_store)(&integral, below, 0);
    double loss = exp(below.value[0]);
    for (int a = law->span.first; a < law->span.end; a++)
        gradient[a] = gain * gradient[a] - loss * below.gradient[a][0];
    return y + gain - loss;
}

const rc_law_type RC_SIMD(rc_law_competing) = {"competing", 0, -1, 1, terms, mean};
