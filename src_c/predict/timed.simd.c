#include "predict/draws.h"
#include "predict/pivots.h"

static rc_life_data rows_of(const rc_timed_workspace *work, const rc_timed_test *test,
                            ptrdiff_t n) {
    /* The layout asks only whether there are counts, and may do so before they have a place. */
    return (rc_life_data){.n = n,
                          .n_covariates = test->n_covariates,
                          .time = work->time,
                          .counts = work->counts ? work->counts : test->counts,
                          .X = work->X,
                          .failed = work->failed};
}

static ptrdiff_t samples_at_once(const rc_timed_test *test) {
    return test->n_covariates && test->n_rows <= RC_LONGEST_IN_LANES ? RC_LANES : 1;
}

void RC_SIMD(
    rc_timed_layout)(rc_timed_workspace *work, rc_arena *arena, const rc_timed_test *test) {
    ptrdiff_t n = test->n_rows, in_lanes = test->n_covariates ? 0 : n * RC_WIDTH;
    ptrdiff_t room = samples_at_once(test) * rc_round_to_lanes(n);
    work->time = RC_TAKE(arena, double, room);
    work->counts = RC_TAKE(arena, double, room);
    work->X = RC_TAKE(arena, double, room * test->n_covariates);
    work->failed = RC_TAKE(arena, uint8_t, room);
    work->cell = RC_TAKE(arena, ptrdiff_t, n);
    for (int kind = 0; kind < 2; kind++) {
        work->lanes[kind].y = RC_TAKE(arena, double, in_lanes);
        work->lanes[kind].counts = RC_TAKE(arena, double, in_lanes);
    }
    work->batch_memory = RC_TAKE(arena, char, 0);
    rc_life_data rows = rows_of(work, test, n);
    rc_life_batch_layout(&work->batch, arena, &rows);
}

typedef struct {
    rc_stream stream;
    int n_left;
    double draws[RC_DRAWS_PER_BLOCK];
} pool;

static double next_exponential(pool *self) {
    if (!self->n_left) {
        uint32_t bits[RC_DRAWS_PER_BLOCK];
        rc_next_draws(&self->stream, 1, bits);
        RC_VECTOR
        for (int i = 0; i < RC_DRAWS_PER_BLOCK; i++)
            self->draws[i] = rc_to_exponential(bits[i]);
        self->n_left = RC_DRAWS_PER_BLOCK;
    }
    return self->draws[RC_DRAWS_PER_BLOCK - self->n_left--];
}

/* Stores a row for each failure and for each cell's survivors, with cumulative hazards for times.
 * Returns the number of rows, or 0 if there is no room for them. */
static ptrdiff_t draw_rows(rc_timed_workspace *work, const rc_timed_test *test, pool *lives) {
    ptrdiff_t n = 0;
    for (ptrdiff_t cell = 0; cell < test->n_cells; cell++) {
        double hazard = 0.0;
        for (double at_risk = test->counts[cell]; at_risk > 0.0; n++) {
            if (n == test->n_rows)
                return 0;
            hazard += next_exponential(lives) / at_risk;
            int has_failed = hazard <= test->end_hazard[cell];
            work->time[n] = hazard, work->failed[n] = (uint8_t)has_failed, work->cell[n] = cell;
            work->counts[n] = has_failed ? 1.0 : at_risk;
            at_risk -= work->counts[n];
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

static ptrdiff_t draw_sample(rc_timed_workspace *work, const rc_timed_test *test,
                             rc_family_id family, rc_key key, uint64_t replicate) {
    pool lives, removals;
    lives.stream = rc_stream_at(key, replicate, RC_LIFE_STREAM), lives.n_left = 0;
    removals.stream = rc_stream_at(key, replicate, RC_REMOVAL_STREAM), removals.n_left = 0;
    ptrdiff_t n = draw_rows(work, test, &lives);
    /* Whole vectors are faster than a remainder, and the arena rounds each array up to one. */
    for (ptrdiff_t i = n; i < rc_round_to_lanes(n); i++)
        work->time[i] = 1.0;
    rc_hazards_to_z(family, rc_round_to_lanes(n), work->time);
    for (ptrdiff_t i = 0; i < n; i++) {
        double end = test->end[work->cell[i]];
        if (test->n_stops && isinf(end)) {
            end = draw_end(test, work->cell[i], &removals);
            work->failed[i] = work->time[i] <= end;
        }
        work->time[i] = work->failed[i] ? work->time[i] : end;
    }
    return n;
}

static void put_in_lane(rc_timed_workspace *work, ptrdiff_t n, ptrdiff_t lane) {
    ptrdiff_t n_stored[2] = {0, 0};
    for (ptrdiff_t i = 0; i < n; i++) {
        rc_lane_rows *rows = work->lanes + work->failed[i];
        ptrdiff_t row = n_stored[work->failed[i]]++;
        if (row == rows->n) {
            memset(rows->y + row * RC_WIDTH, 0, sizeof(rc_lanes));
            memset(rows->counts + row * RC_WIDTH, 0, sizeof(rc_lanes));
            rows->n++;
        }
        rows->y[row * RC_WIDTH + lane] = work->time[i];
        rows->counts[row * RC_WIDTH + lane] = work->counts[i];
    }
}

/* Draws up to samples_at_once replicates, one after another in the workspace, and fits them. */
static void refit_in_general(rc_timed_workspace *work, const rc_timed_test *test,
                             rc_life_model model, rc_key key, uint64_t first, ptrdiff_t n_samples,
                             rc_life_estimates out) {
    ptrdiff_t p = test->n_covariates, longest = 0;
    int64_t starts[RC_LANES + 1] = {0};
    rc_timed_workspace rest = {
        .time = work->time, .counts = work->counts, .failed = work->failed, .cell = work->cell};
    for (ptrdiff_t k = 0; k < n_samples; k++) {
        ptrdiff_t n = draw_sample(&rest, test, model.family, key, first + (uint64_t)k);
        if (!n) {
            /* The solver refuses this row, and so marks the sample as having no estimate. */
            n = 1, rest.time[0] = NAN, rest.failed[0] = 1, rest.counts[0] = 1.0, rest.cell[0] = 0;
        }
        for (ptrdiff_t i = 0; i < n; i++)
            for (ptrdiff_t j = 0; j < p; j++)
                work->X[(starts[k] + i) * p + j] = test->X[rest.cell[i] * p + j];
        rest.time += n, rest.counts += n, rest.failed += n;
        starts[k + 1] = starts[k] + n, longest = n > longest ? n : longest;
    }
    /* Samples differ in length, and none is longer than the one that sized this memory. */
    rc_life_samples samples = {
        .data = rows_of(work, test, longest), .n_samples = n_samples, .starts = starts};
    rc_arena arena = rc_arena_at(work->batch_memory);
    rc_life_batch_layout(&work->batch, &arena, &samples.data);
    rc_life_fit_samples(&work->batch, model, &samples, out, NULL);
}

void RC_SIMD(
    rc_timed_pivots)(rc_timed_workspace *work, const rc_timed_test *test, rc_life_model model,
                     rc_key key, uint64_t first, ptrdiff_t n, rc_life_estimates out) {
    ptrdiff_t p = test->n_covariates + 1;
    for (ptrdiff_t done = 0; p == 1 && done < n; done += RC_WIDTH) {
        ptrdiff_t size = rc_min_size(RC_WIDTH, n - done);
        work->lanes[0].n = work->lanes[1].n = 0;
        for (ptrdiff_t lane = 0; lane < size; lane++) {
            uint64_t replicate = first + (uint64_t)(done + lane);
            put_in_lane(work, draw_sample(work, test, model.family, key, replicate), lane);
        }
        rc_lanes shift = {0}, stretch;
        RC_EACH_LANE stretch[lane] = 1.0;
        RC_SIMD(rc_refit_lanes)(model, work->lanes[1], work->lanes[0], shift, stretch, size,
                       rc_estimates_from(out, done, p));
    }
    for (ptrdiff_t i = 0, step = samples_at_once(test); i < n; i += step)
        if (p > 1 || out.status[i] != RC_OK)
            refit_in_general(work, test, model, key, first + (uint64_t)i, rc_min_size(step, n - i),
                             rc_estimates_from(out, i, p));
}
