#include <string.h>

#include "base/vmath.h"
#include "cox/penalised/columns.h"
#include "cox/risk_sets.h"

/* Within this spread one shift serves all events, and the squares of the sums stay in range. */
#define EVEN_SPREAD 200.0
/* Each level of the tree adds at most two nodes to a range. */
#define MAX_COVER 128

/* Lists the nodes that together cover the events at which a row is at risk. */
RC_INLINE int cover(const rc_risk_sets *sets, ptrdiff_t row, ptrdiff_t *nodes) {
    ptrdiff_t low = sets->home[row] + sets->n_events, high = sets->stop[row] + sets->n_events;
    int count = 0;
    for (; low < high; low = (low + 1) >> 1, high >>= 1) {
        nodes[count] = low;
        count += (int)(low & 1);
        nodes[count] = high - 1;
        count += (int)(high & 1);
    }
    return count;
}

/* Gives each event the greatest predictor among its rows at risk. */
static void grade_shifts(const rc_risk_sets *sets, rc_hazard_ratios *ratios) {
    const double *predictor = ratios->predictor;
    if (sets->is_nested) {
        double top = predictor[0];
        for (ptrdiff_t i = 0; i < sets->n; i++) {
            top = ratios->carry[i] > 0.0 ? rc_max(top, predictor[i]) : predictor[i];
            ratios->shift[sets->home[i]] = top;
        }
        for (ptrdiff_t i = 1; i < sets->n; i++)
            if (ratios->carry[i] > 0.0)
                ratios->carry[i] =
                    rc_exp(ratios->shift[sets->home[i - 1]] - ratios->shift[sets->home[i]]);
        return;
    }
    double *shift = ratios->node_shift;
    for (ptrdiff_t node = 1; node < 2 * sets->n_events; node++)
        shift[node] = -DBL_MAX;
    for (ptrdiff_t i = 0; i < sets->n; i++) {
        ptrdiff_t nodes[MAX_COVER];
        for (int c = cover(sets, i, nodes) - 1; c >= 0; c--)
            shift[nodes[c]] = rc_max(shift[nodes[c]], predictor[i]);
    }
    for (ptrdiff_t node = 2; node < 2 * sets->n_events; node++)
        shift[node] = rc_max(shift[node], shift[node >> 1]);
}

void RC_SIMD(rc_set_hazard_ratios)(const rc_risk_sets *sets, const double *predictor,
                          rc_hazard_ratios *ratios) {
    ptrdiff_t n = sets->n, n_far = 0;
    double middle = predictor[0];
    for (ptrdiff_t i = 0; i < n; i++) {
        ratios->predictor[i] = predictor[i];
        n_far += !(fabs(predictor[i] - middle) <= EVEN_SPREAD);
    }
    ratios->carry[0] = ratios->carry[n] = 0.0;
    RC_VECTOR
    for (ptrdiff_t i = 1; i < n; i++)
        ratios->carry[i] = sets->stop[i] == sets->stop[i - 1] ? 1.0 : 0.0;

    ratios->is_graded = n_far > 0;
    if (ratios->is_graded) {
        grade_shifts(sets, ratios);
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++)
            ratios->ratio[i] =
                sets->counts[i] * rc_exp(predictor[i] - ratios->shift[sets->home[i]]);
        return;
    }
    for (ptrdiff_t k = 0; k < sets->n_events; k++)
        ratios->shift[k] = middle;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++)
        ratios->ratio[i] = sets->counts[i] * rc_exp_in_range(predictor[i] - middle);
}

RC_INLINE double row_factor(const rc_risk_sets *sets, const rc_hazard_ratios *ratios, ptrdiff_t row,
                            ptrdiff_t node) {
    return ratios->is_graded
               ? sets->counts[row] * rc_exp(ratios->predictor[row] - ratios->node_shift[node])
               : ratios->ratio[row];
}

RC_INLINE double parent_factor(const rc_hazard_ratios *ratios, ptrdiff_t node) {
    return ratios->is_graded ? rc_exp(ratios->node_shift[node >> 1] - ratios->node_shift[node])
                             : 1.0;
}

RC_INLINE void add(int width, double factor, const double *x, double *sum) {
    RC_VECTOR
    for (int w = 0; w < width; w++)
        sum[w] += factor * x[w];
}

RC_INLINE void sum_rows(const rc_risk_sets *sets, const rc_hazard_ratios *ratios, int width,
                        const double *x, ptrdiff_t step, double *out) {
    ptrdiff_t n_events = sets->n_events;
    if (sets->is_nested) {
        double sum[RC_COLUMN_BLOCK] = {0};
        for (ptrdiff_t i = 0; i < sets->n; i++) {
            double carry = ratios->carry[i], ratio = ratios->ratio[i];
            double *event = out + sets->home[i] * width;
            RC_VECTOR
            for (int w = 0; w < width; w++)
                event[w] = sum[w] = carry * sum[w] + ratio * x[i * step + w];
        }
        return;
    }
    double *tree = sets->nodes;
    memset(tree, 0, (size_t)(2 * n_events * width) * sizeof(double));
    for (ptrdiff_t i = 0; i < sets->n; i++) {
        ptrdiff_t nodes[MAX_COVER];
        for (int c = cover(sets, i, nodes) - 1; c >= 0; c--)
            add(width, row_factor(sets, ratios, i, nodes[c]), x + i * step,
                tree + nodes[c] * width);
    }
    for (ptrdiff_t node = 2; node < 2 * n_events; node++)
        add(width, parent_factor(ratios, node), tree + (node >> 1) * width, tree + node * width);
    memcpy(out, tree + n_events * width, (size_t)(n_events * width) * sizeof(double));
}

RC_INLINE void sum_events(const rc_risk_sets *sets, const rc_hazard_ratios *ratios, int width,
                          const double *x, double *out) {
    ptrdiff_t n_events = sets->n_events;
    if (sets->is_nested) {
        double sum[RC_COLUMN_BLOCK] = {0};
        for (ptrdiff_t i = sets->n - 1; i >= 0; i--) {
            ptrdiff_t k = sets->home[i];
            double carry = ratios->carry[i + 1], ratio = ratios->ratio[i];
            double joins = (double)(sets->last[k] == i);
            RC_VECTOR
            for (int w = 0; w < width; w++) {
                sum[w] = carry * sum[w] + joins * x[k * width + w];
                out[i * width + w] = ratio * sum[w];
            }
        }
        return;
    }
    double *tree = sets->nodes;
    memset(tree, 0, (size_t)(n_events * width) * sizeof(double));
    memcpy(tree + n_events * width, x, (size_t)(n_events * width) * sizeof(double));
    for (ptrdiff_t node = 2 * n_events - 1; node >= 2; node--)
        add(width, parent_factor(ratios, node), tree + node * width, tree + (node >> 1) * width);
    for (ptrdiff_t i = 0; i < sets->n; i++) {
        ptrdiff_t nodes[MAX_COVER];
        double sum[RC_COLUMN_BLOCK] = {0};
        for (int c = cover(sets, i, nodes) - 1; c >= 0; c--)
            add(width, row_factor(sets, ratios, i, nodes[c]), tree + nodes[c] * width, sum);
        memcpy(out + i * width, sum, (size_t)width * sizeof(double));
    }
}

void RC_SIMD(rc_sum_over_rows)(const rc_risk_sets *sets, const rc_hazard_ratios *ratios, int width,
                      const double *x, double *by_event) {
    const double one = 1.0;
    if (width == 1)
        sum_rows(sets, ratios, 1, x ? x : &one, x != NULL, by_event);
    else
        sum_rows(sets, ratios, RC_COLUMN_BLOCK, x, RC_COLUMN_BLOCK, by_event);
}

void RC_SIMD(
    rc_sum_over_events)(const rc_risk_sets *sets, const rc_hazard_ratios *ratios, int width,
                        const double *x, double *by_row) {
    if (width == 1)
        sum_events(sets, ratios, 1, x, by_row);
    else
        sum_events(sets, ratios, RC_COLUMN_BLOCK, x, by_row);
}
