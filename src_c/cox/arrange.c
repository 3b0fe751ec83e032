#include "cox/arrange.h"

#include <stdlib.h>

static int compare(const void *first, const void *second) {
    const rc_sort_key *a = first, *b = second;
    if (a->stratum != b->stratum)
        return a->stratum < b->stratum ? -1 : 1;
    if (a->time != b->time)
        return a->time > b->time ? -1 : 1;
    return a->failed != b->failed ? a->failed - b->failed : a->row < b->row ? -1 : 1;
}

/* The first of the events from `low` on that is no later than `entry`. */
static ptrdiff_t find_stop(const double *time, const int64_t *event_rows, ptrdiff_t low,
                           ptrdiff_t high, double entry) {
    while (low < high) {
        ptrdiff_t middle = low + (high - low) / 2;
        if (time[event_rows[middle]] > entry)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void add_stratum(const rc_survival_data *data, ptrdiff_t n, const rc_sort_key *keys,
                        rc_arrangement *out) {
    ptrdiff_t home = out->n_events;
    for (ptrdiff_t i = 0; i < n; i++)
        if (keys[i].failed && !(i && keys[i - 1].failed && keys[i - 1].time == keys[i].time))
            out->event_rows[out->n_events++] = keys[i].row;

    for (ptrdiff_t i = 0; i < n; i++) {
        int64_t row = keys[i].row;
        while (home < out->n_events && data->time[out->event_rows[home]] > keys[i].time)
            home++;
        ptrdiff_t stop = out->n_events;
        if (data->entry)
            stop = find_stop(data->time, out->event_rows, home, stop, data->entry[row]);
        if (home == stop)
            continue;
        out->rows[out->n] = row, out->home[out->n] = home, out->stop[out->n] = stop;
        out->counts[out->n] = data->counts ? data->counts[row] : 1.0;
        out->failed[out->n++] = (uint8_t)keys[i].failed;
    }
}

void rc_arrange(const rc_survival_data *data, rc_sort_key *keys, rc_arrangement *out) {
    ptrdiff_t n = 0;
    for (ptrdiff_t i = 0; i < data->n; i++)
        if (!data->counts || data->counts[i] > 0.0)
            keys[n++] = (rc_sort_key){data->stratum ? data->stratum[i] : 0, i, data->time[i],
                                      !data->failed || data->failed[i]};
    qsort(keys, (size_t)n, sizeof *keys, compare);
    out->n = out->n_events = 0;
    for (ptrdiff_t first = 0, end = 0; first < n; first = end) {
        while (end < n && keys[end].stratum == keys[first].stratum)
            end++;
        add_stratum(data, end - first, keys + first, out);
    }
}
