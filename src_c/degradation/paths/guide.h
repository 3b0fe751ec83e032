/* One characteristic of a block of units: sums over its readings, and the guide.
 *
 * With b integrated over its own prior, a unit's log-likelihood in its rate is a parabola. For a
 * rate of f times the population's, it is score f - information f^2 / 2. The guide expands that in
 * log f, about the f that a normal prior on the rate would give. It then stands in for the
 * readings as a term pull (a - mean) - weight (a - mean)^2 / 2.
 */
#ifndef RC_PATHS_GUIDE_H
#define RC_PATHS_GUIDE_H

#include "base/vmath.h"
#include "degradation/paths/lanes.h"

/* Smaller powers of time count as zero, which keeps their squares clear of subnormal numbers. */
#define LEAST_LOG_POWER -300.0

typedef struct {
    ptrdiff_t n_rows;
    const double *log_time, *signs, *centred, *count, *mean;
    rc_lanes *powers;
    double mean_b, sd_a, sd_b, gamma, precision;
} path_view;

RC_INLINE path_view view_path(const rc_paths_model *m, ptrdiff_t P, ptrdiff_t block, ptrdiff_t p) {
    const rc_paths_data *data = &m->data;
    ptrdiff_t first = data->starts[block], n_rows = data->starts[block + 1] - first;
    ptrdiff_t rows = (p * data->n_rows + first) * RC_LANES, units = (block * P + p) * RC_LANES;
    const double *values = m->values + p;
    return (path_view){.n_rows = n_rows,
                       .log_time = data->log_time + first * RC_LANES,
                       .signs = data->signs + rows,
                       .centred = data->centred + rows,
                       .count = data->counts + units,
                       .mean = data->means + units,
                       .powers = m->powers + p * n_rows,
                       .mean_b = values[RC_PATH_MEAN_B * P],
                       .sd_a = values[RC_PATH_SD_A * P],
                       .sd_b = values[RC_PATH_SD_B * P],
                       .gamma = values[RC_PATH_GAMMA * P],
                       .precision = 1.0 / (values[RC_PATH_SIGMA * P] * values[RC_PATH_SIGMA * P])};
}

RC_INLINE void sum_readings(path_view v, rc_path_block *b) {
    rc_lanes sum = {0}, slope = {0}, ss = {0}, sy = {0}, ss_slope = {0}, sy_slope = {0};
    for (ptrdiff_t r = 0, at = 0; r < v.n_rows; r++, at += RC_LANES)
        EACH_LANE {
            double x = v.gamma * v.log_time[at + l];
            double power = v.signs[at + l] * rc_exp_in_range(rc_max(x, LEAST_LOG_POWER));
            v.powers[r][l] = power = x > LEAST_LOG_POWER ? power : 0.0;
            sum[l] += power;
            slope[l] += power * v.log_time[at + l];
        }
    EACH_LANE {
        double share = 1.0 / rc_max(v.count[l], 1.0);
        b->mean_s[l] = sum[l] *= share;
        b->mean_s_slope[l] = slope[l] * share;
    }
    for (ptrdiff_t r = 0, at = 0; r < v.n_rows; r++, at += RC_LANES)
        EACH_LANE {
            double s = v.powers[r][l] - fabs(v.signs[at + l]) * sum[l];
            double s_slope = v.powers[r][l] * v.log_time[at + l];
            ss[l] += s * s;
            sy[l] += s * v.centred[at + l];
            ss_slope[l] += s * s_slope;
            sy_slope[l] += s_slope * v.centred[at + l];
        }
    EACH_LANE {
        b->ss[l] = ss[l], b->ss_slope[l] = 2.0 * ss_slope[l];
        b->sy[l] = sy[l], b->sy_slope[l] = sy_slope[l];
    }
}

/* The residuals about each unit's mean, at its own rate. They are summed afresh, since the sums
 * above would cancel for precise readings. */
RC_INLINE void sum_residuals(path_view v, rc_path_block *b) {
    rc_lanes rss = {0}, along = {0}, along_slope = {0};
    for (ptrdiff_t r = 0, at = 0; r < v.n_rows; r++, at += RC_LANES)
        EACH_LANE {
            double s = v.powers[r][l] - fabs(v.signs[at + l]) * b->mean_s[l];
            double residual = v.centred[at + l] - b->own_rate[l] * s;
            rss[l] += residual * residual;
            along[l] += residual * s;
            along_slope[l] += residual * v.powers[r][l] * v.log_time[at + l];
        }
    EACH_LANE {
        b->rss[l] = v.precision * rss[l];
        b->rate_slope[l] = v.precision * along[l];
        b->gamma_slope[l] = v.precision * along_slope[l] * b->own_rate[l];
    }
}

RC_INLINE void make_guide(path_view v, rc_path_block *b) {
    double variance = v.sd_a * v.sd_a;
    EACH_LANE {
        double of_mean = v.count[l] * v.precision, rate = b->rate[l] = rc_exp(b->log_rate[l]);
        double k = b->level_precision[l] = of_mean / (1.0 + of_mean * v.sd_b * v.sd_b);
        double s = b->mean_s[l], level = v.mean[l] - v.mean_b;
        double information = rate * rate * (v.precision * b->ss[l] + k * s * s);
        double score = rate * (v.precision * b->sy[l] + k * s * level);
        /* A smooth positive part of the score, since noise can make a path seem to run back. */
        double root = b->root[l] = sqrt(score * score + information + 1e-30);
        double f = (1.0 + 0.5 * variance * (score + root)) / (1.0 + variance * information);
        b->information[l] = information, b->score[l] = score;
        b->ratio[l] = f, b->log_ratio[l] = rc_log_in_range(f, 0.0);
        b->weight[l] = f * f * information;
        b->pull[l] = b->weight[l] * (b->log_ratio[l] - 1.0) + f * score;
    }
}

/* From the slopes in the weight and the pull, adds to those in the log rate and in this
 * characteristic's parameters, which lie P apart. */
RC_INLINE void pass_back_guide(path_view v, const rc_path_block *b, const double *by_weight,
                               const double *by_pull, double *by_log_rate, ptrdiff_t P,
                               rc_lanes *slopes) {
    double variance = v.sd_a * v.sd_a;
    EACH_LANE {
        double f = b->ratio[l], information = b->information[l], score = b->score[l];
        double by_w = by_weight[l] + by_pull[l] * (b->log_ratio[l] - 1.0);
        double by_f = by_pull[l] * (f * information + score) + 2.0 * by_w * f * information;
        double by_top = by_f / (1.0 + variance * information);
        double positive = 0.5 * (score + b->root[l]), by_root = by_top * variance / b->root[l];
        double by_information = by_w * f * f - by_top * f * variance + 0.25 * by_root;
        double by_score = by_pull[l] * f + by_root * positive;
        by_log_rate[l] += 2.0 * information * by_information + score * by_score;
        by_information *= b->rate[l] * b->rate[l];
        by_score *= b->rate[l];

        double k = b->level_precision[l], s = b->mean_s[l], level = v.mean[l] - v.mean_b;
        double by_log_k = k * s * (by_information * s + by_score * level);
        slopes[RC_PATH_MEAN_B * P][l] -= by_score * s * k;
        slopes[RC_PATH_SD_A * P][l] += 2.0 * v.sd_a * by_top * (positive - f * information);
        slopes[RC_PATH_SD_B * P][l] -= 2.0 * v.sd_b * by_log_k * k;
        slopes[RC_PATH_GAMMA * P][l] +=
            v.precision * (by_information * b->ss_slope[l] + by_score * b->sy_slope[l]) +
            k * (2.0 * by_information * s + by_score * level) * b->mean_s_slope[l];
        slopes[RC_PATH_SIGMA * P][l] -=
            2.0 * (v.precision * (by_information * b->ss[l] + by_score * b->sy[l]) +
                   by_log_k * (1.0 - k * v.sd_b * v.sd_b));
    }
}

#endif
