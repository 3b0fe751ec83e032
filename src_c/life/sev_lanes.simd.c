/* Fits one sample in each lane, with y measured from the largest. Two sweeps fit most. */
#include "life/sev_lanes.h"
#include "base/vmath.h"
#include "life/sev_step.h"

#define MAX_SWEEPS 8
/* After a relative step this small, k is right to 1e-12 and the covariance to 1e-9. */
#define LAST_STEP 4e-3
#define LANE_LOOP                                                                                  \
    RC_VECTOR                                                                                      \
    for (int lane = 0; lane < RC_LANES; lane++)

typedef double lanes[RC_LANES];

typedef struct {
    /* The largest y, the number of failures, and how far their mean is below the largest. */
    lanes top, n_failed, gap;
    /* k, and at k (1 + step): the sum of exp(k y), its log's change, and the cumulants of k y. */
    lanes k, step, sum, log_change, mean, variance;
} state;

/* A time that the general solver must judge becomes NaN, which spreads to its sample's gap. */
static void take_logs(ptrdiff_t n, const double *restrict time, int is_log, double *restrict y) {
    if (!is_log) {
        memcpy(y, time, (size_t)n * sizeof(double));
        return;
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        double value = rc_log_in_range(time[i], 0.0);
        y[i] = (time[i] >= DBL_MIN) & (time[i] <= DBL_MAX) ? value : (double)NAN;
    }
}

static void take_flags(const rc_life_data *data, ptrdiff_t n_samples, ptrdiff_t failed_step,
                       double *restrict weight) {
    ptrdiff_t n = data->n, run = failed_step ? n_samples * n : n;
    for (ptrdiff_t first = 0; first < n_samples * n; first += run) {
        const uint8_t *restrict failed = data->failed;
        for (ptrdiff_t i = 0; i < run; i++)
            weight[first + i] = !failed || failed[i];
    }
}

static void transpose(ptrdiff_t n, const double *restrict by_sample, const double *restrict weight,
                      double least_gap, double *restrict y, state *restrict self) {
    lanes top, n_failed = {0}, sum = {0};
    LANE_LOOP top[lane] = -INFINITY;
    for (ptrdiff_t i = 0; i < n; i++) {
        LANE_LOOP {
            double value = by_sample[lane * n + i], is_failure = weight[lane * n + i];
            y[i * RC_LANES + lane] = value;
            top[lane] = rc_max(value, top[lane]);
            n_failed[lane] += is_failure;
            sum[lane] += is_failure * value;
        }
    }
    LANE_LOOP {
        self->top[lane] = top[lane];
        self->n_failed[lane] = n_failed[lane];
        /* Too small a gap has lost digits to the log, or is a tie. */
        double gap = top[lane] - sum[lane] / n_failed[lane];
        self->gap[lane] = gap > 1e-4 * fabs(top[lane]) + least_gap ? gap : (double)NAN;
        /* k gap is 1 under heavy censoring, and grows about like this as censoring lightens. */
        double running = ((double)n - n_failed[lane] + 0.02) / (double)n;
        self->k[lane] = (1.0 - 0.25 * rc_log_in_range(running, 0.0)) / self->gap[lane];
        self->step[lane] = 0.0;
    }
}

static void sweep(ptrdiff_t n, const double *restrict y, state *restrict self) {
    lanes s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0}, s4 = {0}, s5 = {0};
    for (ptrdiff_t i = 0; i < n; i++) {
        LANE_LOOP {
            double u = rc_max(-700.0, (y[i * RC_LANES + lane] - self->top[lane]) * self->k[lane]);
            double power = rc_exp_in_range(u), square = u * u;
            double second = square * power, fourth = square * second;
            s0[lane] += power, s1[lane] += u * power, s2[lane] += second;
            s3[lane] += u * second, s4[lane] += fourth, s5[lane] += u * fourth;
        }
    }
    LANE_LOOP {
        rc_sev_step next = rc_find_sev_step(s0[lane], s1[lane], s2[lane], s3[lane], s4[lane],
                                            s5[lane], -self->k[lane] * self->gap[lane]);
        self->step[lane] = next.step, self->sum[lane] = s0[lane];
        self->log_change[lane] = next.log_change;
        self->mean[lane] = next.mean, self->variance[lane] = next.variance;
    }
}

static void store(const state *self, int is_log, ptrdiff_t n_samples, rc_life_estimates out) {
    lanes location, sigma, loglik, var_location, covariance, var_log_sigma;
    double log_share = is_log;
    LANE_LOOP {
        double growth = 1.0 + self->step[lane], k = self->k[lane] * growth;
        double r = self->n_failed[lane], gap = self->gap[lane];
        double shift = rc_log_in_range(self->sum[lane] / r, 0.0) + self->log_change[lane];
        /* The mean and the variance of z, weighted by exp(z), give the information. */
        double mean = self->mean[lane] * growth - shift;
        double spread = 1.0 + self->variance[lane] * growth * growth;
        sigma[lane] = 1.0 / k;
        location[lane] = self->top[lane] + sigma[lane] * shift;
        loglik[lane] = r * (rc_log_in_range(k, 0.0) - k * gap - shift - 1.0 -
                            log_share * (self->top[lane] - gap));
        var_log_sigma[lane] = 1.0 / (r * spread);
        covariance[lane] = -sigma[lane] * mean * var_log_sigma[lane];
        var_location[lane] =
            sigma[lane] * sigma[lane] * (spread + mean * mean) * var_log_sigma[lane];
    }
    for (ptrdiff_t i = 0; i < n_samples; i++) {
        int is_done = fabs(self->step[i]) < LAST_STEP && self->k[i] > 1e-100;
        out.status[i] = is_done ? RC_OK : RC_NOT_CONVERGED;
        out.coef[i] = location[i];
        out.sigma[i] = sigma[i];
        if (out.loglik)
            out.loglik[i] = loglik[i];
        if (out.cov) {
            double *cov = out.cov + 4 * i;
            cov[0] = var_location[i], cov[1] = cov[2] = covariance[i], cov[3] = var_log_sigma[i];
        }
    }
}

void RC_SIMD(rc_fit_sev_lanes)(const rc_life_data *data, int is_log, ptrdiff_t n_samples,
                      ptrdiff_t failed_step, double *workspace, rc_life_estimates out) {
    ptrdiff_t n = data->n, size = RC_LANES * n;
    double *by_sample = workspace, *weight = workspace + size, *y = workspace + 2 * size;
    take_logs(n_samples * n, data->time, is_log, by_sample);
    take_flags(data, n_samples, failed_step, weight);
    for (ptrdiff_t i = n_samples * n; i < size; i++)
        by_sample[i] = weight[i] = NAN;

    state self;
    /* The logs of times near 1 are near 0, so their rounding is not relative to their size. */
    transpose(n, by_sample, weight, is_log ? 1e-12 : 1e-100, y, &self);
    for (int n_sweeps = 1;; n_sweeps++) {
        sweep(n, y, &self);
        ptrdiff_t n_moving = 0;
        for (int lane = 0; lane < RC_LANES; lane++)
            n_moving += fabs(self.step[lane]) >= LAST_STEP;
        if (!n_moving || n_sweeps == MAX_SWEEPS)
            break;
        /* A lane that is done stays put, so that no sample depends on its neighbours. */
        LANE_LOOP self.k[lane] *= fabs(self.step[lane]) < LAST_STEP ? 1.0 : 1.0 + self.step[lane];
    }
    store(&self, is_log, n_samples, out);
}
