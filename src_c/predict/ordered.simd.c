#include "predict/draws.h"
#include "predict/pivots.h"

void RC_SIMD(
    rc_ordered_layout)(rc_ordered_workspace *work, rc_arena *arena, const rc_ordered_test *test) {
    ptrdiff_t n = test->rows.n;
    rc_life_batch_layout(&work->batch, arena, &test->rows);
    work->y = RC_TAKE(arena, double, n * RC_WIDTH);
    work->counts = RC_TAKE(arena, double, n * RC_WIDTH);
    work->level = RC_TAKE(arena, double, n);
    work->bend = RC_TAKE(arena, double, n);
    work->time = RC_TAKE(arena, double, test->rows.n_covariates ? n * RC_WIDTH : n);
}

/* Stores the rows of RC_WIDTH consecutive replicates. */
static void draw_lanes(const rc_ordered_test *test, rc_family_id family, rc_key key, uint64_t first,
                       double *restrict y) {
    ptrdiff_t r = test->n_failures;
    rc_lanes hazard = {0};
    for (ptrdiff_t start = 0; start < r; start += RC_DRAWS_PER_BLOCK) {
        uint32_t bits[RC_DRAWS_PER_BLOCK * RC_WIDTH];
        double gaps[RC_DRAWS_PER_BLOCK * RC_WIDTH];
        for (int lane = 0; lane < RC_WIDTH; lane++) {
            rc_stream stream = rc_stream_at(key, first + (uint64_t)lane, RC_LIFE_STREAM);
            stream.counter[0] = (uint64_t)start / RC_DRAWS_PER_BLOCK;
            rc_next_draws(&stream, RC_WIDTH, bits + lane);
        }
        for (int i = 0; i < RC_DRAWS_PER_BLOCK * RC_WIDTH; i++)
            gaps[i] = rc_to_exponential(bits[i]);
        for (ptrdiff_t j = start; j < rc_min_size(r, start + RC_DRAWS_PER_BLOCK); j++) {
            double mean_gap = 1.0 / test->at_risk[j], kept = !test->is_first[j];
            RC_EACH_LANE {
                hazard[lane] = kept * hazard[lane] + mean_gap * gaps[(j - start) * RC_WIDTH + lane];
                y[j * RC_WIDTH + lane] = hazard[lane];
            }
        }
    }
    rc_hazards_to_z(family, r * RC_WIDTH, y);
    for (ptrdiff_t i = r; i < test->rows.n; i++)
        memcpy(y + i * RC_WIDTH, y + test->source[i] * RC_WIDTH, sizeof(rc_lanes));
}

/* Near where a row typically lies, its term's slope is level - bend z. With these lines in place of
 * the slopes the likelihood equations have a closed form, which is nearly the answer. */
static void linearise(rc_ordered_workspace *work, const rc_ordered_test *test, rc_family_id id) {
    const rc_family *family = RC_SIMD(rc_family_at)(id);
    ptrdiff_t r = test->n_failures, n = test->rows.n;
    double hazard = 0.0, *z = work->time, *level = work->level, *bend = work->bend;
    for (ptrdiff_t j = 0; j < r; j++) {
        hazard += 1.0 / test->at_risk[j];
        z[j] = hazard - 0.2 / test->at_risk[j];
    }
    rc_hazards_to_z(id, r, z);
    for (ptrdiff_t i = r; i < n; i++)
        z[i] = z[test->source[i]];
    family->log_density(r, z, work->y, level, bend);
    family->log_survival(n - r, z + r, work->y, level + r, bend + r);
    for (ptrdiff_t i = 0; i < n; i++) {
        bend[i] *= -test->rows.counts[i];
        level[i] = level[i] * test->rows.counts[i] + bend[i] * z[i];
    }
}

static void refit(const rc_ordered_workspace *work, const rc_ordered_test *test,
                  rc_life_model model, ptrdiff_t n, rc_life_estimates out) {
    rc_lanes by_level = {0}, by_bend = {0}, squares = {0}, shift, stretch;
    double level = 0.0, bend = 0.0, n_failed = (double)test->n_failures;
    for (ptrdiff_t i = 0; i < test->rows.n; i++) {
        double row_level = work->level[i], row_bend = work->bend[i];
        const double *y = work->y + i * RC_WIDTH;
        level += row_level, bend += row_bend;
        RC_EACH_LANE {
            by_level[lane] += row_level * y[lane], by_bend[lane] += row_bend * y[lane];
            squares[lane] += row_bend * y[lane] * y[lane];
        }
    }
    double inverse = 1.0 / bend, is_fixed = model.sigma;
    RC_EACH_LANE {
        double mean = by_bend[lane] * inverse, half = 0.5 * (by_level[lane] - level * mean);
        double spread = rc_max(0.0, squares[lane] - by_bend[lane] * mean);
        double root = n_failed / (sqrt(half * half + n_failed * spread) - half);
        stretch[lane] = is_fixed > 0.0 ? 1.0 : root;
        shift[lane] = level * inverse - stretch[lane] * mean;
    }
    ptrdiff_t r = test->n_failures, skip = r * RC_WIDTH;
    rc_lane_rows failures = {r, work->y, work->counts};
    rc_lane_rows survivors = {test->rows.n - r, work->y + skip, work->counts + skip};
    RC_SIMD(rc_refit_lanes)(model, failures, survivors, shift, stretch, n, out);
}

void RC_SIMD(
    rc_ordered_pivots)(rc_ordered_workspace *work, const rc_ordered_test *test, rc_life_model model,
                       rc_key key, uint64_t first, ptrdiff_t n, rc_life_estimates out) {
    rc_life_data rows = test->rows;
    ptrdiff_t p = rows.n_covariates + 1;
    linearise(work, test, model.family);
    rows.time = work->time;
    for (ptrdiff_t i = 0; i < rows.n * RC_WIDTH; i++)
        work->counts[i] = rows.counts[i / RC_WIDTH];

    for (ptrdiff_t done = 0; done < n; done += RC_WIDTH) {
        ptrdiff_t size = rc_min_size(RC_WIDTH, n - done);
        draw_lanes(test, model.family, key, first + (uint64_t)done, work->y);
        if (p > 1) {
            for (ptrdiff_t lane = 0; lane < size; lane++)
                for (ptrdiff_t i = 0; i < rows.n; i++)
                    work->time[lane * rows.n + i] = work->y[i * RC_WIDTH + lane];
            rc_life_fit_batch(&work->batch, model, &rows, size, 0, rc_estimates_from(out, done, p));
            continue;
        }
        refit(work, test, model, size, rc_estimates_from(out, done, p));
        for (ptrdiff_t lane = 0; lane < size; lane++) {
            if (out.status[done + lane] == RC_OK)
                continue;
            for (ptrdiff_t i = 0; i < rows.n; i++)
                work->time[i] = work->y[i * RC_WIDTH + lane];
            rc_life_fit_alone(&work->batch.solver, model, &rows,
                              rc_estimates_from(out, done + lane, p), NULL);
        }
    }
}
