/* Each round minimises over the present blocks, merging those that collide, and then splits blocks
 * where a multiplier has the wrong sign. The first rounds merge every violator at once, which is
 * fast but may cycle. Later ones stop at the first collision, so that the objective falls. */
#include <float.h>
#include <string.h>

#include "kernels/monotone/isotonic.h"
#include "kernels/monotone/monotone.h"
#include "kernels/monotone/subproblem.h"

#define GREEDY_ROUNDS 10
/* So many first steps split blocks even before x is in order, as primal-dual methods do. */
#define EAGER_STEPS 8
#define ROUNDING (8.0 * DBL_EPSILON)
/* Along a direction that is null only to NULL_IN_GRAM, a bounded problem can have this slope. */
#define FLAT_SLOPE 1e-6

RC_INLINE int is_rising(double a, double b) { return b - a > 2.0 * ROUNDING * (fabs(a) + fabs(b)); }

RC_INLINE void tie_to_next(rc_monotone *solver, ptrdiff_t b) {
    solver->tied[solver->start[b + 1] - 1] = 1;
}

/* How far x can go along sign * ray before two blocks collide, and the first of those two. */
static double find_collision(const rc_monotone *solver, double sign, ptrdiff_t *block) {
    double nearest = INFINITY;
    for (ptrdiff_t b = 0; b + 1 < solver->n_blocks; b++) {
        double closing = sign * (solver->ray[b] - solver->ray[b + 1]);
        double gap = rc_max(0.0, solver->x[solver->start[b + 1]] - solver->x[solver->start[b]]);
        if (closing > 0.0 && gap / closing < nearest)
            nearest = gap / closing, *block = b;
    }
    return nearest;
}

static void advance(rc_monotone *solver, double length) {
    for (ptrdiff_t i = 0; i < solver->start[solver->n_blocks]; i++)
        solver->x[i] += length * solver->ray[solver->block[i]];
}

/* The slope of the linear term along the null ray; or zero if least squares, which is bounded,
 * could have that slope. Unlike the gradient, this is not blurred when x is large. */
static double find_tilt(const rc_monotone_problem *problem, const rc_monotone *solver) {
    double tilt = 0.0, size = 0.0, response = 0.0;
    for (ptrdiff_t i = 0; i < problem->n; i++) {
        tilt -= solver->ray[solver->block[i]] * problem->vector[i];
        size += fabs(solver->ray[solver->block[i]]) * solver->norm[i];
        if (solver->norm[i] > 0.0)
            response = rc_max(response, fabs(problem->vector[i]) / solver->norm[i]);
    }
    return !problem->is_root && fabs(tilt) > FLAT_SLOPE * size * response ? tilt : 0.0;
}

/* The objective is linear along the null ray: follow it to a collision, downhill unless flat. */
static rc_status follow_ray(const rc_monotone_problem *problem, rc_monotone *solver) {
    find_gradient(problem, solver);
    double tilt = find_tilt(problem, solver), slope = 0.0, noise = 0.0;
    for (ptrdiff_t i = 0; i < problem->n; i++) {
        slope += solver->ray[solver->block[i]] * solver->gradient[i];
        noise += fabs(solver->ray[solver->block[i]]) * solver->noise[i];
    }
    ptrdiff_t ahead = 0, behind = 0;
    double sign = (tilt != 0.0 ? tilt : slope) > 0.0 ? -1.0 : 1.0;
    double downhill = find_collision(solver, sign, &ahead);
    double uphill = find_collision(solver, -sign, &behind);
    /* A long way down a slope that is nearly flat would only inflate x. */
    int is_flat = problem->is_root || fabs(slope) <= 64.0 * ROUNDING * noise;
    if (tilt == 0.0 && uphill < (is_flat ? 1.0 : FLAT_SLOPE) * downhill)
        sign = -sign, downhill = uphill, ahead = behind;
    if (isinf(downhill))
        return RC_UNDETERMINED;
    advance(solver, sign * downhill);
    tie_to_next(solver, ahead);
    return RC_OK;
}

/* Whether the null ray only adds a constant to x, which no constraint can stop. */
static int is_shift(const rc_monotone *solver) {
    for (ptrdiff_t b = 0; b < solver->n_blocks; b++)
        if (!(fabs(solver->ray[b] - 1.0) < FLAT_SLOPE))
            return 0;
    return 1;
}

static void merge_violators(rc_monotone *solver) {
    ptrdiff_t k = solver->n_blocks;
    double squares = 0.0;
    for (ptrdiff_t b = 0; b < k; b++) {
        solver->weights[b] = (double)(solver->start[b + 1] - solver->start[b]);
        if (b + 1 < k && !is_rising(solver->target[b], solver->target[b + 1]))
            tie_to_next(solver, b);
    }
    rc_pool_violators(k, solver->target, solver->weights, solver->last, &squares);
    for (ptrdiff_t b = 0, pool = 0; b < k; b++) {
        if (b == solver->last[pool])
            pool++;
        else
            tie_to_next(solver, b);
    }
}

/* Moves x toward the target, as far as it stays in order, and merges the blocks that collide. */
static void approach_target(rc_monotone *solver, ptrdiff_t violator) {
    for (ptrdiff_t b = 0; b < solver->n_blocks; b++)
        solver->ray[b] = solver->target[b] - solver->x[solver->start[b]];
    ptrdiff_t block = violator;
    double length = find_collision(solver, 1.0, &block);
    advance(solver, rc_min(1.0, length));
    tie_to_next(solver, length < 1.0 ? block : violator);
}

/* Unties x[low] to x[high - 1] at the worst multiplier, and at the other wrong ones where an
 * isotonic step down the gradient would. Returns whether there were any. */
RC_INLINE int split_block(rc_monotone *solver, ptrdiff_t low, ptrdiff_t high, double tolerance) {
    double *pull = solver->ray, *right_noise = solver->target, sum = 0.0, noise = 0.0, worst = 0.0;
    for (ptrdiff_t i = high - 1; i > low; i--) {
        pull[i - 1] = sum -= solver->gradient[i];
        right_noise[i - 1] = noise += solver->noise[i];
    }
    ptrdiff_t choice = -1;
    sum = noise = 0.0;
    for (ptrdiff_t i = low; i + 1 < high; i++) {
        /* The gradient sums to zero over a block, so take the side with less rounding. */
        sum += solver->gradient[i], noise += solver->noise[i];
        if (noise < right_noise[i])
            pull[i] = sum;
        if (solver->is_barred[i] || !(pull[i] > tolerance * rc_min(noise, right_noise[i])))
            pull[i] = 0.0;
        if (pull[i] > worst)
            worst = pull[i], choice = i;
    }
    if (choice < 0)
        return 0;
    solver->tied[choice] = 0;

    for (ptrdiff_t i = low; i < high; i++)
        solver->values[i - low] = -solver->gradient[i], solver->weights[i - low] = 1.0;
    ptrdiff_t n_pools =
        rc_pool_violators(high - low, solver->values, solver->weights, solver->last, &sum);
    for (ptrdiff_t pool = 0; pool + 1 < n_pools; pool++)
        if (pull[low + solver->last[pool]] > 0.0)
            solver->tied[low + solver->last[pool]] = 0;
    return 1;
}

RC_INLINE int split_blocks(const rc_monotone_problem *problem, rc_monotone *solver,
                           double tolerance) {
    if (solver->n_blocks == problem->n)
        return 0;
    find_gradient(problem, solver);
    int has_split = 0;
    for (ptrdiff_t b = 0; b < solver->n_blocks; b++)
        if (solver->start[b + 1] - solver->start[b] > 1)
            has_split |= split_block(solver, solver->start[b], solver->start[b + 1], tolerance);
    return has_split;
}

/* Merges blocks until their minimiser is in order, and stores it in x. */
RC_INLINE rc_status settle(const rc_monotone_problem *problem, rc_monotone *solver, int is_greedy) {
    for (;;) {
        if (solver->should_stop && solver->should_stop())
            return RC_NOT_CONVERGED;
        solver->n_iter++;
        ptrdiff_t rank = solver->rank = factor_blocks(problem, solver), k = solver->n_blocks;
        if (rank == k - 1 && is_shift(solver)) {
            if (find_tilt(problem, solver) != 0.0)
                return RC_UNDETERMINED;
            solver->target[rank] = 0.0;
        } else if (rank < k) {
            if (is_greedy)
                tie_to_next(solver, rank ? rank - 1 : 0);
            else if (follow_ray(problem, solver) != RC_OK)
                return RC_UNDETERMINED;
            continue;
        }
        rc_solve_upper(rank, k, solver->factor, solver->target);

        ptrdiff_t violator = -1;
        for (ptrdiff_t b = 0; b < k; b++) {
            if (!isfinite(solver->target[b]))
                return RC_BAD_INPUT;
            if (b && !is_rising(solver->target[b - 1], solver->target[b]))
                violator = b - 1;
        }
        if (violator >= 0 && !is_greedy) {
            approach_target(solver, violator);
            continue;
        }
        for (ptrdiff_t i = 0; i < problem->n; i++)
            solver->x[i] = solver->target[solver->block[i]];
        if (violator < 0)
            return RC_OK;
        merge_violators(solver);
        if (solver->n_iter <= EAGER_STEPS)
            split_blocks(problem, solver, ROUNDING);
    }
}

/* At a minimum x'Gx = c'x. If that is lost in the rounding of x'Gx but not of c'x, then x lies far
 * down a null ray, and only rounding stopped it. */
static int has_run_away(const rc_monotone_problem *problem, const rc_monotone *solver) {
    double gain = 0.0, gain_noise = 0.0, length = 0.0;
    for (ptrdiff_t i = 0; i < problem->n; i++) {
        gain += problem->vector[i] * solver->x[i];
        gain_noise += fabs(problem->vector[i] * solver->x[i]);
        length += solver->norm[i] * fabs(solver->x[i]);
    }
    return gain > FLAT_SLOPE * gain_noise && sqrt(gain) < NULL_IN_GRAM * length;
}

rc_status RC_SIMD(rc_monotone_solve)(const rc_monotone_problem *problem, rc_monotone *solver) {
    ptrdiff_t n = problem->n;
    size_t n_ties = (size_t)(n - 1);
    double tolerance = ROUNDING;
    int is_greedy = 1;
    solver->n_iter = 0;
    measure_columns(problem, solver);
    memset(solver->is_barred, 0, n_ties);

    for (ptrdiff_t round = 0;; round++) {
        rc_status status = settle(problem, solver, is_greedy);
        if (status != RC_OK)
            return status;
        /* Careful steps undo all of a round's splits only if rounding alone had asked for them.
         * Those splits stay barred until something else changes. */
        int is_stalled = round && memcmp(solver->tied, solver->was_tied, n_ties) == 0;
        if (is_greedy || !is_stalled)
            memset(solver->is_barred, 0, n_ties);
        is_greedy &= !is_stalled && round < GREEDY_ROUNDS;
        /* Only rounding can keep a solve going so long; a growing tolerance must end it. */
        if (round > 3 * n + 2 * GREEDY_ROUNDS)
            tolerance *= 2.0;

        memcpy(solver->was_tied, solver->tied, n_ties);
        if (!split_blocks(problem, solver, tolerance))
            break;
        for (ptrdiff_t i = 0; i + 1 < n; i++)
            solver->is_barred[i] |= solver->tied[i] != solver->was_tied[i];
    }
    if (!problem->is_root && has_run_away(problem, solver))
        return RC_UNDETERMINED;
    return tolerance > FLAT_SLOPE ? RC_NOT_CONVERGED : RC_OK;
}
