#include "cox/likelihood.h"

#include "base/vmath.h"
#include "cox/penalised/columns.h"

/* Efron's terms are summed one by one up to here, and beyond in runs of 1/RUN_SHARE of the index.
 */
#define DIRECT_TERMS 256.0
#define RUN_SHARE 64.0

typedef struct {
    double rest, failing, count;
    double log_sum, step, square;
    rc_tie_sums ties;
} efron_sums;

/* Adds the term for which `index` of the tied units are still at risk. */
RC_INLINE void add_term(efron_sums *sums, double index, double weight) {
    double left = index / sums->count, gone = 1.0 - left;
    double denominator = sums->rest + left * sums->failing, inverse = 1.0 / denominator;
    double first = weight * inverse, second = first * inverse;
    sums->log_sum += weight * rc_log(denominator);
    sums->step += first;
    sums->square += second;
    sums->ties.first += gone * first;
    sums->ties.second[0] += gone * second;
    sums->ties.second[1] += gone * gone * second;
}

/* Counts can tie billions of units. The three-point Gauss rule for a sum over consecutive integers
 * takes each run to rounding error, so the cost grows only as the log of the count. */
static void sum_efron(efron_sums *sums) {
    double done = 0.0;
    while (done < sums->count) {
        double run = rc_min(floor(done / RUN_SHARE), sums->count - done);
        if (done < DIRECT_TERMS || run < 3.0) {
            add_term(sums, ++done, 1.0);
            continue;
        }
        double middle = done + 0.5 * (run + 1.0), square = (3.0 * run * run - 7.0) / 20.0;
        double outer = run * (run * run - 1.0) / (24.0 * square);
        add_term(sums, middle - sqrt(square), outer);
        add_term(sums, middle, run - 2.0 * outer);
        add_term(sums, middle + sqrt(square), outer);
        done += run;
    }
}

double RC_SIMD(rc_cox_evaluate)(const rc_cox *cox, const double *predictor, rc_cox_point *point) {
    const rc_risk_sets *sets = &cox->sets;
    const double *ratio = point->ratios.ratio, *shift = point->ratios.shift;
    double *at_risk = cox->by_event;
    RC_SIMD(rc_set_hazard_ratios)(sets, predictor, &point->ratios);
    RC_SIMD(rc_sum_over_rows)(sets, &point->ratios, 1, NULL, at_risk);
    RC_VECTOR
    for (ptrdiff_t k = 0; k < sets->n_events; k++) {
        double inverse = 1.0 / at_risk[k];
        point->log_sum[k] = sets->n_failed[k] * rc_log_in_range(at_risk[k], 0.0);
        point->step[k] = sets->n_failed[k] * inverse;
        point->square[k] = point->step[k] * inverse;
    }
    for (ptrdiff_t t = 0; t < cox->n_tied; t++) {
        ptrdiff_t k = cox->tied[t];
        efron_sums sums = {.count = sets->n_failed[k]};
        for (ptrdiff_t i = sets->first[k]; i <= sets->last[k]; i++)
            sums.failing += ratio[i];
        sums.rest = rc_max(0.0, at_risk[k] - sums.failing);
        sum_efron(&sums);
        point->log_sum[k] = sums.log_sum;
        point->step[k] = sums.step;
        point->square[k] = sums.square;
        point->ties[t] = sums.ties;
    }

    RC_SIMD(rc_sum_over_events)(sets, &point->ratios, 1, point->step, point->expected);
    for (ptrdiff_t t = 0; t < cox->n_tied; t++)
        for (ptrdiff_t i = sets->first[cox->tied[t]]; i <= sets->last[cox->tied[t]]; i++)
            point->expected[i] -= ratio[i] * point->ties[t].first;

    double loglik = 0.0;
    for (ptrdiff_t k = 0; k < sets->n_events; k++) {
        double term = -point->log_sum[k];
        for (ptrdiff_t i = sets->first[k]; i <= sets->last[k]; i++)
            term += sets->counts[i] * (predictor[i] - shift[k]);
        loglik += term;
    }
    return loglik;
}

/* The information is diag(expected) less the sum, over failures, of the outer product of the
 * probabilities with which each row was the one to fail. */
RC_INLINE void apply_information(const rc_cox *cox, const rc_cox_point *point, double factor,
                                 int width, double *x) {
    const rc_risk_sets *sets = &cox->sets;
    const double *ratio = point->ratios.ratio;
    double *by_event = cox->by_event, *by_row = cox->by_row;
    double *by_tie = by_event + sets->n_events * width;
    RC_SIMD(rc_sum_over_rows)(sets, &point->ratios, width, x, by_event);
    for (ptrdiff_t t = 0; t < cox->n_tied; t++) {
        ptrdiff_t k = cox->tied[t];
        const double *second = point->ties[t].second;
        double failing[RC_COLUMN_BLOCK] = {0}, *sum = by_event + k * width;
        for (ptrdiff_t i = sets->first[k]; i <= sets->last[k]; i++)
            for (int w = 0; w < width; w++)
                failing[w] += ratio[i] * x[i * width + w];
        for (int w = 0; w < width; w++) {
            by_tie[t * width + w] = second[0] * sum[w] - second[1] * failing[w];
            sum[w] -= second[0] / point->square[k] * failing[w];
        }
    }
    for (ptrdiff_t k = 0; k < sets->n_events; k++) {
        double square = point->square[k];
        RC_VECTOR
        for (int w = 0; w < width; w++)
            by_event[k * width + w] *= square;
    }
    RC_SIMD(rc_sum_over_events)(sets, &point->ratios, width, by_event, by_row);
    for (ptrdiff_t t = 0; t < cox->n_tied; t++)
        for (ptrdiff_t i = sets->first[cox->tied[t]]; i <= sets->last[cox->tied[t]]; i++)
            for (int w = 0; w < width; w++)
                by_row[i * width + w] -= ratio[i] * by_tie[t * width + w];
    for (ptrdiff_t i = 0; i < sets->n; i++) {
        double expected = point->expected[i];
        RC_VECTOR
        for (int w = 0; w < width; w++)
            x[i * width + w] = factor * (expected * x[i * width + w] - by_row[i * width + w]);
    }
}

void RC_SIMD(rc_cox_apply_information)(const rc_cox *cox, const rc_cox_point *point, double factor,
                              int width, double *x) {
    if (width == 1)
        apply_information(cox, point, factor, 1, x);
    else
        apply_information(cox, point, factor, RC_COLUMN_BLOCK, x);
}
