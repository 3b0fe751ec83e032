#include "base/sampler/diagnostics.h"

#include "base/dot.h"
#include "base/elementwise.h"

typedef struct {
    double within, total;
} variances;

void RC_SIMD(rc_diagnostics_layout)(rc_diagnostics *work, rc_arena *arena, ptrdiff_t n_chains,
                           ptrdiff_t length) {
    ptrdiff_t n = n_chains * length;
    /* Zeros after each chain let a lagged product run over its end. */
    *work = (rc_diagnostics){n_chains, length, .stride = rc_round_to_lanes(length) + RC_LANES};
    work->scores = RC_TAKE(arena, double, 2 * n);
    work->values = RC_TAKE(arena, double, n);
    work->centred = RC_TAKE(arena, double, n_chains * work->stride);
    work->sorted = RC_TAKE(arena, double, n);
    work->distances = RC_TAKE(arena, double, n);
    work->order = RC_TAKE(arena, int64_t, n);
    if (!work->scores)
        return;
    for (ptrdiff_t i = 0; i < 2 * n - 1; i++)
        work->scores[i] = (0.5 * (double)i + 0.625) / ((double)n + 0.25);
    RC_SIMD(rc_apply)(RC_NORMAL_QUANTILE, 2 * n - 1, work->scores, work->scores);
}

/* Ties share the score of their mean rank. */
static void score(rc_diagnostics *work, const double *sorted, const int64_t *order) {
    ptrdiff_t n = work->n_chains * work->length;
    for (ptrdiff_t first = 0, last = 0; first < n; first = ++last) {
        while (last + 1 < n && sorted[last + 1] == sorted[first])
            last++;
        for (ptrdiff_t i = first; i <= last; i++)
            work->values[order[i]] = work->scores[first + last];
    }
}

static double autocovariance(const rc_diagnostics *work, ptrdiff_t lag) {
    double sum = 0.0;
    for (ptrdiff_t c = 0; c < work->n_chains; c++) {
        const double *chain = work->centred + c * work->stride;
        sum += rc_dot(rc_round_to_lanes(work->length - lag), chain, chain + lag);
    }
    return sum / (double)(work->n_chains * work->length);
}

/* Centres each chain of work->values. */
static variances centre(rc_diagnostics *work) {
    ptrdiff_t n = work->length;
    double grand_mean = 0.0, between = 0.0;
    for (ptrdiff_t c = 0; c < work->n_chains; c++) {
        double *chain = work->centred + c * work->stride;
        const double *values = work->values + c * n;
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++)
            chain[i] = values[i] - values[0];
        double excess = rc_sum(work->stride, chain) / (double)n, mean = values[0] + excess;
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++)
            chain[i] -= excess;
        double change = mean - grand_mean;
        grand_mean += change / (double)(c + 1);
        between += change * (mean - grand_mean);
    }
    double biased = autocovariance(work, 0);
    return (variances){biased * (double)n / (double)(n - 1),
                       biased + between / (double)(work->n_chains - 1)};
}

static double rhat(variances v) { return v.total == 0.0 ? 1.0 : sqrt(v.total / v.within); }

static double autocorrelation(const rc_diagnostics *work, variances v, ptrdiff_t lag) {
    return 1.0 - (v.within - autocovariance(work, lag)) / v.total;
}

/* Geyer's (1992) initial monotone sequence of sums over pairs of lags. */
static double effective_size(const rc_diagnostics *work, variances v) {
    double n = (double)(work->n_chains * work->length);
    if (v.total == 0.0)
        return n;
    double even = 1.0, pair = even + autocorrelation(work, v, 1), least = pair, sum = 0.0;
    for (ptrdiff_t lag = 2; lag < work->length - 2 && pair > 0.0; lag += 2) {
        least = rc_min(least, pair);
        sum += least;
        even = autocorrelation(work, v, lag);
        pair = even + autocorrelation(work, v, lag + 1);
    }
    /* The last even lag steadies the estimate for antithetic chains, and the floor caps it. */
    double time = 2.0 * sum - 1.0 + (pair >= 0.0 ? even : rc_max(even, 0.0));
    return n / rc_max(time, 1.0 / log10(n));
}

/* Scores the distances from the median, whose order is a merge of the two halves. */
static void fold(rc_diagnostics *work, const int64_t *order) {
    ptrdiff_t n = work->n_chains * work->length, below = n / 2 - 1, above = n / 2;
    const double *sorted = work->sorted;
    /* Measured from the middle pair, which then tie exactly, however their mean would round. */
    double low = sorted[below], high = sorted[above];
    for (ptrdiff_t i = 0; i < n; i++) {
        int is_below = above == n || (below >= 0 && low - sorted[below] < sorted[above] - high);
        ptrdiff_t next = is_below ? below : above;
        below -= is_below;
        above += !is_below;
        work->distances[i] = is_below ? low - sorted[next] : sorted[next] - high;
        work->order[i] = order[next];
    }
    score(work, work->distances, work->order);
}

static double size_at_quantile(rc_diagnostics *work, const double *draws, double p) {
    ptrdiff_t n = work->n_chains * work->length;
    double quantile = work->sorted[(ptrdiff_t)(p * (double)(n - 1))], *values = work->values;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++)
        values[i] = draws[i] <= quantile ? 1.0 : 0.0;
    return effective_size(work, centre(work));
}

void RC_SIMD(
    rc_diagnose)(rc_diagnostics *work, const double *draws, const int64_t *order, double *out) {
    ptrdiff_t n = work->n_chains * work->length;
    for (ptrdiff_t i = 0; i < n; i++)
        work->sorted[i] = draws[order[i]];
    score(work, work->sorted, order);
    variances bulk = centre(work);
    out[RC_ESS_BULK] = effective_size(work, bulk);
    fold(work, order);
    out[RC_RHAT] = rc_max(rhat(centre(work)), rhat(bulk));
    out[RC_ESS_TAIL] =
        rc_min(size_at_quantile(work, draws, 0.05), size_at_quantile(work, draws, 0.95));
    /* Scaled, so that squares neither overflow nor vanish. */
    double range = work->sorted[n - 1] - work->sorted[0], *values = work->values;
    range = range > 0.0 ? range : 1.0;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++)
        values[i] = (draws[i] - draws[0]) / range;
    out[RC_ESS_MEAN] = effective_size(work, centre(work));
}
