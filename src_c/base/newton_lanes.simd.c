#include "base/newton_lanes.h"

#include <string.h>

#define MAX_STEPS 24
#define LONGEST_STEP 2.0
/* The error after a step is about its square. So the step that follows one of SMALL_STEP should be
 * within LAST_STEP, which bounds the relative error of the information. */
#define SMALL_STEP 2e-5
#define LAST_STEP 6e-10
/* The quadratic model's value after a step is wrong by about its cube. */
#define LAST_PEAK_STEP 1e-3
/* A pivot must be this large, and this share of its diagonal entry. */
#define LEAST_PIVOT 1e-5

RC_INLINE void factor(int n, int size, rc_lane_state *restrict state) {
    rc_vector(*a)[RC_MOST_IN_LANES] = state->information;
    for (int i = 0; i < n; i++) {
        rc_vector pivot, least;
        RC_FOR_LANES {
            double unit = i == size - 1 ? 1.0 / (state->point[i][lane] * state->point[i][lane]) : 1;
            pivot[lane] = a[i][i][lane], least[lane] = LEAST_PIVOT * (pivot[lane] + unit);
        }
        for (int j = 0; j < i; j++) {
            for (int k = 0; k < j; k++)
                RC_FOR_LANES a[i][j][lane] -= a[i][k][lane] * a[j][k][lane];
            RC_FOR_LANES {
                a[i][j][lane] *= a[j][j][lane];
                pivot[lane] -= a[i][j][lane] * a[i][j][lane];
            }
        }
        RC_FOR_LANES {
            state->is_ok[lane] = pivot[lane] > least[lane] ? state->is_ok[lane] : 0.0;
            a[i][i][lane] = 1.0 / sqrt(pivot[lane]);
        }
    }
}

RC_INLINE void solve_lower(int n, const rc_lane_state *state, rc_vector *x) {
    for (int i = 0; i < n; i++) {
        for (int k = 0; k < i; k++)
            RC_FOR_LANES x[i][lane] -= state->information[i][k][lane] * x[k][lane];
        RC_FOR_LANES x[i][lane] *= state->information[i][i][lane];
    }
}

RC_INLINE void solve_upper(int n, const rc_lane_state *state, rc_vector *x) {
    for (int i = n - 1; i >= 0; i--) {
        for (int k = i + 1; k < n; k++)
            RC_FOR_LANES x[i][lane] -= state->information[k][i][lane] * x[k][lane];
        RC_FOR_LANES x[i][lane] *= state->information[i][i][lane];
    }
}

RC_INLINE void dot(int n, rc_vector *a, rc_vector *b, double *restrict sum) {
    rc_clear(sum);
    for (int j = 0; j < n; j++)
        RC_FOR_LANES sum[lane] += a[j][lane] * b[j][lane];
}

RC_INLINE void copy(int n, const void *from, rc_vector *to) {
    for (int j = 0; j < n; j++)
        RC_FOR_LANES to[j][lane] = ((const double *)from)[j * RC_LANES + lane];
}

void RC_SIMD(rc_factor_lanes)(const rc_lane_problem *problem, rc_lane_state *state) {
    factor(problem->n_free, problem->size, state);
}

void RC_SIMD(rc_solve_upper_lanes)(int n, const rc_lane_state *state, rc_vector *x) {
    solve_upper(n, state, x);
}

/* Stores the point after a step, which is shortened if need be, and the full step's length. That is
 * the relative change of the scale, or what else changes in any other coordinate. */
RC_INLINE void propose(int n, int size, const rc_lane_state *state, rc_vector *step,
                       rc_vector *restrict trial, double *restrict length) {
    rc_vector growth, fraction;
    RC_FOR_LANES {
        growth[lane] = n == size ? step[n - 1][lane] / state->point[n - 1][lane] : 0.0;
        length[lane] = fabs(growth[lane]);
    }
    for (int j = 0; j < size - 1; j++) {
        RC_FOR_LANES {
            double change = step[j][lane] - growth[lane] * state->point[j][lane];
            length[lane] = rc_max(length[lane], fabs(change));
        }
    }
    /* No step takes more than 0.6 of the scale away. */
    RC_FOR_LANES fraction[lane] =
        1.0 / rc_max(rc_max(1.0, growth[lane] * (-1 / 0.6)), length[lane] * (1 / LONGEST_STEP));
    copy(size, state->point, trial);
    for (int j = 0; j < n; j++)
        RC_FOR_LANES trial[j][lane] += fraction[lane] * step[j][lane];
}

RC_INLINE void accept(int n, rc_vector *trial, const double *is_moving, rc_lane_state *state) {
    for (int j = 0; j < n; j++) {
        RC_FOR_LANES {
            double moved = trial[j][lane], kept = state->point[j][lane];
            state->point[j][lane] = is_moving[lane] > 0.0 ? moved : kept;
        }
    }
}

/* Projects a whitened step onto the constraints, which Gram-Schmidt makes orthogonal. */
static void constrain(int n, int size, const rc_lane_constraints *constraints, rc_lane_state *state,
                      rc_vector *step) {
    rc_vector normals[RC_MOST_IN_LANES][RC_MOST_IN_LANES], inverse[RC_MOST_IN_LANES];
    rc_vector miss[RC_MOST_IN_LANES], along;
    for (int k = 0; k < constraints->n; k++) {
        copy(size, constraints->rows[k], normals[k]);
        dot(size, normals[k], state->point, along);
        RC_FOR_LANES miss[k][lane] = constraints->targets[k][lane] - along[lane];
        solve_lower(n, state, normals[k]);
        for (int m = 0; m < k; m++) {
            dot(n, normals[k], normals[m], along);
            for (int j = 0; j < n; j++)
                RC_FOR_LANES normals[k][j][lane] -=
                    along[lane] * inverse[m][lane] * normals[m][j][lane];
            RC_FOR_LANES miss[k][lane] -= along[lane] * inverse[m][lane] * miss[m][lane];
        }
        dot(n, normals[k], normals[k], along);
        RC_FOR_LANES inverse[k][lane] = 1.0 / along[lane];
        dot(n, normals[k], step, along);
        for (int j = 0; j < n; j++)
            RC_FOR_LANES step[j][lane] +=
                (miss[k][lane] - along[lane]) * inverse[k][lane] * normals[k][j][lane];
    }
}

/* Stores the next point in `trial`. A lane moves there and stops if the step was small; but when
 * the step `is_last`, it moves only if it must go on, so that another pass would find the same. */
RC_INLINE void newton_step(int n, int size, const rc_lane_constraints *constraints, int is_last,
                           rc_lane_state *state, rc_vector *trial, double *is_moving) {
    rc_vector step[RC_MOST_IN_LANES], length;
    factor(n, size, state);
    copy(n, state->gradient, step);
    solve_lower(n, state, step);
    if (constraints)
        constrain(n, size, constraints, state, step);
    solve_upper(n, state, step);
    propose(n, size, state, step, trial, length);
    if (is_last)
        RC_FOR_LANES is_moving[lane] = length[lane] < LAST_STEP ? 0.0 : state->is_ok[lane];
    accept(n, trial, is_moving, state);
    if (!is_last)
        RC_FOR_LANES is_moving[lane] *= length[lane] < SMALL_STEP ? 0.0 : state->is_ok[lane];
}

RC_INLINE void maximise(int n, int size, const rc_lane_problem *problem,
                        const rc_lane_constraints *constraints, rc_lane_state *state) {
    rc_vector is_moving, trial[RC_MOST_IN_LANES];
    copy(size, state->point, trial);
    memcpy(is_moving, state->is_ok, sizeof is_moving);
    for (int i = 0; i < MAX_STEPS && rc_any_lane(is_moving); i++) {
        problem->evaluate(problem->context, 0, state);
        newton_step(n, size, constraints, 0, state, trial, is_moving);
    }
    RC_FOR_LANES state->is_ok[lane] *= 1.0 - is_moving[lane];
    memcpy(is_moving, state->is_ok, sizeof is_moving);
    for (int i = 0; i < 2 && rc_any_lane(is_moving); i++) {
        problem->evaluate(problem->context, 1, state);
        newton_step(n, size, constraints, 1, state, trial, is_moving);
    }
    RC_FOR_LANES state->is_ok[lane] *= fabs(state->value[lane]) < 1e300 ? 1.0 - is_moving[lane] : 0;
    accept(n, trial, state->is_ok, state);
}

void RC_SIMD(
    rc_maximise_lanes)(const rc_lane_problem *problem, const rc_lane_constraints *constraints,
                       rc_lane_state *state) {
    /* The commonest sizes are compiled with their loops unrolled. */
    if (problem->n_free == 2 && problem->size == 2)
        maximise(2, 2, problem, constraints, state);
    else if (problem->n_free == 3 && problem->size == 3)
        maximise(3, 3, problem, constraints, state);
    else
        maximise(problem->n_free, problem->size, problem, constraints, state);
}

RC_INLINE void peak(int n, int size, const rc_lane_problem *problem,
                    const rc_lane_constraints *constraints, rc_lane_state *state) {
    rc_vector slope[RC_MOST_IN_LANES], step[RC_MOST_IN_LANES], trial[RC_MOST_IN_LANES];
    rc_vector is_moving, is_ok = {0}, value = {0}, rise, square, length;
    memcpy(is_moving, state->is_ok, sizeof is_moving);
    for (int i = 0; i < MAX_STEPS && rc_any_lane(is_moving); i++) {
        problem->evaluate(problem->context, 1, state);
        factor(n, size, state);
        copy(n, state->gradient, slope);
        solve_lower(n, state, slope);
        copy(n, slope, step);
        if (constraints)
            constrain(n, size, constraints, state, step);
        dot(n, slope, step, rise);
        dot(n, step, step, square);
        solve_upper(n, state, step);
        propose(n, size, state, step, trial, length);
        accept(n, trial, is_moving, state);
        RC_FOR_LANES {
            double top = state->value[lane] + rise[lane] - 0.5 * square[lane];
            double is_sound = fabs(top) < 1e300 ? is_moving[lane] * state->is_ok[lane] : 0.0;
            value[lane] = is_moving[lane] > 0.0 ? top : value[lane];
            is_moving[lane] = length[lane] < LAST_PEAK_STEP ? 0.0 : is_sound;
            is_ok[lane] += is_sound - is_moving[lane];
        }
    }
    RC_FOR_LANES state->value[lane] = value[lane], state->is_ok[lane] = is_ok[lane];
}

void RC_SIMD(rc_peak_lanes)(const rc_lane_problem *problem, const rc_lane_constraints *constraints,
                   rc_lane_state *state) {
    if (problem->n_free == 2 && problem->size == 2)
        peak(2, 2, problem, constraints, state);
    else
        peak(problem->n_free, problem->size, problem, constraints, state);
}

/* Each step goes to the quantity's extreme on the ellipsoid where the quadratic model of the value
 * meets the target, as in Venzon and Moolgavkar (1988). The limit's error is of third order in the
 * last step. */
RC_INLINE void find_limit(int n, int size, const rc_lane_problem *problem,
                          const rc_lane_quantity *quantity, const double *root,
                          rc_lane_state *state, double *limit) {
    rc_vector centre[RC_MOST_IN_LANES], step[RC_MOST_IN_LANES], trial[RC_MOST_IN_LANES];
    rc_vector target, is_moving, radius, square, length;
    double tolerance = quantity->is_planar ? 3e-4 : 2e-5;
    RC_FOR_LANES target[lane] = state->value[lane] - 0.5 * root[lane] * root[lane];
    memcpy(is_moving, state->is_ok, sizeof is_moving);
    for (int i = 0; i < MAX_STEPS && rc_any_lane(is_moving); i++) {
        if (i) {
            rc_vector was_ok;
            memcpy(was_ok, state->is_ok, sizeof was_ok);
            problem->evaluate(problem->context, 1, state);
            factor(n, size, state);
            RC_FOR_LANES state->is_ok[lane] =
                rc_max(state->is_ok[lane], was_ok[lane] - is_moving[lane]);
        }
        copy(n, state->gradient, centre);
        solve_lower(n, state, centre);
        dot(n, centre, centre, square);
        RC_FOR_LANES radius[lane] =
            sqrt(rc_max(0.0, square[lane] + 2.0 * (state->value[lane] - target[lane])));
        copy(size, state->point, trial);
        /* The first steps are long, so the quantity's gradient is taken again where they end. */
        for (int pass = 0; pass < (i < 2 ? 2 : 1); pass++) {
            quantity->evaluate(quantity->context, trial, limit, step);
            solve_lower(n, state, step);
            dot(n, step, step, square);
            RC_FOR_LANES square[lane] = copysign(radius[lane], root[lane]) / sqrt(square[lane]);
            for (int j = 0; j < n; j++)
                RC_FOR_LANES step[j][lane] = centre[j][lane] + square[lane] * step[j][lane];
            dot(n, step, step, square);
            solve_upper(n, state, step);
            propose(n, size, state, step, trial, length);
        }
        accept(n, trial, is_moving, state);
        RC_FOR_LANES {
            int is_done =
                (length[lane] < tolerance) & (length[lane] * square[lane] < 2e-9 * radius[lane]);
            is_moving[lane] *= is_done ? 0.0 : state->is_ok[lane];
        }
    }
    RC_FOR_LANES state->is_ok[lane] *= 1.0 - is_moving[lane];
    quantity->evaluate(quantity->context, state->point, limit, step);
}

void RC_SIMD(rc_limit_lanes)(const rc_lane_problem *problem, const rc_lane_quantity *quantity,
                    const double *root, rc_lane_state *state, double *limit) {
    if (problem->n_free == 2 && problem->size == 2)
        find_limit(2, 2, problem, quantity, root, state, limit);
    else
        find_limit(problem->n_free, problem->size, problem, quantity, root, state, limit);
}
