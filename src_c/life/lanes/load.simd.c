#include "base/vmath.h"
#include "life/lanes/samples.h"

#define SILENT RC_N_KINDS
#define HASH_BITS 6
/* A narrower interval, relative to its ends, has lost too many digits to their rounding. */
#define LEAST_WIDTH 1e-6

/* Lists the rows of each kind, in lists `stride` apart. Returns 0 for a row out of order. */
static int classify(const rc_life_data *data, double lowest, ptrdiff_t stride,
                    int32_t *restrict places, ptrdiff_t *restrict count) {
    if (!data->upper && !data->counts && !data->entry) {
        int32_t *failures = places + RC_EXACT * stride, *survivors = places + RC_RIGHT * stride;
        ptrdiff_t n_failed = 0;
        for (int32_t i = 0; i < data->n; i++) {
            failures[n_failed] = survivors[i - n_failed] = i;
            n_failed += !data->failed || data->failed[i];
        }
        count[RC_EXACT] = n_failed, count[RC_RIGHT] = data->n - n_failed;
        return 1;
    }
    static const uint8_t kind_of[2][2] = {{SILENT, RC_LEFT}, {RC_RIGHT, RC_INTERVAL}};
    static const double beyond[] = {INFINITY, 0.0};
    int is_ok = 1;
    for (int32_t i = 0; i < data->n; i++) {
        double entry = data->entry ? data->entry[i] : lowest, lower = rc_max(entry, data->time[i]);
        double upper =
            data->upper ? data->upper[i] : data->time[i] + beyond[!data->failed || data->failed[i]];
        int has_upper = upper <= DBL_MAX;
        is_ok &=
            (data->time[i] >= lowest) & (lower <= DBL_MAX) & (upper >= lower) & (upper > lowest);
        int kind =
            kind_of[lower > lowest][has_upper] - ((lower > lowest) & has_upper & (lower >= upper));
        if ((data->counts && data->counts[i] == 0.0) ||
            (data->entry && !has_upper && lower == entry))
            kind = SILENT;
        places[kind * stride + count[kind]++] = i;
        if (data->entry) {
            places[RC_ENTRY * stride + count[RC_ENTRY]] = i;
            count[RC_ENTRY] += (kind != SILENT) & (entry > lowest);
        }
    }
    return is_ok;
}

/* Remembers where a row with each hash was last put. The hash is kept with its lane and kind added.
 */
typedef struct {
    uint64_t hash[1 << HASH_BITS];
    double *row[1 << HASH_BITS];
} merger;

RC_INLINE uint64_t mix(uint64_t hash, double value) {
    uint64_t bits = rc_to_bits(value);
    return (hash ^ bits ^ (bits >> 32)) * 0x9e3779b97f4a7c15;
}

/* Copies n rows of one kind to a lane, with their times as given. */
RC_INLINE void gather(rc_lane_samples *self, int p, rc_kind kind, const rc_life_data *data,
                      ptrdiff_t n, int lane, merger *seen) {
    const int32_t *places = self->places + kind * (self->capacity + 1);
    const double *ends = kind == RC_LEFT    ? data->upper
                         : kind == RC_ENTRY ? data->entry
                                            : data->time;
    const double *counts = data->counts, *entry = kind == RC_INTERVAL ? data->entry : NULL;
    ptrdiff_t stride = (p + 3) * RC_LANES;
    double *first = (double *)self->rows[kind] + lane, *next = first;
    double *unused = first + self->count[kind] * stride;
    uint64_t owner = (uint64_t)lane * RC_N_KINDS + kind;
    for (ptrdiff_t k = 0; k < n; k++) {
        ptrdiff_t i = places[k];
        const double *x = p ? data->X + i * p : NULL;
        double weight = counts ? counts[i] : 1.0, end = entry ? rc_max(entry[i], ends[i]) : ends[i];
        double upper = kind == RC_INTERVAL ? data->upper[i] : 0.0;
        if (kind != RC_EXACT) {
            uint64_t hash = kind == RC_INTERVAL ? mix(mix(1, end), upper) : mix(1, end);
            for (int j = 0; j < p; j++)
                hash = mix(hash, x[j]);
            uint64_t slot = hash >> (64 - HASH_BITS);
            if (seen->hash[slot] == hash + owner && seen->row[slot]) {
                double *row = seen->row[slot];
                int is_same = row[(p + 1) * RC_LANES] == end;
                is_same &= kind != RC_INTERVAL || row[(p + 2) * RC_LANES] == upper;
                for (int j = 0; j < p; j++)
                    is_same &= row[(j + 1) * RC_LANES] == x[j];
                if (is_same) {
                    row[0] += weight;
                    continue;
                }
            }
            seen->hash[slot] = hash + owner, seen->row[slot] = next;
        }
        if (next == unused) {
            /* In the other lanes, a new row starts with no weight. */
            for (ptrdiff_t j = 0; j < stride; j += RC_LANES)
                rc_clear(next - lane + j);
            unused += stride;
        }
        next[0] = weight, next[(p + 1) * RC_LANES] = end;
        for (int j = 0; j < p; j++)
            next[(j + 1) * RC_LANES] = x[j];
        if (kind == RC_INTERVAL)
            next[(p + 2) * RC_LANES] = upper;
        next += stride;
    }
    self->count[kind] = (unused - first) / stride;
}

/* The log of a time, or the time. One that the scalar solver must judge becomes NaN. */
RC_INLINE double transform(double time, int is_log) {
    double y = is_log ? rc_log_in_range(time, 0.0) : time;
    return (is_log ? time >= DBL_MIN : time > -1e100) & (time < 1e100) ? y : (double)NAN;
}

RC_INLINE void transform_rows(rc_lane_samples *self, int size, int is_log) {
    for (int kind = 0; kind < RC_N_KINDS; kind++) {
        rc_vector total = {0}, *row = self->rows[kind];
        for (ptrdiff_t i = 0; i < self->count[kind]; i++, row += size + 1) {
            RC_FOR_LANES {
                double y = transform(row[size - 1][lane], is_log);
                row[size - 1][lane] = row[0][lane] > 0.0 ? y : 0.0;
                total[lane] += row[0][lane];
            }
            if (kind != RC_INTERVAL)
                continue;
            RC_FOR_LANES {
                double y = row[size - 1][lane], width = transform(row[size][lane], is_log) - y;
                width = width > LEAST_WIDTH * fabs(y) ? width : (double)NAN;
                row[size][lane] = row[0][lane] > 0.0 ? width : 0.0;
            }
        }
        memcpy(self->total[kind], total, sizeof total);
    }
}

/* Adds the weights and the columns less their centres to `sums`, and if `products` is not null,
 * their products to it. An interval stands at its middle. */
RC_INLINE void add_moments(const rc_lane_samples *self, int size, const double *survivor_share,
                           rc_vector *restrict sums,
                           rc_vector (*restrict products)[RC_MOST_IN_LANES]) {
    for (int kind = 0; kind < RC_ENTRY; kind++) {
        rc_vector *row = self->rows[kind], share, weight, column[RC_MOST_IN_LANES];
        RC_FOR_LANES share[lane] = kind == RC_RIGHT ? survivor_share[lane] : 1.0;
        for (ptrdiff_t i = 0; i < self->count[kind]; i++, row += size + 1) {
            RC_FOR_LANES weight[lane] = share[lane] * row[0][lane], sums[0][lane] += weight[lane];
            for (int j = 1; j < size; j++) {
                RC_FOR_LANES {
                    double value = row[j][lane] + (j == size - 1 ? 0.5 * row[size][lane] : 0.0);
                    column[j][lane] = value - self->centre[j][lane];
                    sums[j][lane] += weight[lane] * column[j][lane];
                }
                for (int k = 1; products && k <= j; k++)
                    RC_FOR_LANES products[j][k][lane] +=
                        weight[lane] * column[j][lane] * column[k][lane];
            }
        }
    }
}

/* Survivors get at most the failures' weight, since they say little of the spread. */
RC_INLINE void find_units(rc_lane_samples *self, int size) {
    rc_vector share, sums[RC_MOST_IN_LANES], products[RC_MOST_IN_LANES][RC_MOST_IN_LANES];
    RC_FOR_LANES {
        double n_failed = self->total[RC_EXACT][lane] + self->total[RC_INTERVAL][lane] +
                          self->total[RC_LEFT][lane];
        share[lane] = n_failed / rc_max(n_failed, self->total[RC_RIGHT][lane]);
    }
    for (int j = 0; j < size; j++) {
        rc_clear(sums[j]), rc_clear(self->centre[j]);
        for (int k = 1; k <= j; k++)
            rc_clear(products[j][k]);
    }
    add_moments(self, size, share, sums, NULL);
    rc_vector inverse;
    RC_FOR_LANES inverse[lane] = 1.0 / sums[0][lane];
    for (int j = 1; j < size; j++)
        RC_FOR_LANES self->centre[j][lane] = sums[j][lane] * inverse[lane];
    add_moments(self, size, share, sums, products);
    for (int j = 1; j < size; j++) {
        RC_FOR_LANES {
            /* A column that is constant but for rounding must not pass for one that varies. */
            double unit = sqrt(products[j][j][lane] * inverse[lane]);
            int varies = (unit > 1e-6 * fabs(self->centre[j][lane]) + 1e-100) & (unit < 1e100);
            self->is_ok[lane] = varies ? self->is_ok[lane] : 0.0;
            self->unit[j][lane] = unit;
        }
        for (int k = 1; k <= j; k++)
            RC_FOR_LANES self->correlation[j][k][lane] =
                products[j][k][lane] * inverse[lane] / (self->unit[j][lane] * self->unit[k][lane]);
    }
}

RC_INLINE void standardise(rc_lane_samples *self, int size) {
    rc_vector factor[RC_MOST_IN_LANES], sum = {0};
    for (int j = 1; j < size; j++)
        RC_FOR_LANES factor[j][lane] = 1.0 / self->unit[j][lane];
    for (int kind = 0; kind < RC_N_KINDS; kind++) {
        rc_vector *row = self->rows[kind];
        for (ptrdiff_t i = 0; i < self->count[kind]; i++, row += size + 1) {
            if (kind == RC_EXACT)
                RC_FOR_LANES sum[lane] += row[0][lane] * row[size - 1][lane];
            for (int j = 1; j < size; j++) {
                RC_FOR_LANES {
                    double value = (row[j][lane] - self->centre[j][lane]) * factor[j][lane];
                    row[j][lane] = row[0][lane] > 0.0 ? value : 0.0;
                }
            }
            /* Any real interval will do for the padding, as long as its terms are finite. */
            if (kind == RC_INTERVAL) {
                RC_FOR_LANES {
                    double width = row[size][lane] * factor[size - 1][lane];
                    row[size][lane] = row[0][lane] > 0.0 ? width : 1e-3;
                }
            }
            if (kind == RC_ENTRY)
                RC_FOR_LANES row[0][lane] = -row[0][lane];
        }
    }
    double log_share = self->model.is_log;
    RC_FOR_LANES self->log_jacobian[lane] =
        -log_share * sum[lane] -
        self->total[RC_EXACT][lane] * rc_log_in_range(self->unit[size - 1][lane], 0.0);
}

/* Under truncation, intervals give a limit at zero scale. And an upper tail with a constant hazard
 * gives other peaks and limits. Only the scalar solver looks for these. */
static int may_have_two_peaks(const rc_lane_samples *self, const ptrdiff_t *count) {
    int has_level_tail = self->model.family != RC_SEV && self->model.family != RC_NORMAL;
    return count[RC_ENTRY] && (count[RC_INTERVAL] || count[RC_LEFT] || has_level_tail);
}

RC_INLINE void load(rc_lane_samples *self, int size, const rc_life_data *samples, int n) {
    double lowest = self->model.is_log ? 0.0 : -(double)INFINITY;
    merger seen = {0};
    memset(self->count, 0, sizeof self->count);
    for (int lane = 0; lane < RC_LANES; lane++) {
        const rc_life_data *data = samples + (lane < n ? lane : 0);
        ptrdiff_t count[RC_N_KINDS + 1] = {0};
        self->is_ok[lane] = lane < n && data->n <= self->capacity &&
                            classify(data, lowest, self->capacity + 1, self->places, count) &&
                            !may_have_two_peaks(self, count);
        if (self->is_ok[lane] == 0.0)
            continue;
        gather(self, size - 2, RC_EXACT, data, count[RC_EXACT], lane, &seen);
        gather(self, size - 2, RC_RIGHT, data, count[RC_RIGHT], lane, &seen);
        if (data->upper) {
            gather(self, size - 2, RC_INTERVAL, data, count[RC_INTERVAL], lane, &seen);
            gather(self, size - 2, RC_LEFT, data, count[RC_LEFT], lane, &seen);
        }
        if (data->entry)
            gather(self, size - 2, RC_ENTRY, data, count[RC_ENTRY], lane, &seen);
    }
    if (self->model.is_log)
        transform_rows(self, size, 1);
    else
        transform_rows(self, size, 0);
    find_units(self, size);
    standardise(self, size);
}

void RC_SIMD(
    rc_load_lanes)(rc_lane_samples *self, rc_life_model model, const rc_life_data *samples, int n) {
    self->model = model;
    self->family = RC_SIMD(rc_family_at)(model.family);
    if (self->size == 2)
        load(self, 2, samples, n);
    else if (self->size == 3)
        load(self, 3, samples, n);
    else
        load(self, self->size, samples, n);
}
