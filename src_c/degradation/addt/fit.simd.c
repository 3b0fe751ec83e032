/* The fit at one beta: monotone least squares, and rho by the paper's approximate REML (9). */
#include <string.h>

#include "base/cholesky.h"
#include "base/root.h"
#include "base/vmath.h"
#include "degradation/addt/addt.h"

/* Ages this close, relatively, differ only by rounding. */
#define SAME_AGE 1e-12
/* A sum of squares below this, per unit, is rounding error. */
#define LEAST_VARIANCE 1e-28
/* Both in log(1 + largest_count * ratio). */
#define REML_TOLERANCE 1e-9
#define REML_REACH 80.0
#define BATCHES_PER_POLL 100000

void RC_SIMD(rc_addt_set_ages)(rc_addt *work, double beta, int sorts) {
    ptrdiff_t n = work->data.n_batches, *order = work->order, gap = 1;
    const double *time = work->data.time, *distance = work->data.distance;
    double *age = work->age;
    if (work->should_stop && (work->n_unpolled += n) > BATCHES_PER_POLL)
        work->n_unpolled = 0, work->has_stopped |= work->should_stop();
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++)
        age[i] = time[i] * rc_exp(-beta * distance[i]);
    if (!sorts)
        return;

    /* Shell's sort, which has little to do when the last order is nearly right. */
    while (gap < n / 32)
        gap = 3 * gap + 1;
    for (; gap; gap /= 3)
        for (ptrdiff_t i = gap; i < n; i++) {
            ptrdiff_t batch = order[i], j = i;
            for (; j >= gap && age[order[j - gap]] > age[batch]; j -= gap)
                order[j] = order[j - gap];
            order[j] = batch;
        }
}

/* Interpolated sample quantiles of the units' ages, at equal steps of probability. */
RC_INLINE void place_knots(const rc_addt *work, rc_addt_fit *fit) {
    const ptrdiff_t *batch = work->order;
    double n_passed = work->data.count[*batch], previous = 0.0;
    fit->n_knots = 0;
    for (ptrdiff_t j = 1; j <= fit->n_quantiles; j++) {
        double place = (work->n_units - 1.0) * (double)j / (double)(fit->n_quantiles + 1);
        while (n_passed <= place)
            n_passed += work->data.count[*++batch];
        double knot = work->age[*batch], share = place - (n_passed - 1.0);
        if (share > 0.0)
            knot += share * (work->age[batch[1]] - knot);
        if (knot > previous * (1.0 + SAME_AGE) && knot < fit->end * (1.0 - SAME_AGE))
            fit->knots[fit->n_knots++] = previous = knot;
    }
}

RC_INLINE void evaluate_basis(rc_addt *work, rc_addt_fit *fit) {
    fit->end = 0.0;
    for (ptrdiff_t i = 0; i < work->data.n_batches; i++)
        fit->end = rc_max(fit->end, work->age[i]);
    if (fit->n_quantiles)
        place_knots(work, fit);
    else if (fit->n_knots)
        fit->end = rc_max(fit->end, fit->knots[fit->n_knots - 1]);

    rc_bspline basis = {work->knots, fit->degree + 1 + fit->n_knots, fit->degree};
    for (ptrdiff_t j = 0; j <= fit->degree; j++)
        work->knots[j] = 0.0, work->knots[basis.n_functions + j] = fit->end;
    for (ptrdiff_t j = 0; j < fit->n_knots; j++)
        work->knots[fit->degree + 1 + j] = fit->knots[j];
    RC_SIMD(rc_bspline_evaluate)(&basis, 0, work->data.n_batches, work->age, &work->rows);
}

RC_INLINE void add_batches(rc_addt *work, ptrdiff_t n_coef, ptrdiff_t width) {
    for (ptrdiff_t i = 0; i < work->data.n_batches; i++) {
        ptrdiff_t first = work->rows.first[i];
        double row[RC_ADDT_MAX_DEGREE + 1], weight = work->weight[i], mean = work->data.mean[i];
        double *corner = work->gram + first * (n_coef + 1), *moment = work->moment + first;
        for (ptrdiff_t a = 0; a < width; a++) {
            row[a] = work->rows.values[a * work->rows.capacity + i];
            double weighted = weight * row[a];
            moment[a] += weighted * mean;
            for (ptrdiff_t b = 0; b <= a; b++)
                corner[a * n_coef + b] += weighted * row[b];
        }
    }
}

/* Weighted monotone least squares, starting from the ties of the last fit. */
static int solve(rc_addt *work, rc_addt_fit *fit, double ratio) {
    const rc_addt_data *data = &work->data;
    ptrdiff_t n_coef = fit->degree + 1 + fit->n_knots;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < data->n_batches; i++)
        work->weight[i] = data->count[i] / (1.0 + data->count[i] * ratio);
    memset(work->gram, 0, (size_t)(n_coef * n_coef) * sizeof(double));
    memset(work->moment, 0, (size_t)n_coef * sizeof(double));
    /* A constant width unrolls the loops of the degrees that are searched. */
    if (fit->degree == 2)
        add_batches(work, n_coef, 3);
    else if (fit->degree == 3)
        add_batches(work, n_coef, 4);
    else if (fit->degree == 4)
        add_batches(work, n_coef, 5);
    else
        add_batches(work, n_coef, fit->degree + 1);
    rc_symmetrise(n_coef, work->gram);

    rc_monotone_problem problem = {n_coef, work->gram, work->moment, 0};
    if (RC_SIMD(rc_monotone_solve)(&problem, &work->solver) != RC_OK)
        return 0;
    fit->ratio = ratio, fit->rank = work->solver.n_blocks;
    double between = 0.0;
    for (ptrdiff_t i = 0; i < data->n_batches; i++) {
        double residual = work->residual[i] =
            data->mean[i] - rc_bspline_combine(&work->rows, fit->degree, i, work->solver.x);
        between += work->weight[i] * residual * residual;
    }
    fit->between = between;
    return 1;
}

/* The sum over batches of weight times leverage, with tied coefficients taken as one. */
static double weigh_leverages(rc_addt *work, const rc_addt_fit *fit) {
    const rc_monotone *solver = &work->solver;
    const rc_bspline_rows *rows = &work->rows;
    ptrdiff_t rank = fit->rank;
    if (work->is_balanced)
        return work->weight[0] * (double)rank;
    rc_cholesky_inverse(rank, solver->factor, work->inverse);

    double sum = 0.0;
    for (ptrdiff_t i = 0; i < work->data.n_batches; i++) {
        const ptrdiff_t *block = solver->block + rows->first[i];
        const double *values = rows->values + i;
        double form = 0.0;
        for (ptrdiff_t a = 0; a <= fit->degree; a++) {
            const double *inverse = work->inverse + block[a] * rank;
            double row = 0.5 * inverse[block[a]] * values[a * rows->capacity];
            for (ptrdiff_t b = 0; b < a; b++)
                row += inverse[block[b]] * values[b * rows->capacity];
            form += row * values[a * rows->capacity];
        }
        sum += 2.0 * form * work->weight[i] * work->weight[i];
    }
    return sum;
}

typedef struct {
    rc_addt *work;
    rc_addt_fit *fit;
    double spread, step; /* the last argument of reml_step, and its result */
} reml_state;

/* Refits at spread = log(1 + largest_count * ratio), and returns how far the spread should move.
 * That has the sign of the REML score, and lands on its root when all batches are of one size. */
static double reml_step(void *context, double spread) {
    reml_state *state = context;
    rc_addt *work = state->work;
    rc_addt_fit *fit = state->fit;
    if (spread == state->spread)
        return state->step;
    state->spread = spread;
    double ratio = rc_expm1(spread) / work->largest_count;
    if (!solve(work, fit, ratio))
        return state->step = NAN;

    double total = 0.0, observed = 0.0, rank = (double)fit->rank;
    for (ptrdiff_t i = 0; i < work->data.n_batches; i++) {
        double weighted = work->weight[i] * work->residual[i];
        total += work->weight[i], observed += weighted * weighted;
    }
    double expected = total - weigh_leverages(work, fit);
    if (!(expected > 1e-9 * total))
        return state->step = spread > 0.0 ? -1.0 : 0.0;
    /* The factor by which the variances of the batch means, if alike, would have to grow. */
    double growth =
        ((work->n_units - rank) * observed / expected - fit->between) / work->data.within;
    double step = rc_log(rc_max(growth, 1e-3));
    return state->step = fabs(step) < REML_TOLERANCE ? 0.0 : step;
}

static int solve_by_reml(rc_addt *work, rc_addt_fit *fit) {
    reml_state state = {work, fit, NAN, NAN};
    double step = reml_step(&state, 0.0), spread;
    if (!(step > 0.0))
        return !isnan(step);
    rc_bracket bracket;
    /* Overshooting a little usually brackets the root at once. */
    step *= work->is_balanced ? 1.0 : 1.25;
    return rc_find_bracket(reml_step, &state, 0.0, step, REML_REACH, &bracket) == RC_OK &&
           rc_find_root(reml_step, &state, bracket, REML_TOLERANCE, &spread) == RC_OK &&
           !isnan(reml_step(&state, spread));
}

void RC_SIMD(rc_addt_fit_at)(rc_addt *work, double beta, rc_addt_fit *fit) {
    const rc_addt_data *data = &work->data;
    fit->beta = beta, fit->is_unbounded = 0, fit->rank = 0;
    fit->loss = fit->score = fit->between = INFINITY;
    if (work->has_stopped)
        return;

    RC_SIMD(rc_addt_set_ages)(work, beta, fit->n_quantiles > 0);
    evaluate_basis(work, fit);
    int is_solved =
        fit->is_correlated && data->within > 0.0 ? solve_by_reml(work, fit) : solve(work, fit, 0.0);
    double n = work->n_units, rank = (double)fit->rank, log_determinant = 0.0;
    if (!is_solved || rank >= n)
        return;
    memcpy(fit->coef, work->solver.x, (size_t)(fit->degree + 1 + fit->n_knots) * sizeof(double));

    if (fit->ratio > 0.0) {
        RC_VECTOR
        for (ptrdiff_t i = 0; i < data->n_batches; i++)
            work->weight[i] = rc_log_in_range(1.0 + data->count[i] * fit->ratio, 0.0);
        for (ptrdiff_t i = 0; i < data->n_batches; i++)
            log_determinant += work->weight[i];
    }
    fit->unit_variance = rc_max(data->within + fit->between, LEAST_VARIANCE * n) / (n - rank);
    fit->loss = n * fit->unit_variance * rc_exp((log_determinant - rank) / n);
    fit->score = fit->loss * rc_exp(2.0 * (rank + 2.0 + fit->is_correlated) / n);
}
