#include "base/newton.h"

#include <math.h>
#include <string.h>

#include "base/cholesky.h"
#include "base/simd.h"

/* A step this small changes the information by less than any standard error shows. */
#define CONVERGED_STEP 1e-9
/* Below this, steps must shrink quadratically; if they do not, they are rounding noise. */
#define NOISY_STEP 1e-5
#define LONGEST_STEP 1e3
#define LEAST_PIVOT 1e-14
#define LEAST_RIDGE 1e-13
#define MAX_BACKTRACKS 60

void rc_newton_layout(rc_newton *newton, rc_arena *arena, ptrdiff_t point_size,
                      ptrdiff_t step_size) {
    newton->factor = RC_TAKE(arena, double, step_size * step_size);
    newton->information = RC_TAKE(arena, double, step_size * step_size);
    newton->gradient = RC_TAKE(arena, double, step_size);
    newton->direction = RC_TAKE(arena, double, step_size);
    newton->step = RC_TAKE(arena, double, step_size);
    newton->trial = RC_TAKE(arena, double, point_size);
}

static int should_stop(const rc_newton_problem *problem) {
    return problem->should_stop && problem->should_stop();
}

static int factor_at(ptrdiff_t n, double ridge, rc_newton *newton) {
    for (ptrdiff_t i = 0; i < n; i++) {
        memcpy(newton->factor + i * n, newton->information + i * n,
               (size_t)(i + 1) * sizeof(double));
        newton->factor[i * n + i] += ridge;
    }
    return rc_cholesky(n, newton->factor, LEAST_PIVOT, newton->factor) == n;
}

/* Factors the information plus about twice the least ridge that makes it positive definite. */
static rc_status factor_with_ridge(const rc_newton_problem *problem, rc_newton *newton) {
    ptrdiff_t n = problem->step_size;
    double size = 0.0;
    for (ptrdiff_t i = 0; i < n; i++) {
        size = rc_max(size, fabs(newton->gradient[i]));
        for (ptrdiff_t j = 0; j <= i; j++)
            size = rc_max(size, fabs(newton->information[i * n + j]));
    }
    /* Bisects for the least power of two that serves. */
    int low = -1, high = ilogb(8.0 * (double)n / LEAST_RIDGE);
    while (high - low > 1 && !should_stop(problem)) {
        int middle = (low + high) / 2;
        *(factor_at(n, ldexp(LEAST_RIDGE, middle) * size, newton) ? &high : &low) = middle;
    }
    double share = ldexp(LEAST_RIDGE, high + 1);
    int has_room = share < 8.0 * (double)n && !should_stop(problem);
    return has_room && factor_at(n, share * size, newton) ? RC_OK : RC_SINGULAR;
}

/* Maximises the quadratic model. Bounding the last coordinate before the rest of the back
 * substitution gives the constrained maximum, so the others do not jam against that bound. */
static void find_direction(const rc_newton_problem *problem, rc_newton *newton) {
    ptrdiff_t n = problem->step_size, last = n - 1;
    memcpy(newton->direction, newton->gradient, (size_t)n * sizeof(double));
    rc_solve_lower(n, n, newton->factor, newton->direction);
    newton->direction[last] =
        rc_max(problem->least_last_step * newton->factor[last * n + last], newton->direction[last]);
    rc_solve_upper(n, n, newton->factor, newton->direction);
}

static void propose(const rc_newton_problem *problem, rc_newton *newton, const double *point,
                    double fraction) {
    for (ptrdiff_t j = 0; j < problem->step_size; j++)
        newton->step[j] = fraction * newton->direction[j];
    if (problem->move)
        problem->move(problem->context, point, newton->step, newton->trial);
    else
        for (ptrdiff_t j = 0; j < problem->point_size; j++)
            newton->trial[j] = point[j] + newton->step[j];
}

/* Leaves an acceptable point in `trial`, with its value and derivatives. */
static rc_status search_line(const rc_newton_problem *problem, rc_newton *newton,
                             const double *point, double length, double slope, int is_trusted) {
    double rounding = 1e-13 * (1.0 + fabs(newton->value));
    double fraction = rc_min(1.0, LONGEST_STEP / length);
    for (int i = 0; i < MAX_BACKTRACKS && !should_stop(problem); i++, fraction *= 0.5) {
        propose(problem, newton, point, fraction);
        double value = problem->evaluate(problem->context, newton->trial, newton->gradient,
                                         newton->information);
        if (isfinite(value) &&
            (is_trusted || value >= newton->value + 0.05 * fraction * slope - rounding)) {
            newton->value = value;
            return RC_OK;
        }
    }
    return RC_NOT_CONVERGED;
}

rc_status rc_newton_maximise(const rc_newton_problem *problem, rc_newton *newton, double *point) {
    ptrdiff_t n = problem->step_size;
    size_t point_bytes = (size_t)problem->point_size * sizeof(double);
    double previous_length = INFINITY;

    newton->n_iter = 0;
    newton->value = should_stop(problem) ? (double)NAN
                                         : problem->evaluate(problem->context, point,
                                                             newton->gradient, newton->information);
    if (!isfinite(newton->value))
        return RC_NOT_CONVERGED;
    if (n == 0)
        return RC_OK;

    while (newton->n_iter < problem->max_iter) {
        newton->n_iter++;
        int is_concave = rc_cholesky(n, newton->information, LEAST_PIVOT, newton->factor) == n;
        if (!is_concave && factor_with_ridge(problem, newton) != RC_OK)
            break;
        find_direction(problem, newton);

        double length = 0.0, slope = 0.0;
        for (ptrdiff_t j = 0; j < n; j++) {
            length = rc_max(length, fabs(newton->direction[j]));
            slope += newton->gradient[j] * newton->direction[j];
        }
        if (!isfinite(slope))
            break;
        if (fabs(slope) < problem->least_gain)
            return RC_OK;
        if (length < CONVERGED_STEP || (length < NOISY_STEP && length > 0.9 * previous_length)) {
            propose(problem, newton, point, 1.0);
            memcpy(point, newton->trial, point_bytes);
            return is_concave ? RC_OK : RC_NOT_CONVERGED;
        }
        previous_length = length;

        /* The gain from a tiny step is lost in the value's rounding, so it cannot be tested. */
        int is_trusted = is_concave && length < NOISY_STEP;
        if (search_line(problem, newton, point, length, slope, is_trusted) != RC_OK)
            break;
        memcpy(point, newton->trial, point_bytes);
        if (problem->has_escaped && problem->has_escaped(problem->context, point))
            break;
    }
    return RC_NOT_CONVERGED;
}
