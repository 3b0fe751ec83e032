#include "base/sampler/chain.h"

#include <string.h>

#include "base/sampler/metric.h"

/* The state opens with the step size and its dual averaging (Hoffman and Gelman 2014, section
 * 3.2), and goes on with the position and the metric. */
enum { STEP, ANCHOR, MEAN_SHORTFALL, MEAN_LOG_STEP, N_TUNED, HEADER };

#define FIRST_WINDOW 10
/* Until the metric has the target's scales, long trajectories are wasted. */
#define EARLY_DEPTH 6
#define MOST_STARTS 50

void rc_chain_layout(rc_chain *chain, rc_arena *arena, const rc_target *target,
                     rc_chain_settings settings) {
    chain->settings = settings;
    RC_SIMD(rc_nuts_layout)(&chain->nuts, arena, target, settings.max_depth);
    chain->scratch = RC_TAKE(arena, double, 4 * target->n_dense * target->n_dense);
}

ptrdiff_t rc_chain_state_size(const rc_target *target) {
    return HEADER + target->size + rc_metric_size(target->size, target->n_dense);
}

static rc_metric attach_metric(rc_nuts *nuts, double *state) {
    const rc_target *target = nuts->target;
    rc_metric metric = rc_metric_at(state + HEADER + target->size, target->size, target->n_dense);
    nuts->factor = metric.factor;
    nuts->scale = metric.scale;
    return metric;
}

static int move_to(rc_nuts *nuts, const double *position) {
    const rc_target *target = nuts->target;
    rc_point *point = &nuts->current;
    memcpy(point->position, position, (size_t)target->size * sizeof *position);
    point->log_density = target->log_density(target->context, point->position, point->gradient);
    int is_finite = isfinite(point->log_density);
    for (ptrdiff_t i = 0; i < target->size; i++)
        is_finite = is_finite && isfinite(point->gradient[i]);
    return is_finite;
}

static void restart_tuning(rc_nuts *nuts, rc_stream *stream, double *state) {
    state[STEP] = RC_SIMD(rc_nuts_rough_step)(nuts, stream, state[STEP]);
    state[ANCHOR] = log(2.0 * state[STEP]);
    state[MEAN_LOG_STEP] = log(state[STEP]);
    state[MEAN_SHORTFALL] = state[N_TUNED] = 0.0;
}

static void tune_step(double *state, double shortfall) {
    double n = ++state[N_TUNED];
    state[MEAN_SHORTFALL] += (shortfall - state[MEAN_SHORTFALL]) / (n + 10.0);
    double log_step = state[ANCHOR] - sqrt(n) / 0.05 * state[MEAN_SHORTFALL];
    state[MEAN_LOG_STEP] += pow(n, -0.75) * (log_step - state[MEAN_LOG_STEP]);
    state[STEP] = exp(log_step);
}

/* Windows grow by half each time. The last takes what is left of the first 85% of the warm-up,
 * and the rest tunes the step size alone. */
static int ends_window(ptrdiff_t n_done, ptrdiff_t n_warmup) {
    ptrdiff_t last = n_warmup - n_warmup * 3 / 20, end = 0;
    for (ptrdiff_t width = FIRST_WINDOW; end < n_done && end + width <= last; width += width / 2)
        end = end + width * 5 / 2 > last ? last : end + width;
    return end == n_done;
}

rc_status rc_chain_start(rc_chain *chain, const double *centre, const double *spread,
                         double *state) {
    rc_nuts *nuts = &chain->nuts;
    rc_metric metric = attach_metric(nuts, state);
    rc_metric_start(&metric, spread);
    rc_stream stream = rc_stream_at(chain->settings.key, 0, chain->settings.index);
    double share = 1.0;
    for (int attempt = 0; attempt < MOST_STARTS; attempt++, share *= 0.8) {
        for (ptrdiff_t i = 0; i < nuts->target->size; i++)
            state[HEADER + i] =
                centre[i] + share * spread[i] * (2.0 * rc_next_uniform(&stream) - 1.0);
        if (move_to(nuts, state + HEADER)) {
            state[STEP] = 1.0;
            restart_tuning(nuts, &stream, state);
            return RC_OK;
        }
    }
    return RC_BAD_INPUT;
}

static void warm_up(rc_chain *chain, rc_metric *metric, rc_stream *stream, ptrdiff_t n_done,
                    double *state) {
    rc_nuts *nuts = &chain->nuts;
    tune_step(state, chain->settings.target_accept - nuts->acceptance);
    rc_metric_add(metric, nuts->current.position, nuts->current.gradient);
    if (ends_window(n_done, chain->settings.n_warmup)) {
        rc_metric_update(metric, chain->scratch);
        restart_tuning(nuts, stream, state);
    }
    if (n_done == chain->settings.n_warmup)
        state[STEP] = exp(state[MEAN_LOG_STEP]);
}

static void keep(const rc_nuts *nuts, rc_stream *stream, double step, double *kept, double *row) {
    const rc_target *target = nuts->target;
    if (target->keep)
        target->keep(target->context, nuts->current.position, stream, kept);
    else
        memcpy(kept, nuts->current.position, (size_t)target->n_kept * sizeof *kept);
    row[RC_LOG_DENSITY] = nuts->current.log_density;
    row[RC_ENERGY] = nuts->energy;
    row[RC_ACCEPTANCE] = nuts->acceptance;
    row[RC_STEP] = step;
    row[RC_DEPTH] = nuts->depth;
    row[RC_N_STEPS] = nuts->n_steps;
    row[RC_DIVERGED] = nuts->has_diverged;
}

ptrdiff_t rc_chain_advance(rc_chain *chain, double *state, ptrdiff_t first, ptrdiff_t last,
                           ptrdiff_t budget, double *kept, double *statistics) {
    const rc_chain_settings *settings = &chain->settings;
    rc_nuts *nuts = &chain->nuts;
    rc_metric metric = attach_metric(nuts, state);
    move_to(nuts, state + HEADER);
    ptrdiff_t i = first;
    for (nuts->n_gradients = 0; i < last && nuts->n_gradients < budget && !nuts->is_stopped; i++) {
        rc_stream stream = rc_stream_at(settings->key, (uint64_t)i + 1, settings->index);
        int is_early = i < settings->n_warmup / 10 && settings->max_depth > EARLY_DEPTH;
        int depth = is_early ? EARLY_DEPTH : settings->max_depth;
        RC_SIMD(rc_nuts_transition)(nuts, &stream, state[STEP], depth);
        if (i < settings->n_warmup) {
            warm_up(chain, &metric, &stream, i + 1, state);
        } else {
            keep(nuts, &stream, state[STEP], kept, statistics);
            kept += nuts->target->n_kept;
            statistics += RC_N_STATISTICS;
        }
    }
    memcpy(state + HEADER, nuts->current.position, (size_t)nuts->target->size * sizeof *state);
    return i;
}
