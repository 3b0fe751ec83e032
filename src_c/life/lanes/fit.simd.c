#include "life/lanes/fit.h"

#include "base/vmath.h"
#include "life/lanes/loglik.h"

/* Truncation takes concavity away, and a broad peak may lie below another or below a limit. A peak
 * is accepted if the variances of the scale's log and of each shift of z are below this. */
#define SHARP_VARIANCE 0.25

/* Least squares, as if no row were censored, moved to the quantile that the censoring suggests. */
static void start(const rc_lane_samples *self, rc_lane_state *state) {
    int last = self->size - 1, p = last - 1;
    rc_vector slopes[RC_MOST_IN_LANES], share, residual;
    memcpy(state->is_ok, self->is_ok, sizeof(rc_vector));
    for (int j = 0; j <= p; j++)
        memcpy(state->information[j], self->correlation[j + 1] + 1,
               (size_t)(j + 1) * sizeof(rc_vector));
    RC_SIMD(rc_factor_lanes)(&(rc_lane_problem){.n_free = p + 1}, state);
    memcpy(slopes, state->information[p], (size_t)p * sizeof(rc_vector));
    memcpy(residual, state->information[p][p], sizeof residual);
    RC_SIMD(rc_solve_upper_lanes)(p, state, slopes);

    static const double spreads[RC_N_FAMILIES] = {
        [RC_SEV] = 1.28, [RC_NORMAL] = 1.0, [RC_LOGISTIC] = 1.8, [RC_LEV] = 1.28};
    double spread = spreads[self->model.family], sigma = self->model.sigma;
    RC_FOR_LANES {
        double seen = self->total[RC_EXACT][lane] + self->total[RC_INTERVAL][lane];
        double left = self->total[RC_LEFT][lane], running = self->total[RC_RIGHT][lane];
        double inverse = 1.0 / (seen + left + running);
        share[lane] = (0.5 * seen + 0.75 * left) * inverse;
        double scale = spread * (1.0 - 0.4 * running * inverse) * residual[lane];
        state->point[last][lane] = sigma > 0.0 ? self->unit[last][lane] / sigma : scale;
    }
    self->family->quantile(RC_LANES, share, state->point[0]);
    for (int j = 0; j < p; j++)
        RC_FOR_LANES state->point[j + 1][lane] = -slopes[j][lane] * state->point[last][lane];
}

/* Each column of the factor is a column of L'^-1, carried to (coef, log sigma). */
RC_INLINE void store(const rc_lane_samples *self, int size, int n_free, rc_lane_state *state,
                     rc_lane_estimates *restrict out) {
    int last = size - 1;
    rc_vector inverse, variance = {0}, unit_slope[RC_MOST_IN_LANES];
    RC_FOR_LANES {
        inverse[lane] = 1.0 / state->point[last][lane];
        double sigma = self->unit[last][lane] * inverse[lane];
        out->sigma[lane] = n_free < size ? self->model.sigma : sigma;
        out->coef[0][lane] = self->centre[last][lane] - sigma * state->point[0][lane];
        out->loglik[lane] = state->value[lane] + self->log_jacobian[lane];
    }
    for (int j = 1; j < last; j++) {
        RC_FOR_LANES {
            unit_slope[j][lane] = -out->sigma[lane] / self->unit[j][lane];
            out->coef[j][lane] = unit_slope[j][lane] * state->point[j][lane];
            out->coef[0][lane] -= out->coef[j][lane] * self->centre[j][lane];
        }
    }
    for (int k = 0; k < size; k++) {
        rc_vector column[RC_MOST_IN_LANES];
        for (int j = 0; j < size; j++)
            RC_FOR_LANES column[j][lane] = j == k && k < n_free;
        RC_SIMD(rc_solve_upper_lanes)(n_free, state, column);
        RC_FOR_LANES {
            column[last][lane] *= inverse[lane];
            out->cov_factor[last][k][lane] = 0.0 - column[last][lane];
        }
        for (int j = 0; j < last; j++)
            RC_FOR_LANES column[j][lane] -= column[last][lane] * state->point[j][lane];
        for (int j = 0; j < size; j++)
            RC_FOR_LANES variance[lane] += column[j][lane] * column[j][lane];
        RC_FOR_LANES out->cov_factor[0][k][lane] = -out->sigma[lane] * column[0][lane];
        for (int j = 1; j < last; j++) {
            RC_FOR_LANES {
                out->cov_factor[j][k][lane] = unit_slope[j][lane] * column[j][lane];
                out->cov_factor[0][k][lane] -= out->cov_factor[j][k][lane] * self->centre[j][lane];
            }
        }
    }
    for (int i = 0; i < size; i++)
        for (int j = 0; j <= i; j++) {
            rc_vector sum = {0};
            for (int k = 0; k < size; k++)
                RC_FOR_LANES sum[lane] += out->cov_factor[i][k][lane] * out->cov_factor[j][k][lane];
            RC_FOR_LANES out->cov[i][j][lane] = out->cov[j][i][lane] = sum[lane];
        }
    /* The rounding of y, which for logs is not relative to its size, must be small beside sigma. */
    double least = self->model.is_log;
    RC_FOR_LANES {
        int is_exact = out->sigma[lane] > 1e-5 * (fabs(self->centre[last][lane]) + least);
        int is_sharp =
            (self->total[RC_ENTRY][lane] == 0.0) | (variance[lane] < SHARP_VARIANCE * n_free);
        out->is_ok[lane] = state->is_ok[lane] = is_exact & is_sharp ? state->is_ok[lane] : 0.0;
    }
}

void RC_SIMD(
    rc_fit_lanes)(const rc_lane_samples *samples, rc_lane_state *state, rc_lane_estimates *out) {
    rc_lane_problem problem = rc_lane_problem_of(samples);
    memset(state->value, 0, sizeof state->value);
    start(samples, state);
    RC_SIMD(rc_maximise_lanes)(&problem, NULL, state);
    if (problem.size == 2)
        store(samples, 2, problem.n_free, state, out);
    else
        store(samples, problem.size, problem.n_free, state, out);
}

void RC_SIMD(rc_gain_lanes)(const rc_lane_samples *samples, ptrdiff_t n, const double *rows,
                   const double *targets, double sigma, rc_lane_state *state,
                   rc_lane_estimates *out) {
    rc_lane_problem problem = rc_lane_problem_of(samples);
    int last = problem.size - 1;
    const double *centre = samples->centre[last], *unit = samples->unit[last];
    rc_lane_constraints constraints;
    constraints.n = (int)n;
    for (ptrdiff_t k = 0; k < n; k++) {
        const double *row = rows + k * last;
        rc_standardise_row(samples, row, constraints.rows[k]);
        RC_FOR_LANES {
            constraints.rows[k][last][lane] = (targets[k] - row[0] * centre[lane]) / unit[lane];
            constraints.targets[k][lane] = 0.0;
        }
    }
    problem.n_free = problem.size - (sigma > 0.0);
    for (int j = 0; sigma > 0.0 && j <= last; j++)
        RC_FOR_LANES state->point[j][lane] *= out->sigma[lane] / sigma;
    memcpy(out->loglik, state->value, sizeof(rc_vector));
    RC_SIMD(rc_maximise_lanes)(&problem, &constraints, state);
    RC_FOR_LANES out->loglik[lane] -= state->value[lane], out->is_ok[lane] = state->is_ok[lane];
}
