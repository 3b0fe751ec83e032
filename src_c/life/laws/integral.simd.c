#include "life/laws/integral.h"

#include "base/vmath.h"

#define ORDER 32
/* On the coarse rule. The fine one, which is used, then has about twice the digits. */
#define TOLERANCE 1e-8
#define MAX_DEPTH 40
#define MAX_PANELS 1000
#define LARGEST_LOG 700.0

/* The first halves of the nodes on (0, 1), of their weights, and of those of every other node. */
static const double NODES[] = {0.0,
                               0.002407636663901557,
                               0.009607359798384776,
                               0.021529832133895567,
                               0.03806023374435662,
                               0.059039367825822475,
                               0.08426519384872735,
                               0.11349477331863152,
                               0.14644660940672624,
                               0.18280335791817726,
                               0.22221488349019888,
                               0.2643016315870011,
                               0.3086582838174551,
                               0.3548576613727688,
                               0.40245483899193585,
                               0.4509914298352196,
                               0.5};
static const double FINE[] = {0.000488758553274683, 0.004696598981477507, 0.009617122566340576,
                              0.014228958338616845, 0.018797170957023605, 0.023131381418875874,
                              0.027277508151990162, 0.031136054772646995, 0.034713787815217736,
                              0.03794190022069424,  0.04081740882746925,  0.04328876922091371,
                              0.04535305643386049,  0.04697162221938436,  0.04814616297274409,
                              0.04884909410402778,  0.04908928889088415};
static const double COARSE[] = {0.0019607843137254915, 0.018684351418602807, 0.03774116577157592,
                                0.05445277629094547,   0.06947823418411654,  0.08158633214085166,
                                0.09073689211824668,   0.09625693230646283,  0.09820506291094525};

void RC_SIMD(rc_integral_start)(rc_integral *self, const rc_law *law, rc_kind kind, int is_log,
                       const rc_law_rows *rows, ptrdiff_t row) {
    self->law = law, self->kind = kind, self->is_log = is_log, self->n_panels = 0;
    self->log_unit = -DBL_MAX, self->total = 0.0;
    for (int i = 0; i <= ORDER; i++)
        self->label[i] = rows->label[row];
    for (int a = law->span.first; a < law->span.end; a++) {
        for (int i = 0; i <= ORDER; i++)
            self->parameters[a][i] = rows->parameters[a][row];
        self->gradient[a] = 0.0;
        for (int b = law->span.first; b <= a; b++)
            self->hessian[rc_pair(a, b)] = 0.0;
    }
}

/* `mass` is each node's part of the integral, in units of exp(log_unit). */
static void accumulate(rc_integral *self, const double *mass, double log_unit) {
    rc_span span = self->law->span;
    rc_jets jets = self->law->scratch[0];
    double larger = rc_max(log_unit, self->log_unit);
    double kept = exp(self->log_unit - larger), added = exp(log_unit - larger), total = 0.0;
    for (int i = 0; i <= ORDER; i++)
        total += mass[i];
    self->log_unit = larger, self->total = kept * self->total + added * total;
    for (int a = span.first; a < span.end; a++) {
        const double *slope = jets.gradient[a];
        double sum = 0.0;
        for (int i = 0; i <= ORDER; i++)
            sum += mass[i] > 0.0 ? mass[i] * slope[i] : 0.0;
        self->gradient[a] = kept * self->gradient[a] + added * sum;
        for (int b = span.first; b <= a; b++) {
            const double *curvature = jets.hessian[rc_pair(a, b)], *other = jets.gradient[b];
            sum = 0.0;
            for (int i = 0; i <= ORDER; i++)
                sum += mass[i] > 0.0 ? mass[i] * (curvature[i] + slope[i] * other[i]) : 0.0;
            self->hessian[rc_pair(a, b)] = kept * self->hessian[rc_pair(a, b)] + added * sum;
        }
    }
}

static void add_panel(rc_integral *self, double start, double width, int depth) {
    if (++self->n_panels > MAX_PANELS)
        return;
    double y[ORDER + 1], time[ORDER + 1], mass[ORDER + 1];
    for (int i = 0; i <= ORDER; i++)
        y[i] = start + width * (i <= ORDER / 2 ? NODES[i] : 1.0 - NODES[ORDER - i]);
    RC_VECTOR
    for (int i = 0; i <= ORDER; i++)
        time[i] = self->is_log ? rc_exp(y[i]) : y[i];
    rc_law_rows rows = {ORDER + 1, time, y, time, y, self->label, self->parameters};
    rc_jets jets = self->law->scratch[0];
    rc_law_terms(self->law, self->kind, &rows, jets);

    int highest = 0;
    for (int i = 0; i <= ORDER; i++) {
        double value = jets.value[i] + (self->is_log ? y[i] : 0.0);
        /* Far in a tail, overflow can make NaN of a value that is minus infinity. */
        mass[i] = isnan(value) ? -(double)INFINITY : value;
        highest = mass[i] > mass[highest] ? i : highest;
    }
    double peak = mass[highest], fine = 0.0, coarse = 0.0;
    if (!isfinite(peak))
        return;
    RC_VECTOR
    for (int i = 0; i <= ORDER; i++)
        mass[i] = fabs(width) * rc_exp(mass[i] - peak);
    for (int i = 0; i <= ORDER; i++) {
        int place = i <= ORDER / 2 ? i : ORDER - i;
        coarse += i % 2 ? 0.0 : COARSE[place / 2] * mass[i];
        fine += mass[i] *= FINE[place];
    }
    double so_far = self->total * exp(self->log_unit - peak);
    if (depth == MAX_DEPTH || fabs(fine - coarse) <= TOLERANCE * (fine + so_far)) {
        accumulate(self, mass, peak);
        return;
    }
    /* The higher half goes first, so that the other is judged against a larger total. */
    double half = 0.5 * width, first = highest > ORDER / 2 ? half : 0.0;
    add_panel(self, start + first, half, depth + 1);
    add_panel(self, start + (half - first), half, depth + 1);
}

void RC_SIMD(rc_integral_add)(rc_integral *self, double y, double width) { add_panel(self, y, width, 0); }

int RC_SIMD(rc_integral_add_tail)(rc_integral *self, double y, double step) {
    double reach = self->is_log ? LARGEST_LOG : 1e300, sign = copysign(1.0, step), gain = 0.0;
    for (; sign * y < reach && self->n_panels <= MAX_PANELS; y += step, step *= 2.0) {
        double before = self->total, unit = self->log_unit;
        step = sign * rc_min(fabs(step), reach - sign * y);
        add_panel(self, y, step, 0);
        gain = 1.0 - before * exp(unit - self->log_unit) / self->total;
        if (gain < 1e-13)
            break;
    }
    return !(gain > 1e-3);
}

void RC_SIMD(rc_integral_store)(const rc_integral *self, rc_jets jets, ptrdiff_t row) {
    rc_span span = self->law->span;
    double scale = self->total > 0.0 ? 1.0 / self->total : 0.0;
    jets.value[row] = self->n_panels > MAX_PANELS ? (double)NAN : self->log_unit + log(self->total);
    for (int a = span.first; a < span.end; a++) {
        jets.gradient[a][row] = scale * self->gradient[a];
        for (int b = span.first; b <= a; b++)
            jets.hessian[rc_pair(a, b)][row] = scale * self->hessian[rc_pair(a, b)] -
                                               jets.gradient[a][row] * jets.gradient[b][row];
    }
}
