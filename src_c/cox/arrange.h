/* Puts survival data in the order that risk_sets.h describes. */
#ifndef RC_ARRANGE_H
#define RC_ARRANGE_H

#include "cox/risk_sets.h"

/* Any array but `time` may be null: then all failed, once each, from time zero, in one stratum. */
typedef struct {
    ptrdiff_t n;
    const double *time, *counts, *entry;
    const uint8_t *failed;
    const int64_t *stratum;
} rc_survival_data;

typedef struct {
    int64_t stratum, row;
    double time;
    int failed;
} rc_sort_key;

/* Each array has room for all the rows. Those never at risk at a failure are left out. */
typedef struct {
    ptrdiff_t n, n_events;
    int64_t *rows, *home, *stop;
    double *counts;
    uint8_t *failed;
    /* For each event, a row of the data that failed then. */
    int64_t *event_rows;
} rc_arrangement;

/* `keys` is scratch for all the rows. No time may be NaN. */
void rc_arrange(const rc_survival_data *data, rc_sort_key *keys, rc_arrangement *out);

#endif
