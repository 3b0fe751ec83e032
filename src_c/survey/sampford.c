#include "survey/sampford.h"

#include <math.h>
#include <stdbool.h>

/* Counts with a chance below exp(-LOG_ODDS) are left out: no uniform could select them. */
#define LOG_ODDS 42.0

/* A node, and the groups beneath it. */
typedef struct {
    ptrdiff_t node, first, size;
} branch;

typedef struct {
    double mean, variance, most;
} moments;

static branch root_of(const rc_sampford *design) { return (branch){0, 0, design->n_groups}; }

static branch left_of(branch at) { return (branch){at.node + 1, at.first, at.size / 2}; }

static branch right_of(branch at) {
    ptrdiff_t half = at.size / 2;
    return (branch){at.node + 2 * half, at.first + half, at.size - half};
}

static int64_t larger(int64_t a, int64_t b) { return a > b ? a : b; }

static int64_t smaller(int64_t a, int64_t b) { return a < b ? a : b; }

/* The chance of a count, followed by the same with the weight. */
static double *law(const rc_sampford *design, rc_count_range range, int64_t count) {
    return design->table + range.start + 2 * (count - range.low);
}

static moments lay_out(const rc_sampford *design, branch at, ptrdiff_t *length) {
    moments sum;
    if (at.size == 1) {
        double chance = design->chance[at.first], copies = design->copies[at.first];
        sum = (moments){copies * chance, copies * chance * (1 - chance), copies};
    } else {
        moments a = lay_out(design, left_of(at), length), b = lay_out(design, right_of(at), length);
        sum = (moments){a.mean + b.mean, a.variance + b.variance, a.most + b.most};
    }
    /* Bernstein's inequality, and one more for the marked unit. */
    double reach = 1 + LOG_ODDS / 3 + sqrt(LOG_ODDS * (LOG_ODDS / 9 + 2 * sum.variance));
    int64_t low = (int64_t)fmax(0, sum.mean - reach);
    int64_t high = (int64_t)fmin(sum.most, sum.mean + reach);
    design->nodes[at.node] = (rc_count_range){low, high, *length};
    *length += 2 * (high - low + 1);
    return sum;
}

ptrdiff_t rc_sampford_layout(const rc_sampford *design) {
    ptrdiff_t length = 0;
    lay_out(design, root_of(design), &length);
    return length;
}

static void tabulate_group(const rc_sampford *design, branch at) {
    rc_count_range range = design->nodes[at.node];
    double chance = design->chance[at.first], copies = design->copies[at.first];
    double binomial = exp(copies * log1p(-chance)), odds = chance / (1 - chance);
    for (int64_t count = 0; count <= range.high; count++) {
        double k = (double)count;
        if (count >= range.low) {
            law(design, range, count)[0] = binomial;
            law(design, range, count)[1] = binomial * k * (1 - chance);
        }
        binomial *= odds * (copies - k) / (k + 1);
    }
}

static void tabulate(const rc_sampford *design, branch at) {
    if (at.size == 1) {
        tabulate_group(design, at);
        return;
    }
    tabulate(design, left_of(at));
    tabulate(design, right_of(at));
    rc_count_range range = design->nodes[at.node];
    rc_count_range left = design->nodes[left_of(at).node], right = design->nodes[right_of(at).node];
    for (int64_t count = range.low; count <= range.high; count++) {
        double plain = 0, marked = 0;
        int64_t last = smaller(left.high, count - right.low);
        for (int64_t k = larger(left.low, count - right.high); k <= last; k++) {
            const double *a = law(design, left, k), *b = law(design, right, count - k);
            plain += a[0] * b[0];
            marked += a[1] * b[0] + a[0] * b[1];
        }
        law(design, range, count)[0] = plain;
        law(design, range, count)[1] = marked;
    }
}

void rc_sampford_tabulate(const rc_sampford *design) { tabulate(design, root_of(design)); }

static void draw(const rc_sampford *design, branch at, int64_t count, bool has_mark,
                 rc_stream *stream, int64_t *sample) {
    if (at.size == 1 || count == 0) {
        for (int64_t k = 0; k < count; k++)
            sample[k] = at.first;
        return;
    }
    rc_count_range left = design->nodes[left_of(at).node], right = design->nodes[right_of(at).node];
    double rest = rc_next_uniform(stream) * law(design, design->nodes[at.node], count)[has_mark];
    int64_t n_left = larger(left.low, count - right.high);
    int64_t last = smaller(left.high, count - right.low);
    bool marks_left = false;
    /* If rounding leaves some of `rest` over, the last possible split stands. */
    for (int64_t k = n_left; k <= last && rest >= 0; k++) {
        const double *a = law(design, left, k), *b = law(design, right, count - k);
        double on_left = has_mark ? a[1] * b[0] : 0, otherwise = a[0] * b[has_mark];
        if (on_left + otherwise > 0) {
            n_left = k;
            marks_left = rest < on_left || otherwise == 0;
            rest -= on_left + otherwise;
        }
    }
    draw(design, left_of(at), n_left, marks_left, stream, sample);
    draw(design, right_of(at), count - n_left, has_mark && !marks_left, stream, sample + n_left);
}

void rc_sampford_draw(const rc_sampford *design, ptrdiff_t n, rc_stream *stream, int64_t *sample) {
    draw(design, root_of(design), n, true, stream, sample);
}
