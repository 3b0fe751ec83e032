/* Lives are drawn in order, on the scale of the cumulative hazard: with j units at risk, the next
 * failure is an exponential draw over j further on. So a survivor costs nothing. */
#include "predict/pivots.h"

#include <float.h>
#include <string.h>

#include "base/elementwise.h"

enum { LIFE_STREAM, REMOVAL_STREAM };

#define POOL_SIZE 16

/* Samples drawn at once: enough to fill the vectors, and few enough to stay in the cache. */
static ptrdiff_t block_size(ptrdiff_t n_rows) {
    return n_rows <= 64 ? 4 * RC_LANES : n_rows <= 16384 ? RC_LANES : 1;
}

static rc_life_estimates estimates_from(rc_life_estimates out, ptrdiff_t first, ptrdiff_t n_coef) {
    return (rc_life_estimates){out.coef + first * n_coef, out.sigma + first, NULL, NULL,
                               out.status + first};
}

static void hazards_to_z(rc_family_id family, ptrdiff_t n, double *x) {
    if (family == RC_SEV) {
        RC_SIMD(rc_apply)(RC_LOG, n, x, x);
        return;
    }
    for (ptrdiff_t i = 0; i < n; i++)
        x[i] = -x[i];
    RC_SIMD(rc_apply)(RC_EXPM1, n, x, x);
    for (ptrdiff_t i = 0; i < n; i++)
        x[i] = rc_min(-x[i], 1.0 - DBL_EPSILON / 2);
    RC_SIMD(rc_family_at)(family)->quantile(n, x, x);
}

void rc_ordered_layout(rc_pivot_workspace *work, rc_arena *arena, const rc_ordered_test *test) {
    ptrdiff_t block = block_size(test->rows.n);
    rc_life_batch_layout(&work->batch, arena, &test->rows);
    work->draws = RC_TAKE(arena, double, block * test->n_failures);
    work->time = RC_TAKE(arena, double, block * test->rows.n);
}

static void draw_hazards(const rc_ordered_test *test, rc_key key, uint64_t first, ptrdiff_t n,
                         double *hazard) {
    ptrdiff_t r = test->n_failures;
    for (ptrdiff_t i = 0; i < n; i++) {
        rc_stream stream = rc_stream_at(key, first + (uint64_t)i, LIFE_STREAM);
        RC_SIMD(rc_fill_uniform)(&stream, r, hazard + i * r);
    }
    RC_SIMD(rc_apply)(RC_LOG, n * r, hazard, hazard);
    for (ptrdiff_t j = 0; j < r; j++) {
        double mean_gap = 1.0 / test->at_risk[j];
        for (ptrdiff_t i = j; i < n * r; i += r)
            hazard[i] = (test->is_first[j] ? 0.0 : hazard[i - 1]) - mean_gap * hazard[i];
    }
}

void rc_ordered_pivots(rc_pivot_workspace *work, const rc_ordered_test *test, rc_family_id family,
                       int is_sigma_fixed, rc_key key, uint64_t first, ptrdiff_t n,
                       rc_life_estimates out) {
    /* A cumulative hazard is itself a standard Weibull life, which saves a log. */
    rc_life_model model = {family, family == RC_SEV, is_sigma_fixed};
    rc_life_data rows = test->rows;
    ptrdiff_t r = test->n_failures, block = block_size(rows.n);
    rows.time = work->time;
    for (ptrdiff_t done = 0; done < n; done += block) {
        ptrdiff_t size = rc_min_size(block, n - done);
        draw_hazards(test, key, first + (uint64_t)done, size, work->draws);
        if (!model.is_log)
            hazards_to_z(family, size * r, work->draws);
        for (ptrdiff_t i = 0; i < size; i++)
            for (ptrdiff_t j = 0; j < rows.n; j++)
                work->time[i * rows.n + j] = work->draws[i * r + test->source[j]];
        rc_life_fit_batch(&work->batch, model, &rows, size, 0,
                          estimates_from(out, done, rows.n_covariates + 1));
    }
}

static rc_life_data timed_rows(const rc_pivot_workspace *work, const rc_timed_test *test,
                               ptrdiff_t n) {
    /* The layout asks only whether there are counts, and may do so before they have a place. */
    const double *counts = work->counts ? work->counts : test->counts;
    return (rc_life_data){.n = n,
                          .n_covariates = test->n_covariates,
                          .time = work->time,
                          .counts = test->is_expanded ? NULL : counts,
                          .X = work->X,
                          .failed = work->failed};
}

void rc_timed_layout(rc_pivot_workspace *work, rc_arena *arena, const rc_timed_test *test) {
    ptrdiff_t n = test->n_rows, block = test->is_expanded ? block_size(n) : 1;
    work->draws = RC_TAKE(arena, double, n);
    work->cell = RC_TAKE(arena, ptrdiff_t, n);
    work->counts = RC_TAKE(arena, double, n);
    work->time = RC_TAKE(arena, double, block * n);
    work->failed = RC_TAKE(arena, uint8_t, block * n);
    work->X = RC_TAKE(arena, double, n * test->n_covariates);
    work->batch_memory = RC_TAKE(arena, char, 0);
    rc_life_data rows = timed_rows(work, test, n);
    rc_life_batch_layout(&work->batch, arena, &rows);
}

typedef struct {
    rc_stream stream;
    int n_left;
    double logs[POOL_SIZE];
} pool;

static double next_exponential(pool *self) {
    if (!self->n_left) {
        RC_SIMD(rc_fill_uniform)(&self->stream, POOL_SIZE, self->logs);
        RC_SIMD(rc_apply)(RC_LOG, POOL_SIZE, self->logs, self->logs);
        self->n_left = POOL_SIZE;
    }
    return -self->logs[--self->n_left];
}

/* Stores a row for each failure and for each cell's survivors, with cumulative hazards in `draws`.
 * Returns the number of rows, or 0 if there is no room for them. */
static ptrdiff_t draw_rows(rc_pivot_workspace *work, const rc_timed_test *test, pool *lives) {
    ptrdiff_t n = 0;
    for (ptrdiff_t cell = 0; cell < test->n_cells; cell++) {
        double hazard = 0.0;
        for (double at_risk = test->counts[cell]; at_risk > 0.0; n++) {
            if (n == test->n_rows)
                return 0;
            hazard += next_exponential(lives) / at_risk;
            int has_failed = hazard <= test->end_hazard[cell];
            work->draws[n] = hazard;
            work->cell[n] = cell;
            /* Until the rows are stored, a negative count marks survivors. */
            work->counts[n] = has_failed ? 1.0 : -at_risk;
            at_risk = has_failed ? at_risk - 1.0 : 0.0;
        }
    }
    return n;
}

static double draw_end(const rc_timed_test *test, ptrdiff_t cell, pool *removals) {
    double hazard = test->passed[cell] + next_exponential(removals);
    ptrdiff_t low = 0, high = test->n_stops - 1;
    while (low < high) {
        ptrdiff_t middle = low + (high - low) / 2;
        if (test->stop_hazard[middle] > hazard)
            high = middle;
        else
            low = middle + 1;
    }
    return test->stops[low] - test->offset[cell];
}

/* Draws one sample into `time` and `failed`, and returns its number of rows. */
static ptrdiff_t draw_sample(rc_pivot_workspace *work, const rc_timed_test *test,
                             rc_family_id family, rc_key key, uint64_t replicate, double *time,
                             uint8_t *failed) {
    pool lives = {.stream = rc_stream_at(key, replicate, LIFE_STREAM)};
    pool removals = {.stream = rc_stream_at(key, replicate, REMOVAL_STREAM)};
    ptrdiff_t n = draw_rows(work, test, &lives), n_stored = 0, p = test->n_covariates;
    hazards_to_z(family, n, work->draws);
    for (ptrdiff_t i = 0; i < n; i++) {
        ptrdiff_t cell = work->cell[i];
        double end = test->end[cell];
        int has_failed = work->counts[i] > 0.0;
        if (test->n_stops && isinf(end)) {
            end = draw_end(test, cell, &removals);
            has_failed = work->draws[i] <= end;
        }
        work->counts[i] = fabs(work->counts[i]);
        ptrdiff_t stop = n_stored + (test->is_expanded ? (ptrdiff_t)work->counts[i] : 1);
        for (double z = has_failed ? work->draws[i] : end; n_stored < stop; n_stored++)
            time[n_stored] = z, failed[n_stored] = (uint8_t)has_failed;
        if (p)
            memcpy(work->X + i * p, test->X + cell * p, (size_t)p * sizeof(double));
    }
    return n_stored;
}

void rc_timed_pivots(rc_pivot_workspace *work, const rc_timed_test *test, rc_family_id family,
                     int is_sigma_fixed, rc_key key, uint64_t first, ptrdiff_t n,
                     rc_life_estimates out) {
    rc_life_model model = {family, 0, is_sigma_fixed};
    ptrdiff_t block = test->is_expanded ? block_size(test->n_rows) : 1, n_rows = 0;
    for (ptrdiff_t done = 0; done < n; done += block) {
        ptrdiff_t size = rc_min_size(block, n - done);
        for (ptrdiff_t i = 0; i < size; i++)
            n_rows = draw_sample(work, test, family, key, first + (uint64_t)(done + i),
                                 work->time + i * test->n_rows, work->failed + i * test->n_rows);
        if (!n_rows) {
            /* The solver refuses this row, and so marks the sample as having no estimate. */
            n_rows = 1, work->time[0] = NAN, work->failed[0] = 1, work->counts[0] = 1.0;
            memcpy(work->X, test->X, (size_t)test->n_covariates * sizeof(double));
        }
        /* Samples differ in length, and none is longer than the one that sized this memory. */
        rc_life_data rows = timed_rows(work, test, n_rows);
        rc_arena arena = rc_arena_at(work->batch_memory);
        rc_life_batch_layout(&work->batch, &arena, &rows);
        rc_life_fit_batch(&work->batch, model, &rows, size, n_rows,
                          estimates_from(out, done, test->n_covariates + 1));
    }
}
