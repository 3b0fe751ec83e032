#include "predict/coverage.h"

#include "base/dot.h"
#include "base/vmath.h"
#include "kernels/binomial/tail.h"

/* The shares of the population below and above a limit, each to full relative accuracy. */
static void split(const rc_pivots *pivots, double factor, ptrdiff_t first, ptrdiff_t n,
                  double *below, double *above) {
    double z[RC_MISS_BLOCK], log_tail[RC_MISS_BLOCK];
    const rc_family *family = RC_SIMD(rc_family_at)(pivots->family);
    const double *location = pivots->location + first, *scale = pivots->scale + first;
    /* Both come from the one log tail that is cheaper. The bound keeps z^2 finite. */
    int uses_cdf = pivots->family == RC_LEV;
    ptrdiff_t i = 0;
    do
        z[i] = rc_min(1e100, rc_max(-1e100, location[i] + factor * scale[i]));
    while (++i < n);
    (uses_cdf ? family->log_cdf : family->log_survival)(n, z, log_tail, below, above);
    double *restrict tail = uses_cdf ? below : above, *restrict rest = uses_cdf ? above : below;
    for (i = 0; i < n; i++) {
        double rounded, excess = rc_split_exp(rc_max(-708.0, log_tail[i]), &rounded);
        double power = rc_power_of_two(rounded), value = excess * power + power;
        tail[i] = log_tail[i] > -708.0 ? value : 0.0;
        rest[i] = rounded == RC_ROUNDER ? fabs(excess) : 1.0 - value;
    }
}

static void find_shares(const rc_pivots *pivots, double low, double high, ptrdiff_t first,
                        ptrdiff_t n, double *inside, double *outside) {
    if (high == (double)INFINITY) {
        split(pivots, low, first, n, outside, inside);
    } else if (low == -(double)INFINITY) {
        split(pivots, high, first, n, inside, outside);
    } else {
        double below[RC_MISS_BLOCK], above[RC_MISS_BLOCK];
        split(pivots, low, first, n, outside, inside);
        split(pivots, high, first, n, below, above);
        for (ptrdiff_t i = 0; i < n; i++) {
            double between = below[i] < inside[i] ? below[i] - outside[i] : inside[i] - above[i];
            inside[i] = rc_max(0.0, between);
            outside[i] = rc_min(1.0, outside[i] + above[i]);
        }
    }
}

/* One limit holds a content if it lies beyond a quantile, which needs no tail at all. */
static void miss_quantile(const rc_pivots *pivots, double content, double low, double high,
                          ptrdiff_t first, ptrdiff_t n, double *restrict miss) {
    int is_lower = high == (double)INFINITY;
    double z = is_lower ? 1.0 - content : content;
    double factor = is_lower ? low : high, sign = is_lower ? 1.0 : -1.0;
    RC_SIMD(rc_family_at)(pivots->family)->quantile(1, &z, &z);
    const double *location = pivots->location + first, *scale = pivots->scale + first;
    for (ptrdiff_t i = 0; i < n; i++)
        miss[i] = sign * (location[i] + factor * scale[i] - z) > 0.0 ? 1.0 : 0.0;
}

void RC_SIMD(
    rc_block_misses)(const rc_pivots *pivots, const rc_claim *claim, double low, double high,
                     ptrdiff_t first, ptrdiff_t n, double *miss) {
    if (low >= high || (isinf(low) && isinf(high))) {
        for (ptrdiff_t i = 0; i < n; i++)
            miss[i] = low >= high;
        return;
    }
    if (!claim->m && (isinf(low) || isinf(high))) {
        miss_quantile(pivots, claim->content, low, high, first, n, miss);
        return;
    }
    double inside[RC_MISS_BLOCK], outside[RC_MISS_BLOCK];
    find_shares(pivots, low, high, first, n, inside, outside);
    if (!claim->m) {
        double content = claim->content;
        for (ptrdiff_t i = 0; i < n; i++)
            miss[i] = (content < 0.5 ? content - inside[i] : outside[i] - (1.0 - content)) > 0.0;
        return;
    }
    if (rc_binomial_tail(claim->m - claim->k + 1, claim->m, n, outside, inside, miss) != RC_OK)
        for (ptrdiff_t i = 0; i < n; i++)
            miss[i] = NAN;
    double occasions = claim->occasions;
    if (occasions != 1.0) {
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++)
            miss[i] = -rc_expm1(occasions * rc_log1p(-miss[i]));
    }
}

double
RC_SIMD(rc_mean_miss)(const rc_pivots *pivots, const rc_claim *claim, double low, double high) {
    double miss[RC_MISS_BLOCK], sum = 0.0;
    for (ptrdiff_t first = 0; first < pivots->n; first += RC_MISS_BLOCK) {
        ptrdiff_t n = rc_min_size(RC_MISS_BLOCK, pivots->n - first);
        RC_SIMD(rc_block_misses)(pivots, claim, low, high, first, n, miss);
        for (ptrdiff_t i = 0; pivots->weight && i < n; i++)
            miss[i] *= pivots->weight[first + i];
        for (ptrdiff_t i = n; i < rc_round_to_lanes(n); i++)
            miss[i] = 0.0;
        sum += rc_sum(rc_round_to_lanes(n), miss);
    }
    return pivots->weight ? sum : sum / (double)pivots->n;
}
