/* The data and the workspace of the general path model, which model.h describes. */
#ifndef RC_PATHS_STATE_H
#define RC_PATHS_STATE_H

#include "base/arena.h"
#include "base/sampler/prior.h"
#include "base/sampler/target.h"

enum {
    RC_PATH_MEAN_A,
    RC_PATH_MEAN_B,
    RC_PATH_SD_A,
    RC_PATH_SD_B,
    RC_PATH_GAMMA,
    RC_PATH_SIGMA,
    RC_PATH_EFFECTS
};

/* One number for each unit of a block. Lanes beyond the last unit have no readings. */
typedef double rc_lanes[RC_LANES];

typedef struct {
    ptrdiff_t n_paths, n_covariates, n_units, n_blocks, n_rows;
    const int64_t *starts; /* n_blocks + 1: each block's rows */
    /* n_rows x lanes. At most 0, and hugely negative but finite at time zero. */
    const double *log_time;
    /* P x n_rows x lanes: the path's sign where there is a reading and otherwise 0, and readings
     * less their unit's mean. */
    const double *signs, *centred;
    const double *counts, *means; /* n_blocks x P x lanes */
    const double *covariates;     /* n_blocks x n_covariates x lanes */
    const rc_prior *priors;       /* one for each scalar parameter */
    /* Shaped like the scalar parameters. The prior of mean a_p is for it plus these multiples of
     * its characteristic's parameters, which lets a prior be stated in raw units. */
    const double *shear;
    const double *shapes; /* 2P x 2P, for rc_correlation_factor */
} rc_paths_data;

/* One characteristic of one block: the quantities that the backward pass needs again. */
typedef struct {
    /* Sums over readings of s = sign time^gamma, centred, with their slopes in gamma. */
    rc_lanes mean_s, ss, sy, mean_s_slope, ss_slope, sy_slope;
    /* The guide. */
    rc_lanes log_rate, rate, level_precision, information, score, root, ratio, log_ratio;
    rc_lanes weight, pull;
    /* The unit's own effect, and what it leaves unexplained. */
    rc_lanes own_log_rate, own_rate, rss, rate_slope, gamma_slope, level_scale;
} rc_path_block;

typedef struct {
    rc_paths_data data;
    ptrdiff_t n_scalars, n_partials;
    double *n_readings;
    /* The parameters at the last position: scalars, the Cholesky factors of the effects'
     * correlation and covariance, and the covariance of b given a. */
    rc_mapped *mapped;
    double *values, *correlation_factor, *memo, *factor, *b_covariance;
    /* Slopes of the log density in them: by lane, then summed. */
    rc_lanes *value_slopes, *factor_slopes, *b_covariance_slopes;
    double *slopes, *correlation_slopes;
    /* Scratch for one block. */
    rc_path_block *paths;
    rc_lanes *powers, *vectors, *matrices;
} rc_paths_model;

#endif
