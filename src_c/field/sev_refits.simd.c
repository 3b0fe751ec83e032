#include "field/sev_refits.h"

#include "base/vmath.h"
#include "life/sev_step.h"

#define MAX_SWEEPS 100
/* The step is of fifth order, so after one this small k is right to about 1e-12. */
#define LAST_STEP 4e-3

/* Exponential variates, made a block at a time so that their logs vectorise. */
#define BLOCK 64
typedef struct {
    rc_stream stream;
    double values[BLOCK];
    int n_left;
} exponentials;

RC_INLINE double next_exponential(exponentials *self) {
    if (self->n_left == 0) {
        RC_SIMD(rc_fill_uniform)(&self->stream, BLOCK, self->values);
        RC_VECTOR
        for (int i = 0; i < BLOCK; i++)
            self->values[i] = -rc_log_in_range(self->values[i], 0.0);
        self->n_left = BLOCK;
    }
    return self->values[--self->n_left];
}

/* Stores each cohort's survivors and each failure's cumulative hazard, and returns the number of
 * failures. Their spacings in total hazard are exponential, and what a cohort leaves of one spacing
 * serves the next cohort, so a cohort without failures needs no random number. */
static ptrdiff_t draw(const rc_cohorts *cohorts, const double *last_hazard, exponentials *stream,
                      double *survivors, double *hazards) {
    ptrdiff_t n_failures = 0;
    double spacing = next_exponential(stream);
    for (ptrdiff_t c = 0; c < cohorts->n; c++) {
        double left = cohorts->sizes[c], hazard = 0.0, exposure = left * last_hazard[c];
        while (spacing < exposure) {
            if (n_failures == cohorts->most_failures)
                return 0;
            hazards[n_failures++] = hazard += spacing / left;
            spacing = next_exponential(stream);
            exposure = --left > 0.0 ? left * (last_hazard[c] - hazard) : 0.0;
        }
        spacing -= exposure;
        survivors[c] = left;
    }
    return n_failures;
}

/* n is a whole number of vectors. `top` is the largest z that has weight, and `gap` is how far the
 * failures' mean is below it. */
static void fit(ptrdiff_t n, const double *restrict z, const double *restrict weight, double top,
                double gap, double n_failures, double *estimate) {
    double k = 1.0;
    for (int n_sweeps = 0; n_sweeps < MAX_SWEEPS; n_sweeps++) {
        double s[6][RC_LANES] = {{0}}, total[6];
        for (ptrdiff_t i = 0; i < n; i += RC_LANES) {
            RC_VECTOR
            for (int lane = 0; lane < RC_LANES; lane++) {
                double u = rc_min(0.0, rc_max(-700.0, (z[i + lane] - top) * k));
                double term = weight[i + lane] * rc_exp_in_range(u);
                RC_UNROLL
                for (int power = 0; power < 6; power++, term *= u)
                    s[power][lane] += term;
            }
        }
        for (int power = 0; power < 6; power++)
            total[power] = ((s[power][0] + s[power][4]) + (s[power][2] + s[power][6])) +
                           ((s[power][1] + s[power][5]) + (s[power][3] + s[power][7]));
        rc_sev_step next =
            rc_find_sev_step(total[0], total[1], total[2], total[3], total[4], total[5], -k * gap);
        k *= 1.0 + next.step;
        if (fabs(next.step) < LAST_STEP) {
            estimate[0] = top + (log(total[0] / n_failures) + next.log_change) / k;
            estimate[1] = 1.0 / k;
            return;
        }
    }
}

void RC_SIMD(
    rc_sev_refits)(const rc_cohorts *cohorts, rc_key key, ptrdiff_t n_replicates, double *workspace,
                   double *estimates) {
    ptrdiff_t n = cohorts->n, size = rc_sev_refits_workspace(cohorts) / 3;
    double *z = workspace, *weight = workspace + size, *last_hazard = workspace + 2 * size;
    for (ptrdiff_t c = 0; c < n; c++)
        z[c] = cohorts->ends[c], last_hazard[c] = exp(z[c]);
    exponentials stream = {.stream = rc_stream_at(key, 0, 0)};

    for (ptrdiff_t b = 0; b < n_replicates; b++) {
        double *estimate = estimates + 2 * b, top = -INFINITY, sum = 0.0;
        estimate[0] = estimate[1] = NAN;
        ptrdiff_t n_failures = draw(cohorts, last_hazard, &stream, weight, z + n);
        if (n_failures < 2)
            continue;
        ptrdiff_t n_rows = n + n_failures, padded = rc_round_to_lanes(n_rows);
        for (int lane = 0; lane < RC_LANES; lane++)
            z[n_rows + lane] = 1.0, weight[n_rows + lane] = 0.0;
        for (ptrdiff_t i = n; i < n_rows; i += RC_LANES) {
            RC_VECTOR
            for (int lane = 0; lane < RC_LANES; lane++)
                z[i + lane] = rc_log_in_range(z[i + lane], 0.0);
        }
        for (ptrdiff_t c = 0; c < n; c++)
            top = rc_max(weight[c] > 0.0 ? z[c] : -(double)INFINITY, top);
        for (ptrdiff_t i = n; i < n_rows; i++)
            top = rc_max(z[i], top), sum += z[i], weight[i] = 1.0;
        double gap = top - sum / (double)n_failures;
        if (gap > 0.0)
            fit(padded, z, weight, top, gap, (double)n_failures, estimate);
    }
}
