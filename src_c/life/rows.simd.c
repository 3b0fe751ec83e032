#include "life/rows.h"

#include "base/dot.h"
#include "base/vmath.h"

#define SILENT RC_N_KINDS
#define SAMPLED_ROWS 32

typedef struct {
    double earliest, latest, earliest_upper, latest_lower;
} extremes;

RC_INLINE double lower_end(const rc_life_data *data, ptrdiff_t i) {
    return data->entry ? rc_max(data->entry[i], data->time[i]) : data->time[i];
}

RC_INLINE double upper_end(const rc_life_data *data, ptrdiff_t i) {
    /* A table, since a branch on `failed` is mispredicted. */
    static const double beyond[] = {INFINITY, 0.0};
    return data->upper ? data->upper[i] : data->time[i] + beyond[!data->failed || data->failed[i]];
}

RC_INLINE rc_status classify(const rc_life_data *data, double lowest, rc_life_rows *rows,
                             extremes *times) {
    /* By whether a row has a lower end, and whether it has an upper one. */
    static const uint8_t kind_of[2][2] = {{SILENT, RC_LEFT}, {RC_RIGHT, RC_INTERVAL}};
    extremes seen = {INFINITY, -INFINITY, INFINITY, -INFINITY};
    ptrdiff_t count[RC_N_KINDS + 1] = {0};
    uint8_t *kinds = rows->kinds;
    for (ptrdiff_t i = 0; i < data->n; i++) {
        double lower = lower_end(data, i), upper = upper_end(data, i);
        int has_lower = lower > lowest, has_upper = upper <= DBL_MAX;
        if (!(lower >= lowest && lower <= DBL_MAX && upper >= lower && upper > lowest))
            return RC_BAD_INPUT;
        int kind = kind_of[has_lower][has_upper] - (lower >= upper);
        if ((data->counts && data->counts[i] == 0.0) ||
            (data->entry && !has_upper && lower == data->entry[i]))
            kind = SILENT;
        kinds[i] = (uint8_t)kind;
        count[kind]++;
        if (kind == SILENT)
            continue;
        seen.earliest_upper = rc_min(upper, seen.earliest_upper);
        if (!data->entry || lower > data->entry[i] || kind == RC_EXACT)
            seen.latest_lower = rc_max(lower, seen.latest_lower);
        seen.earliest = rc_min(has_lower ? lower : upper, seen.earliest);
        if (data->upper && has_upper)
            seen.latest = rc_max(upper, seen.latest);
        if (data->entry && data->entry[i] > lowest) {
            count[RC_ENTRY]++;
            seen.earliest = rc_min(data->entry[i], seen.earliest);
        }
    }
    seen.latest = rc_max(seen.latest_lower, seen.latest);
    *times = seen;
    rows->start[0] = 0;
    for (int kind = 0; kind < RC_N_KINDS; kind++) {
        rows->count[kind] = count[kind];
        rows->start[kind + 1] = rows->start[kind] + rc_round_to_lanes(count[kind]);
    }
    return RC_OK;
}

/* A power of two near x, so that scaling by it is exact; or 1 for 0. */
static double unit_near(double x) {
    x = x > 0.0 ? rc_min(0x1p1022, rc_max(DBL_MIN, x)) : 1.0;
    return rc_from_bits(rc_to_bits(x) & 0x7ff0000000000000);
}

/* Rough values from a few rows will do: they only keep sums of squares in range. */
RC_INLINE void choose_units(const rc_life_data *data, int standardise, rc_life_rows *rows) {
    ptrdiff_t p = data->n_covariates, first = 0, step = data->n / SAMPLED_ROWS + 1;
    while (first + 1 < data->n && rows->kinds[first] == SILENT)
        first++;
    for (ptrdiff_t j = 0; j < rows->n_coef; j++) {
        double range = 0.0, centre = j && standardise ? data->X[first * p + j - 1] : 0.0;
        for (ptrdiff_t i = first; j && standardise && i < data->n; i += step)
            if (rows->kinds[i] != SILENT)
                range = rc_max(fabs(data->X[i * p + j - 1] - centre), range);
        rows->centre[j] = centre;
        rows->unit[j] = unit_near(range);
    }
}

static void pad(double reference, rc_life_rows *rows) {
    for (int kind = 0; kind < RC_N_KINDS; kind++) {
        if (rows->count[kind] % RC_LANES == 0)
            continue;
        ptrdiff_t last = rows->start[kind + 1] - RC_LANES;
        for (ptrdiff_t j = 0; j < rows->n_coef; j++)
            memset(rows->x + j * rows->stride + last, 0, RC_LANES * sizeof(double));
        memset(rows->weight + last, 0, RC_LANES * sizeof(double));
        for (ptrdiff_t i = last; i < last + RC_LANES; i++)
            rows->y[i] = reference;
        for (ptrdiff_t i = last; kind == RC_INTERVAL && i < last + RC_LANES; i++)
            rows->y_upper[i] = reference;
    }
}

/* Copies some rows of the data to the places from `first` on, a column at a time. */
RC_INLINE void gather(const rc_life_data *data, rc_kind kind, ptrdiff_t n, const ptrdiff_t *which,
                      rc_life_rows *rows, ptrdiff_t first) {
    const double *ends = kind == RC_LEFT ? data->upper : kind == RC_ENTRY ? data->entry : NULL;
    double sign = kind == RC_ENTRY ? -1.0 : 1.0;
    double *restrict intercept = rows->x + first, *restrict y = rows->y + first;
    double *restrict weight = rows->weight + first;
    for (ptrdiff_t i = 0; i < n; i++) {
        intercept[i] = 1.0;
        y[i] = ends ? ends[which[i]] : lower_end(data, which[i]);
        weight[i] = data->counts ? sign * data->counts[which[i]] : sign;
    }
    for (ptrdiff_t i = 0; data->upper && kind == RC_INTERVAL && i < n; i++) {
        rows->y_upper[first + i] = data->upper[which[i]];
        if (data->entry)
            rows->has_outlived[first + i] = y[i] > data->entry[which[i]];
    }
    for (ptrdiff_t j = 0, p = data->n_covariates; j < p; j++) {
        double centre = rows->centre[j + 1], factor = 1.0 / rows->unit[j + 1];
        double *restrict column = rows->x + (j + 1) * rows->stride + first;
        /* There are too many columns for the processor to see where the next rows will go. */
        for (ptrdiff_t i = n; i < rc_min_size(2 * n, rows->stride - first); i += RC_LANES)
            RC_PREFETCH(column + i);
        for (ptrdiff_t i = 0; i < n; i++)
            column[i] = (data->X[which[i] * p + j] - centre) * factor;
    }
    if (rows->source)
        memcpy(rows->source + first, which, (size_t)n * sizeof *which);
}

RC_INLINE void sort_by_kind(const rc_life_data *data, double lowest, rc_life_rows *rows) {
    ptrdiff_t next[RC_N_KINDS], which[RC_BLOCK];
    memcpy(next, rows->start, sizeof next);
    for (ptrdiff_t first = 0; first < data->n; first += RC_BLOCK) {
        ptrdiff_t end = rc_min_size(first + RC_BLOCK, data->n);
        for (rc_kind kind = 0; kind < RC_N_KINDS; kind++) {
            if (!rows->count[kind])
                continue;
            ptrdiff_t n = 0;
            for (ptrdiff_t i = first; i < end; i++) {
                /* Gathering reads X out of order, so the next block is fetched meanwhile. */
                if (data->n_covariates > 1 && i + RC_BLOCK < data->n)
                    RC_PREFETCH(data->X + (i + RC_BLOCK) * data->n_covariates +
                                (kind > RC_EXACT) * (data->n_covariates - 1));
                which[n] = i;
                n += kind == RC_ENTRY && data->entry
                         ? rows->kinds[i] != SILENT && data->entry[i] > lowest
                         : rows->kinds[i] == kind;
            }
            gather(data, kind, n, which, rows, next[kind]);
            next[kind] += n;
        }
    }
}

/* In place, log(time / reference) or (time - reference) / y_unit. Near the reference the log is
 * taken of a difference, so that times which share ten digits keep the other six. */
static void transform(ptrdiff_t n, double *time, int is_log, double reference,
                      const rc_life_rows *rows) {
    double origin = rows->origin, factor = 1.0 / (is_log ? reference : rows->y_unit);
    if (!is_log) {
        /* The bounds keep squares finite. */
        for (ptrdiff_t i = 0; i < n; i++)
            time[i] = rc_min(1e150, rc_max(-1e150, time[i] * factor - reference * factor));
        return;
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        double excess = (time[i] - reference) * factor, ratio = 1.0 + excess;
        double lost = (excess - (ratio - 1.0)) * (2.0 - ratio);
        time[i] =
            rc_log(fabs(excess) < 0.5 ? ratio : time[i]) + (fabs(excess) < 0.5 ? lost : -origin);
    }
}

static void find_widths(int is_log, rc_life_rows *rows) {
    ptrdiff_t start = rows->start[RC_INTERVAL], end = start + rows->count[RC_INTERVAL];
    RC_VECTOR
    for (ptrdiff_t i = start; i < rows->start[RC_INTERVAL + 1]; i++) {
        double width = rows->y_upper[i] - rows->y[i];
        rows->width[i] = is_log ? rc_log1p(width / rows->y[i]) : width / rows->y_unit;
    }
    /* Any real interval will do for the padding, as long as its terms are finite. */
    for (ptrdiff_t i = end; i < rows->start[RC_INTERVAL + 1]; i++)
        rows->width[i] = 0x1p-900;
}

RC_INLINE rc_status load(const rc_life_data *data, int is_log, int standardise,
                         rc_life_rows *rows) {
    double lowest = is_log ? 0.0 : -(double)INFINITY;
    extremes times;
    if (classify(data, lowest, rows, &times) != RC_OK)
        return RC_BAD_INPUT;
    rows->has_survivor = times.latest_lower > lowest;
    /* Times that differ only by rounding are tied, as in relcore/_base/tables/ties.py. */
    rows->has_overlap =
        times.latest_lower - times.earliest_upper > 9e-13 * fabs(times.earliest_upper);

    /* The first failure is the origin, since the digits that matter most lie near it. */
    double reference = times.earliest_upper <= DBL_MAX ? times.earliest_upper : 1.0;
    reference = is_log ? rc_max(DBL_MIN, reference) : reference;
    rows->origin = is_log ? log(reference) : reference;
    /* An end such as 1e300 that stands in for infinity must not set the scale. */
    double core = fabs(times.latest_lower - times.earliest_upper);
    if (!is_log && core > 0.0) {
        times.earliest = rc_max(times.earliest, reference - 1e6 * core);
        times.latest = rc_min(times.latest, reference + 1e6 * core);
    }
    rows->y_unit = is_log || !standardise ? 1.0 : unit_near(times.latest - times.earliest);
    choose_units(data, standardise, rows);
    pad(reference, rows);
    sort_by_kind(data, lowest, rows);

    if (rows->count[RC_INTERVAL]) {
        ptrdiff_t start = rows->start[RC_INTERVAL], n = rows->start[RC_INTERVAL + 1] - start;
        find_widths(is_log, rows);
        transform(n, rows->y_upper + start, is_log, reference, rows);
    }
    transform(rows->start[RC_N_KINDS], rows->y, is_log, reference, rows);
    double ends[RC_LANES] = {times.earliest, times.latest, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0};
    transform(RC_LANES, ends, is_log, reference, rows);
    rows->spread = ends[1] - ends[0];

    for (int kind = 0; kind < RC_N_KINDS; kind++)
        rows->total[kind] =
            rc_sum(rows->start[kind + 1] - rows->start[kind], rows->weight + rows->start[kind]);
    double n_exact = rows->total[RC_EXACT];
    rows->log_jacobian =
        is_log ? -n_exact * rows->origin - rc_dot(rows->start[RC_EXACT + 1], rows->weight, rows->y)
               : -n_exact * log(rows->y_unit);
    return RC_OK;
}

rc_status
RC_SIMD(rc_load_rows)(const rc_life_data *data, int is_log, int standardise, rc_life_rows *rows) {
    rc_life_data copy = *data;
    if (copy.upper || copy.counts || copy.entry)
        return load(&copy, is_log, standardise, rows);
    /* The same code, compiled for the usual case of none of those three. */
    copy.upper = copy.counts = copy.entry = NULL;
    return load(&copy, is_log, standardise, rows);
}
