/* The population's parameters: from a position to their values, and from slopes to a gradient. */
#include "degradation/paths/model.h"

#include <string.h>

#include "base/dot.h"
#include "degradation/paths/units.h"

/* A dense metric over more coordinates than these costs more than it saves. */
#define MOST_DENSE 96
#define MOST_DENSE_PARTIALS 28

/* Fills the model's parameters, and returns the log density of the partial correlations. */
static double unpack(rc_paths_model *m, const double *position) {
    ptrdiff_t P = m->data.n_paths, d = 2 * P;
    for (ptrdiff_t j = 0; j < m->n_scalars; j++) {
        /* The bounds on a sheared parameter are walls, which add_priors guards. */
        m->mapped[j] = j < P ? (rc_mapped){position[j], 1.0, 0.0, 0.0}
                             : rc_prior_map(m->data.priors + j, position[j]);
        m->values[j] = m->mapped[j].value;
    }
    double log_density = rc_correlation_factor(d, m->data.shapes, position + m->n_scalars,
                                               m->correlation_factor, m->memo);
    const double *sd = m->values + RC_PATH_SD_A * P, *corner = m->factor + P * d + P;
    for (ptrdiff_t i = 0; i < d; i++)
        for (ptrdiff_t j = 0; j <= i; j++)
            m->factor[i * d + j] = sd[i] * m->correlation_factor[i * d + j];
    for (ptrdiff_t i = 0; i < P; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            double sum = 0.0;
            for (ptrdiff_t k = 0; k <= j; k++)
                sum += corner[i * d + k] * corner[j * d + k];
            m->b_covariance[i * P + j] = sum;
        }
    return log_density;
}

/* Turns the slopes in the covariance's factor into slopes in the deviations and correlations. */
static void pass_back_covariance(rc_paths_model *m) {
    ptrdiff_t P = m->data.n_paths, d = 2 * P;
    double *slopes = m->correlation_slopes;
    for (ptrdiff_t i = 0; i < d; i++)
        for (ptrdiff_t j = 0; j <= i; j++)
            slopes[i * d + j] = j < P ? rc_sum_lanes(m->factor_slopes[i * P + j]) : 0.0;
    for (ptrdiff_t i = P; i < d; i++)
        for (ptrdiff_t j = P; j <= i; j++) {
            double slope = rc_sum_lanes(m->b_covariance_slopes[(i - P) * P + j - P]);
            for (ptrdiff_t k = P; k <= j; k++) {
                slopes[i * d + k] += slope * m->factor[j * d + k];
                slopes[j * d + k] += slope * m->factor[i * d + k];
            }
        }
    for (ptrdiff_t i = 0; i < d; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            m->slopes[RC_PATH_SD_A * P + i] += slopes[i * d + j] * m->correlation_factor[i * d + j];
            slopes[i * d + j] *= m->values[RC_PATH_SD_A * P + i];
        }
}

/* Adds the scalars' priors to their slopes, and returns their log density. */
static double add_priors(rc_paths_model *m) {
    ptrdiff_t P = m->data.n_paths;
    double sum = 0.0, slope;
    for (ptrdiff_t j = 0; j < m->n_scalars; j++) {
        double x = m->values[j];
        for (ptrdiff_t k = j; j < P && k < m->n_scalars; k += P)
            x += m->data.shear[k] * m->values[k];
        if (!(x >= m->data.priors[j].low && x <= m->data.priors[j].high))
            return -(double)INFINITY;
        sum += rc_prior_log_density(m->data.priors + j, x, &slope) + m->mapped[j].log_stretch;
        m->slopes[j] += slope;
        for (ptrdiff_t k = j; j < P && k < m->n_scalars; k += P)
            m->slopes[k] += m->data.shear[k] * slope;
    }
    return sum;
}

static double log_density(void *context, const double *position, double *gradient) {
    rc_paths_model *m = context;
    ptrdiff_t P = m->data.n_paths, n_shared = m->n_scalars + m->n_partials;
    double sum = unpack(m, position);
    memset(m->value_slopes, 0, (size_t)(m->n_scalars + 3 * P * P) * sizeof(rc_lanes));
    sum += RC_SIMD(rc_paths_units)(m, position + n_shared, gradient + n_shared);
    for (ptrdiff_t j = 0; j < m->n_scalars; j++)
        m->slopes[j] = rc_sum_lanes(m->value_slopes[j]);
    for (ptrdiff_t p = 0, j = RC_PATH_SIGMA * P; p < P; p++, j++) {
        /* The units gave the slope in log sigma. */
        sum -= m->n_readings[p] * log(m->values[j]);
        m->slopes[j] = (m->slopes[j] - m->n_readings[p]) / m->values[j];
    }
    pass_back_covariance(m);
    sum += add_priors(m);
    for (ptrdiff_t j = 0; j < m->n_scalars; j++)
        gradient[j] = m->slopes[j] * m->mapped[j].stretch + m->mapped[j].log_stretch_slope;
    rc_correlation_gradient(2 * P, m->data.shapes, m->correlation_factor, m->memo,
                            m->correlation_slopes, gradient + m->n_scalars);
    return sum;
}

static void keep(void *context, const double *position, rc_stream *stream, double *kept) {
    rc_paths_model *m = context;
    ptrdiff_t d = 2 * m->data.n_paths;
    unpack(m, position);
    memcpy(kept, m->values, (size_t)m->n_scalars * sizeof *kept);
    double *correlation = kept + m->n_scalars;
    for (ptrdiff_t i = 0; i < d; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            double sum = 0.0;
            for (ptrdiff_t k = 0; k <= j; k++)
                sum += m->correlation_factor[i * d + k] * m->correlation_factor[j * d + k];
            correlation[i * d + j] = correlation[j * d + i] = i == j ? 1.0 : sum;
        }
    const double *z = position + m->n_scalars + m->n_partials;
    RC_SIMD(rc_paths_draw_units)(m, z, stream, correlation + d * d);
}

rc_target rc_paths_layout(rc_paths_model *m, rc_arena *arena, const rc_paths_data *data) {
    ptrdiff_t P = data->n_paths, d = 2 * P, longest = 0;
    *m = (rc_paths_model){.data = *data, .n_scalars = (RC_PATH_EFFECTS + data->n_covariates) * P};
    for (ptrdiff_t at = 0; at < d * d; at++)
        m->n_partials += at % d < at / d && data->shapes[at] != 0.0;
    for (ptrdiff_t b = 0; b < data->n_blocks; b++)
        if (data->starts[b + 1] - data->starts[b] > longest)
            longest = data->starts[b + 1] - data->starts[b];
    m->n_readings = RC_TAKE(arena, double, P);
    m->mapped = RC_TAKE(arena, rc_mapped, m->n_scalars);
    m->values = RC_TAKE(arena, double, m->n_scalars);
    m->slopes = RC_TAKE(arena, double, m->n_scalars);
    m->correlation_factor = RC_TAKE(arena, double, d * d);
    m->correlation_slopes = RC_TAKE(arena, double, d * d);
    m->memo = RC_TAKE(arena, double, 2 * d * d);
    m->factor = RC_TAKE(arena, double, d * d);
    m->b_covariance = RC_TAKE(arena, double, P * P);
    m->value_slopes = RC_TAKE(arena, rc_lanes, m->n_scalars + 3 * P * P);
    m->paths = RC_TAKE(arena, rc_path_block, P);
    m->powers = RC_TAKE(arena, rc_lanes, longest * P);
    m->vectors = RC_TAKE(arena, rc_lanes, RC_PATH_VECTORS * P);
    m->matrices = RC_TAKE(arena, rc_lanes, RC_PATH_MATRICES * P * P);
    if (m->n_readings) {
        m->factor_slopes = m->value_slopes + m->n_scalars;
        m->b_covariance_slopes = m->factor_slopes + d * P;
        memset(m->n_readings, 0, (size_t)P * sizeof(double));
        for (ptrdiff_t i = 0; i < data->n_blocks * P; i++)
            m->n_readings[i % P] += rc_sum_lanes(data->counts + i * RC_LANES);
    }
    ptrdiff_t n_shared = m->n_scalars + m->n_partials;
    ptrdiff_t n_dense = m->n_partials <= MOST_DENSE_PARTIALS ? n_shared : m->n_scalars;
    return (rc_target){.context = m,
                       .log_density = log_density,
                       .keep = keep,
                       .size = n_shared + P * data->n_units,
                       .n_kept = m->n_scalars + d * d + d * data->n_units,
                       .n_dense = rc_min_size(n_dense, MOST_DENSE)};
}
