#include "degradation/wear/fit.h"

#include <string.h>

#define MAX_ITER 200
/* A longer step is halved without the cost of a likelihood. */
#define LONGEST_STEP 3.0
/* At these odds the variance is within a millionth of the Poisson one. */
#define POISSON_LOG_ODDS (-14.0)
#define FARTHEST_LOG_B 8.0
#define FARTHEST_LOG_ODDS 60.0

void rc_wear_solver_layout(rc_wear_solver *solver, rc_arena *arena) {
    int64_t reach = 0;
    for (ptrdiff_t i = 0; i < solver->n_passages; i++)
        reach = solver->passages[i].reach > reach ? solver->passages[i].reach : reach;
    rc_wear_chain_layout(&solver->chain, arena, (ptrdiff_t)reach + 1);
    rc_newton_layout(&solver->newton, arena, RC_WEAR_PARAMETERS, RC_WEAR_PARAMETERS);
}

static int share_start(const rc_wear_passage *a, const rc_wear_passage *b) {
    return a->step == b->step && a->state == b->state;
}

void rc_wear_loglik(rc_wear_solver *solver, const double *point, int has_tilt, int with_derivatives,
                    double *terms) {
    rc_wear_chain *chain = &solver->chain;
    int n_terms = with_derivatives ? RC_WEAR_TERMS : 1;
    memcpy(chain->point, point, sizeof chain->point);
    memset(terms, 0, (size_t)n_terms * sizeof(double));
    int64_t done = 0;
    for (ptrdiff_t i = 0; i < solver->n_passages && !chain->has_stopped; i++) {
        const rc_wear_passage *passage = solver->passages + i;
        ptrdiff_t rise = (ptrdiff_t)passage->rise, n_states = (ptrdiff_t)passage->reach + 1;
        if (!has_tilt) {
            /* Negative binomials with equal odds add up to one. */
            RC_SIMD(rc_wear_start)(
                chain, (double)passage->state, 1);
            RC_SIMD(
                rc_wear_move)(chain, (double)passage->step, (double)passage->length, rise, rise + 1,
                         with_derivatives);
        } else {
            if (i == 0 || !share_start(passage - 1, passage)) {
                RC_SIMD(rc_wear_start)(chain, (double)passage->state, n_states);
                done = 0;
            }
            int is_last = i + 1 == solver->n_passages || !share_start(passage, passage + 1);
            for (; done < passage->length && !chain->has_stopped; done++) {
                ptrdiff_t first = is_last && done + 1 == passage->length ? rise : 0;
                RC_SIMD(rc_wear_move)(chain, (double)(passage->step + done), 1.0, first, n_states,
                             with_derivatives);
            }
        }
        for (int j = 0; j < n_terms; j++)
            terms[j] += (double)passage->count * chain->terms[j * chain->stride + rise];
    }
    if (chain->has_stopped)
        terms[0] = NAN;
}

static double evaluate(void *context, const double *point, double *gradient, double *information) {
    rc_wear_solver *solver = context;
    if (isnan(point[0]))
        return NAN;
    double terms[RC_WEAR_TERMS], total = 0.0;
    rc_wear_loglik(solver, point, solver->has_tilt, 1, terms);
    for (int i = 0; i < solver->n_free; i++) {
        int row = solver->free[i];
        const double *hessian = terms + RC_WEAR_HESSIAN + row * (row + 1) / 2;
        gradient[i] = terms[RC_WEAR_GRADIENT + row];
        for (int j = 0; j <= i; j++)
            total += information[i * solver->n_free + j] = -hessian[solver->free[j]];
    }
    return isfinite(total) ? terms[0] : (double)NAN;
}

static void move(void *context, const double *point, const double *step, double *moved) {
    const rc_wear_solver *solver = context;
    memcpy(moved, point, RC_WEAR_PARAMETERS * sizeof(double));
    for (int i = 0; i < solver->n_free; i++) {
        moved[solver->free[i]] += step[i];
        if (fabs(step[i]) > LONGEST_STEP)
            moved[0] = NAN;
    }
}

/* Whether even the state with the greatest odds is all but Poisson. */
static int is_poisson(const double *point) {
    return point[RC_WEAR_LOG_ODDS] + 0.5 * fabs(point[RC_WEAR_TILT]) < POISSON_LOG_ODDS;
}

static int has_escaped(void *context, const double *point) {
    (void)context;
    return is_poisson(point) || fabs(point[RC_WEAR_LOG_B]) > FARTHEST_LOG_B ||
           fabs(point[RC_WEAR_TILT]) > FARTHEST_LOG_ODDS ||
           fabs(point[RC_WEAR_LOG_ODDS]) > FARTHEST_LOG_ODDS;
}

rc_status rc_wear_climb(rc_wear_solver *solver, int frees_b, int frees_tilt, double least_gain,
                        double *point) {
    solver->n_free = 0;
    solver->has_tilt = frees_tilt;
    for (int i = 0; i < RC_WEAR_PARAMETERS; i++)
        if ((i != RC_WEAR_LOG_B || frees_b) && (i != RC_WEAR_TILT || frees_tilt))
            solver->free[solver->n_free++] = i;
    rc_newton_problem problem = {.context = solver,
                                 .evaluate = evaluate,
                                 .move = move,
                                 .has_escaped = has_escaped,
                                 .point_size = RC_WEAR_PARAMETERS,
                                 .step_size = solver->n_free,
                                 .least_last_step = -(double)INFINITY,
                                 .max_iter = MAX_ITER,
                                 .least_gain = least_gain};
    rc_status status = rc_newton_maximise(&problem, &solver->newton, point);
    return is_poisson(point)            ? RC_ZERO_SCALE
           : has_escaped(solver, point) ? RC_UNDETERMINED
                                        : status;
}
