/* The global maximum of a profile in beta, which has kinks, small jumps and several peaks.
 *
 * Isotonic regression bounds the fit of every rising path, and so rules out most of a wide grid.
 * Of what is left, an interval is halved for as long as the slopes around it leave room for a
 * better point. Brent's method then polishes the best.
 */
#include <string.h>

#include "base/vmath.h"
#include "degradation/addt/addt.h"
#include "kernels/monotone/isotonic.h"

/* Differences in deviance: one not worth halving an interval for, and one that counts as none. */
#define SMALL_GAIN 0.02
#define NO_GAIN 1e-3
#define MAX_HALVINGS 24
#define NARROWEST 1e-9
#define GOLDEN_SHARE 0.3819660112501051

void rc_addt_bound_profile(rc_addt *work) {
    ptrdiff_t n = work->data.n_batches;
    for (ptrdiff_t g = 0; g < work->n_grid && !work->has_stopped; g++) {
        RC_SIMD(rc_addt_set_ages)(work, work->grid[g], 1);
        for (ptrdiff_t i = 0; i < n; i++) {
            work->residual[i] = work->data.mean[work->order[i]];
            work->weight[i] = work->data.count[work->order[i]];
        }
        double squares = 0.0;
        rc_pool_violators(n, work->residual, work->weight, work->last, &squares);
        work->least_between[g] = squares;
    }
}

double rc_addt_least_loss(const rc_addt *work, double between, int is_correlated) {
    /* With u = 1 + largest_count * ratio, no weight falls by more than u, and by concavity the
     * determinant is at least u to the power n_units / largest_count. */
    double within = work->data.within, share = 1.0 / work->largest_count;
    double u = between * (1.0 - share) / (share * within);
    if (!is_correlated || !(u > 1.0) || within == 0.0)
        return within + between;
    return (within + between / u) * rc_exp(share * rc_log(u));
}

typedef struct {
    rc_addt *work;
    rc_addt_fit trial, *best;
    /* No point matters whose loss is above this. */
    double ceiling;
} profile;

static rc_addt_point visit(profile *state, double beta) {
    RC_SIMD(rc_addt_fit_at)(state->work, beta, &state->trial);
    if (state->trial.loss < state->best->loss) {
        *state->best = state->trial;
        state->ceiling = rc_min(state->ceiling, state->trial.loss);
    }
    return (rc_addt_point){beta, state->trial.loss, state->trial.rank};
}

static int is_open(const profile *state, double between) {
    return rc_addt_least_loss(state->work, between, state->trial.is_correlated) < state->ceiling;
}

/* Visits the grid outward from its most promising point, one step past the last that the bound
 * leaves open. Returns the number of points. */
static ptrdiff_t walk_grid(profile *state) {
    rc_addt *work = state->work;
    const double *bound = work->least_between;
    ptrdiff_t n = work->n_grid, low = n / 2, high;
    for (ptrdiff_t g = 0; g < n; g++)
        if (bound[g] < bound[low] * (1.0 - 1e-9))
            low = g;

    /* The least bound at or beyond each point, seen from the start. */
    double beyond[RC_ADDT_MAX_GRID], least = INFINITY;
    for (ptrdiff_t g = 0; g <= low; g++)
        beyond[g] = least = rc_min(least, bound[g]);
    least = INFINITY;
    for (ptrdiff_t g = n - 1; g >= low; g--)
        beyond[g] = least = rc_min(least, bound[g]);

    rc_addt_point *points = work->new_points;
    ptrdiff_t start = high = low;
    points[start] = visit(state, work->grid[start]);
    for (;;) {
        int goes_down = low > 0 && (low == start || is_open(state, beyond[low]));
        int goes_up = high < n - 1 && (high == start || is_open(state, beyond[high]));
        if (goes_down && (!goes_up || points[low].loss < points[high].loss))
            low--, points[low] = visit(state, work->grid[low]);
        else if (goes_up)
            high++, points[high] = visit(state, work->grid[high]);
        else
            break;
    }
    memcpy(work->points, points + low, (size_t)(high - low + 1) * sizeof *points);
    return high - low + 1;
}

static double slope_after(const rc_addt_point *points, ptrdiff_t n, ptrdiff_t i) {
    if (i < 0 || i + 1 >= n)
        return 0.0;
    return (points[i + 1].loss - points[i].loss) / (points[i + 1].beta - points[i].beta);
}

/* Halves each interval in which the loss could dip below the ceiling. Returns the new number. */
static ptrdiff_t halve_intervals(profile *state, ptrdiff_t n) {
    rc_addt *work = state->work;
    rc_addt_point *points = work->points, *kept = work->new_points;
    ptrdiff_t n_kept = 0;
    for (ptrdiff_t i = 0; i + 1 < n; i++) {
        kept[n_kept++] = points[i];
        double width = points[i + 1].beta - points[i].beta;
        double steepest =
            rc_max(fabs(slope_after(points, n, i - 1)),
                   rc_max(fabs(slope_after(points, n, i)), fabs(slope_after(points, n, i + 1))));
        double hope = 0.5 * (points[i].loss + points[i + 1].loss) - steepest * width;
        if (hope < state->ceiling * (1.0 - SMALL_GAIN / work->n_units) &&
            n_kept + n - i <= RC_ADDT_MAX_POINTS)
            kept[n_kept++] = visit(state, points[i].beta + 0.5 * width);
    }
    kept[n_kept++] = points[n - 1];
    work->points = kept, work->new_points = points;
    return n_kept;
}

/* Brent's (1973) minimiser, from three points of which the middle one is the lowest. */
static void polish(profile *state, rc_addt_point low, rc_addt_point x, rc_addt_point high) {
    rc_addt_point second = low.loss < high.loss ? low : high;
    rc_addt_point third = low.loss < high.loss ? high : low;
    double step = high.beta - low.beta, earlier_step = step;
    for (int i = 0; i < 100; i++) {
        /* The step over which a parabola through these points rises by more than rounding. */
        double below = x.beta - low.beta, above = high.beta - x.beta;
        double curvature =
            ((low.loss - x.loss) / below + (high.loss - x.loss) / above) / (below + above);
        double least = rc_max(sqrt(1e-14 * x.loss / curvature), NARROWEST);
        if (!(curvature > 0.0) || rc_max(below, above) <= 2.5 * least)
            return;

        double to_second = second.beta - x.beta, to_third = third.beta - x.beta;
        double a = to_second * (third.loss - x.loss), b = to_third * (second.loss - x.loss);
        double vertex = 0.5 * (to_second * a - to_third * b) / (a - b);
        double wide_side = above > below ? above : -below, limit = 0.5 * fabs(earlier_step);
        if (fabs(vertex) < limit && vertex > -below && vertex < above)
            earlier_step = step, step = vertex;
        else
            earlier_step = wide_side, step = GOLDEN_SHARE * wide_side;
        if (fabs(step) < least || step < least - below || step > above - least)
            step = copysign(least, wide_side);

        rc_addt_point next = visit(state, x.beta + step);
        if (next.loss < x.loss) {
            *(step > 0.0 ? &low : &high) = x;
            third = second, second = x, x = next;
            continue;
        }
        *(step > 0.0 ? &high : &low) = next;
        if (next.loss < second.loss)
            third = second, second = next;
        else if (next.loss < third.loss)
            third = next;
    }
}

/* The factor from loss to score. */
static double penalty(const profile *state, ptrdiff_t rank) {
    return rc_exp(2.0 * (double)(rank + 2 + state->trial.is_correlated) / state->work->n_units);
}

void rc_addt_maximise(rc_addt *work, double rival, rc_addt_fit *fit) {
    fit->loss = fit->score = fit->between = INFINITY;
    fit->is_unbounded = 0;
    profile state = {work, *fit, fit, INFINITY};
    /* A path that rises at all has two distinct coefficients. */
    state.ceiling = rival / penalty(&state, 2);
    memset(work->solver.tied, 0, RC_ADDT_MAX_COEF);

    ptrdiff_t n = walk_grid(&state);
    for (ptrdiff_t i = 0, before = 0; i < MAX_HALVINGS && n > before; i++)
        before = n, n = halve_intervals(&state, n);

    const rc_addt_point *points = work->points;
    double slack = 1.0 + SMALL_GAIN / work->n_units, contender = fit->loss * slack;
    for (ptrdiff_t i = 1; i + 1 < n; i++) {
        const rc_addt_point *p = points + i;
        if (!(p->loss < contender && p->loss < p[-1].loss && p->loss <= p[1].loss))
            continue;
        ptrdiff_t rank = rc_min_size(p->rank, rc_min_size(p[-1].rank, p[1].rank));
        if (p->loss * penalty(&state, rank) < rival * slack)
            polish(&state, p[-1], *p, p[1]);
    }

    double as_good = fit->loss * (1.0 + NO_GAIN / work->n_units);
    for (ptrdiff_t i = 0; n > 1 && i < n; i += n - 1)
        if (fabs(points[i].beta) == -work->grid[0] && points[i].loss <= as_good)
            fit->is_unbounded = points[i].beta > 0.0 ? 1 : -1;
}
