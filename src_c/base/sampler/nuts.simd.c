#include "base/sampler/nuts.h"

#include "base/dot.h"
#include "base/elementwise.h"
#include "base/vmath.h"

/* A rise in energy beyond this means that the integrator has left the trajectory. */
#define DIVERGENCE 1000.0

/* One doubling of a trajectory. */
typedef struct {
    rc_nuts *nuts;
    rc_stream *stream;
    rc_edge *edge;
    double step, first_energy, log_weight, proposal_energy;
} branch;

static void take_point(rc_point *point, rc_arena *arena, ptrdiff_t n) {
    point->position = RC_TAKE(arena, double, n);
    point->gradient = RC_TAKE(arena, double, n);
}

void RC_SIMD(
    rc_nuts_layout)(rc_nuts *nuts, rc_arena *arena, const rc_target *target, int max_depth) {
    ptrdiff_t n = rc_round_to_lanes(target->size);
    *nuts = (rc_nuts){.target = target, .padded = n, .check_every = 1};
    take_point(&nuts->current, arena, n);
    take_point(&nuts->proposal, arena, n);
    for (int side = 0; side < 2; side++) {
        take_point(&nuts->edges[side].point, arena, n);
        nuts->edges[side].momentum = RC_TAKE(arena, double, n);
        nuts->edges[side].force = RC_TAKE(arena, double, n);
    }
    nuts->total = RC_TAKE(arena, double, n);
    nuts->levels = RC_TAKE(arena, double, 3 * n * (max_depth + 1));
}

static void copy(const rc_nuts *nuts, const double *from, double *to) {
    memcpy(to, from, (size_t)nuts->padded * sizeof *to);
}

static void copy_point(const rc_nuts *nuts, const rc_point *from, rc_point *to) {
    copy(nuts, from->position, to->position);
    copy(nuts, from->gradient, to->gradient);
    to->log_density = from->log_density;
}

static void whiten_gradient(const rc_nuts *nuts, rc_edge *edge) {
    ptrdiff_t k = nuts->target->n_dense, n = nuts->target->size;
    const double *gradient = edge->point.gradient, *scale = nuts->scale;
    double *force = edge->force;
    memset(force, 0, (size_t)k * sizeof *force);
    for (ptrdiff_t i = 0; i < k; i++)
        rc_add_scaled(i + 1, gradient[i], nuts->factor + i * k, force);
    RC_VECTOR
    for (ptrdiff_t i = k; i < n; i++)
        force[i] = scale[i] * gradient[i];
}

static double energy_at(const rc_nuts *nuts, const rc_edge *edge) {
    double kinetic = 0.5 * rc_dot(nuts->padded, edge->momentum, edge->momentum);
    double energy = kinetic - edge->point.log_density;
    return isfinite(energy) ? energy : (double)INFINITY;
}

/* Returns the energy after the step. */
static double leapfrog(rc_nuts *nuts, rc_edge *edge, double step) {
    const rc_target *target = nuts->target;
    ptrdiff_t k = target->n_dense, n = target->size;
    double *position = edge->point.position, *momentum = edge->momentum;
    const double *scale = nuts->scale;
    rc_add_scaled(nuts->padded, 0.5 * step, edge->force, momentum);
    for (ptrdiff_t i = 0; i < k; i++) {
        double sum = 0.0;
        for (ptrdiff_t j = 0; j <= i; j++)
            sum += nuts->factor[i * k + j] * momentum[j];
        position[i] += step * sum;
    }
    RC_VECTOR
    for (ptrdiff_t i = k; i < n; i++)
        position[i] += step * scale[i] * momentum[i];
    edge->point.log_density = target->log_density(target->context, position, edge->point.gradient);
    whiten_gradient(nuts, edge);
    rc_add_scaled(nuts->padded, 0.5 * step, edge->force, momentum);
    if (++nuts->n_gradients % nuts->check_every == 0 && nuts->should_stop && !nuts->is_stopped)
        nuts->is_stopped = nuts->should_stop(nuts->stop_context);
    return energy_at(nuts, edge);
}

/* Puts an edge at the current point with a fresh momentum, and returns its energy. */
static double launch(rc_nuts *nuts, rc_stream *stream, rc_edge *edge) {
    RC_SIMD(rc_fill_uniform)(stream, nuts->target->size, edge->momentum);
    RC_SIMD(rc_apply)(RC_NORMAL_QUANTILE, nuts->target->size, edge->momentum, edge->momentum);
    copy_point(nuts, &nuts->current, &edge->point);
    whiten_gradient(nuts, edge);
    return energy_at(nuts, edge);
}

/* Whether both ends of a stretch still move along its summed momentum, a + b. */
static int is_straight(ptrdiff_t n, const double *a, const double *b, const double *one_end,
                       const double *other_end) {
    double one[RC_LANES] = {0}, other[RC_LANES] = {0};
    for (ptrdiff_t i = 0; i < n; i += RC_LANES) {
        RC_VECTOR
        for (int lane = 0; lane < RC_LANES; lane++) {
            double sum = a[i + lane] + b[i + lane];
            one[lane] += sum * one_end[i + lane];
            other[lane] += sum * other_end[i + lane];
        }
    }
    return rc_sum_lanes(one) > 0.0 && rc_sum_lanes(other) > 0.0;
}

/* Adds the later stretch's sum to the earlier's, and says whether the whole has yet to turn. Each
 * half is also tried with one point of the other: a near-periodic path can turn at the seam. */
static int join(ptrdiff_t n, int depth, double *sum, const double *first, const double *last,
                const double *later_sum, const double *later_first, const double *later_last) {
    int goes_on = is_straight(n, sum, later_sum, first, later_last) &&
                  (depth == 0 || (is_straight(n, sum, later_first, first, later_first) &&
                                  is_straight(n, later_sum, last, last, later_last)));
    rc_add_scaled(n, 1.0, later_sum, sum);
    return goes_on;
}

static double log_add(double a, double b) { return rc_max(a, b) + log1p(exp(-fabs(a - b))); }

static int add_leaf(branch *b) {
    rc_nuts *nuts = b->nuts;
    double energy = leapfrog(nuts, b->edge, b->step), log_weight = b->first_energy - energy;
    nuts->n_steps++;
    nuts->acceptance += exp(rc_min(log_weight, 0.0));
    nuts->has_diverged = !(log_weight > -DIVERGENCE);
    if (nuts->has_diverged || nuts->is_stopped)
        return 0;
    /* A running choice among the branch's points, in proportion to their weights. */
    b->log_weight = log_add(b->log_weight, log_weight);
    if (rc_next_uniform(b->stream) < exp(log_weight - b->log_weight)) {
        copy_point(nuts, &b->edge->point, &nuts->proposal);
        b->proposal_energy = energy;
    }
    return 1;
}

/* Takes 2^depth steps, and stores their summed momentum and their first. Zero if they turn. */
static int grow(branch *b, int depth, double *sum, double *first) {
    rc_nuts *nuts = b->nuts;
    ptrdiff_t n = nuts->padded;
    if (depth == 0) {
        int goes_on = add_leaf(b);
        copy(nuts, b->edge->momentum, sum);
        copy(nuts, b->edge->momentum, first);
        return goes_on;
    }
    double *last = nuts->levels + 3 * n * depth, *later_sum = last + n, *later_first = last + 2 * n;
    if (!grow(b, depth - 1, sum, first))
        return 0;
    copy(nuts, b->edge->momentum, last);
    return grow(b, depth - 1, later_sum, later_first) &&
           join(n, depth - 1, sum, first, last, later_sum, later_first, b->edge->momentum);
}

void RC_SIMD(rc_nuts_transition)(rc_nuts *nuts, rc_stream *stream, double step, int max_depth) {
    ptrdiff_t n = nuts->padded;
    rc_edge *edges = nuts->edges;
    double first_energy = nuts->energy = launch(nuts, stream, edges), log_weight = 0.0;
    copy_point(nuts, &edges[0].point, &edges[1].point);
    copy(nuts, edges[0].momentum, edges[1].momentum);
    copy(nuts, edges[0].force, edges[1].force);
    copy(nuts, edges[0].momentum, nuts->total);
    nuts->acceptance = 0.0;
    nuts->depth = nuts->n_steps = nuts->has_diverged = 0;

    double *last = nuts->levels, *sum = last + n, *first = last + 2 * n;
    while (nuts->depth < max_depth) {
        int side = (int)(rc_next_word(stream) >> 63);
        branch b = {nuts, stream, edges + side, side ? step : -step, first_energy, -INFINITY, 0.0};
        copy(nuts, b.edge->momentum, last);
        if (!grow(&b, nuts->depth, sum, first))
            break;
        /* Favouring the new half over the old leaves the target invariant, and moves further. */
        if (rc_next_uniform(stream) < exp(b.log_weight - log_weight)) {
            rc_point old = nuts->current;
            nuts->current = nuts->proposal;
            nuts->proposal = old;
            nuts->energy = b.proposal_energy;
        }
        log_weight = log_add(log_weight, b.log_weight);
        if (!join(n, nuts->depth++, nuts->total, edges[!side].momentum, last, sum, first,
                  b.edge->momentum))
            break;
    }
    nuts->acceptance /= nuts->n_steps;
}

double RC_SIMD(rc_nuts_rough_step)(rc_nuts *nuts, rc_stream *stream, double step) {
    int is_growing = 0;
    for (int attempt = 0; attempt < 60 && !nuts->is_stopped; attempt++) {
        double before = launch(nuts, stream, nuts->edges);
        int is_accepted = before - leapfrog(nuts, nuts->edges, step) > log(0.8);
        if (attempt == 0)
            is_growing = is_accepted;
        else if (is_accepted != is_growing)
            return is_growing ? 0.5 * step : step;
        step *= is_growing ? 2.0 : 0.5;
    }
    return step;
}
