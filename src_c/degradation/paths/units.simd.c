/* The units' log density and its gradient, a unit in each lane. A name by_x is the slope in x.
 *
 * With the covariance's factor in blocks [A 0; B C], a = mean + A e for a standard normal e.
 * The guide gives e the precision R R' = I + A' weight A, and e = R'^-1 (R^-1 A' pull + z).
 * A unit's mean readings, less what e explains and times D = sqrt(count) / sigma, are the `level`.
 * That is normal with covariance K = I + D C C' D.
 */
#include "degradation/paths/units.h"
#include "base/dot.h"
#include "base/elementwise.h"
#include "degradation/paths/guide.h"

typedef struct {
    /* Vectors of P. `shifted` is centre + z, and `solved` is K^-1 level. */
    rc_lanes *centre, *shifted, *e, *level, *solved, *by_e, *by_a, *by_push, *row, *column;
    /* The factors of R R' and K, and a spare. */
    rc_lanes *guide, *levels, *spare;
} scratch;

RC_INLINE scratch view_scratch(const rc_paths_model *m, ptrdiff_t P) {
    rc_lanes *v = m->vectors, *a = m->matrices;
    return (scratch){v,         v + P,     v + 2 * P, v + 3 * P, v + 4 * P, v + 5 * P,    v + 6 * P,
                     v + 7 * P, v + 8 * P, v + 9 * P, a,         a + P * P, a + 2 * P * P};
}

RC_INLINE ptrdiff_t units_in(const rc_paths_model *m, ptrdiff_t block) {
    return rc_min_size(RC_LANES, m->data.n_units - block * RC_LANES);
}

RC_INLINE const double *covariate(const rc_paths_model *m, ptrdiff_t block, ptrdiff_t j) {
    return m->data.covariates + (block * m->data.n_covariates + j) * RC_LANES;
}

/* A whole block is copied at a size that the compiler knows. */
RC_INLINE void copy_units(ptrdiff_t n, const double *from, double *to) {
    if (n == RC_LANES)
        EACH_LANE to[l] = from[l];
    else
        memcpy(to, from, (size_t)n * sizeof *to);
}

/* From z to e. */
RC_INLINE void place_effects(rc_paths_model *m, ptrdiff_t P, ptrdiff_t block, const double *z) {
    scratch s = view_scratch(m, P);
    for (ptrdiff_t p = 0; p < P; p++) {
        rc_path_block *b = m->paths + p;
        path_view view = view_path(m, P, block, p);
        EACH_LANE b->log_rate[l] = m->values[RC_PATH_MEAN_A * P + p];
        for (ptrdiff_t j = 0; j < m->data.n_covariates; j++)
            rc_add_scaled(RC_LANES, m->values[(RC_PATH_EFFECTS + j) * P + p],
                          covariate(m, block, j), b->log_rate);
        sum_readings(view, b);
        make_guide(view, b);
        EACH_LANE s.centre[p][l] = s.shifted[p][l] = 0.0;
        copy_units(units_in(m, block), z + p * m->data.n_units + block * RC_LANES, s.shifted[p]);
        for (ptrdiff_t j = 0; j <= p; j++)
            EACH_LANE s.guide[p * P + j][l] = j == p;
        const double *A = m->factor + p * 2 * P;
        for (ptrdiff_t i = 0; i <= p; i++) {
            rc_add_scaled(RC_LANES, A[i], b->pull, s.centre[i]);
            for (ptrdiff_t j = 0; j <= i; j++)
                rc_add_scaled(RC_LANES, A[i] * A[j], b->weight, s.guide[i * P + j]);
        }
    }
    lanes_cholesky(P, s.guide);
    lanes_solve_lower(P, s.guide, s.centre);
    for (ptrdiff_t p = 0; p < P; p++)
        EACH_LANE s.e[p][l] = s.shifted[p][l] += s.centre[p][l];
    lanes_solve_upper(P, s.guide, s.e);
}

/* From e to the rates, the residuals, the level and the factor of K. */
RC_INLINE void explain_readings(rc_paths_model *m, ptrdiff_t P, ptrdiff_t block) {
    scratch s = view_scratch(m, P);
    for (ptrdiff_t p = 0; p < P; p++) {
        rc_path_block *b = m->paths + p;
        path_view view = view_path(m, P, block, p);
        EACH_LANE {
            b->own_log_rate[l] = b->log_rate[l];
            s.level[p][l] = view.mean[l] - view.mean_b;
        }
        for (ptrdiff_t j = 0; j <= p; j++)
            rc_add_scaled(RC_LANES, m->factor[p * 2 * P + j], s.e[j], b->own_log_rate);
        for (ptrdiff_t j = 0; j < P; j++)
            rc_add_scaled(RC_LANES, -m->factor[(P + p) * 2 * P + j], s.e[j], s.level[p]);
        EACH_LANE {
            b->own_rate[l] = rc_exp(b->own_log_rate[l]);
            b->level_scale[l] = sqrt(view.count[l] * view.precision);
            s.level[p][l] = b->level_scale[l] * (s.level[p][l] - b->own_rate[l] * b->mean_s[l]);
        }
        sum_residuals(view, b);
        for (ptrdiff_t j = 0; j <= p; j++) {
            double covariance = m->b_covariance[p * P + j], one = j == p;
            const double *other = m->paths[j].level_scale;
            EACH_LANE s.levels[p * P + j][l] = one + b->level_scale[l] * other[l] * covariance;
        }
    }
    lanes_cholesky(P, s.levels);
}

/* The slopes at a fixed e, and the slope in e. */
RC_INLINE void pass_back_readings(rc_paths_model *m, ptrdiff_t P) {
    scratch s = view_scratch(m, P);
    for (ptrdiff_t p = 0; p < P; p++)
        EACH_LANE s.by_e[p][l] = -s.e[p][l];
    for (ptrdiff_t p = 0; p < P; p++) {
        const rc_path_block *b = m->paths + p;
        rc_lanes *slopes = m->value_slopes + p, by_b;
        for (ptrdiff_t j = 0; j < P; j++)
            EACH_LANE s.column[j][l] = j == p;
        lanes_solve(P, s.levels, s.column);
        for (ptrdiff_t j = 0; j <= p; j++) {
            double share = j == p ? 0.5 : 1.0;
            EACH_LANE m->b_covariance_slopes[p * P + j][l] +=
                share * b->level_scale[l] * m->paths[j].level_scale[l] *
                (s.solved[p][l] * s.solved[j][l] - s.column[j][l]);
        }
        EACH_LANE {
            by_b[l] = b->level_scale[l] * s.solved[p][l];
            s.by_a[p][l] = b->own_rate[l] * (by_b[l] * b->mean_s[l] + b->rate_slope[l]);
            slopes[RC_PATH_MEAN_B * P][l] += by_b[l];
            slopes[RC_PATH_GAMMA * P][l] +=
                b->gamma_slope[l] + by_b[l] * b->own_rate[l] * b->mean_s_slope[l];
            slopes[RC_PATH_SIGMA * P][l] +=
                b->rss[l] + s.solved[p][l] * s.solved[p][l] + (1.0 - s.column[p][l]);
        }
        for (ptrdiff_t j = 0; j < P; j++) {
            EACH_LANE m->factor_slopes[(P + p) * P + j][l] += by_b[l] * s.e[j][l];
            rc_add_scaled(RC_LANES, m->factor[(P + p) * 2 * P + j], by_b, s.by_e[j]);
        }
        for (ptrdiff_t j = 0; j <= p; j++) {
            EACH_LANE m->factor_slopes[p * P + j][l] += s.by_a[p][l] * s.e[j][l];
            rc_add_scaled(RC_LANES, m->factor[p * 2 * P + j], s.by_a[p], s.by_e[j]);
        }
    }
}

/* Carries the slope in e back to z and, through the guide and the Jacobian, to the parameters. */
RC_INLINE void pass_back_effects(rc_paths_model *m, ptrdiff_t P, ptrdiff_t block,
                                 double *gradient) {
    scratch s = view_scratch(m, P);
    rc_lanes *by_z = s.by_e;
    lanes_solve_lower(P, s.guide, by_z);
    lanes_copy(P, by_z, s.by_push);
    lanes_solve_upper(P, s.guide, s.by_push);
    /* The slope in R R' is R'^-1 spare R^-1. */
    for (ptrdiff_t i = 0; i < P; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            double one = i == j;
            EACH_LANE s.spare[i * P + j][l] = s.spare[j * P + i][l] =
                -0.5 * (s.shifted[i][l] * by_z[j][l] + by_z[i][l] * s.centre[j][l] + one);
        }
    for (ptrdiff_t p = 0; p < P; p++) {
        const rc_path_block *b = m->paths + p;
        const double *A = m->factor + p * 2 * P;
        rc_lanes by_weight = {0}, by_pull = {0};
        for (ptrdiff_t j = 0; j < P; j++) {
            double entry = j <= p ? A[j] : 0.0;
            EACH_LANE s.row[j][l] = entry, s.column[j][l] = 0.0;
        }
        lanes_solve_lower(P, s.guide, s.row);
        for (ptrdiff_t i = 0; i < P; i++) {
            for (ptrdiff_t j = 0; j < P; j++)
                EACH_LANE s.column[i][l] += s.spare[i * P + j][l] * s.row[j][l];
            EACH_LANE by_weight[l] += s.row[i][l] * s.column[i][l];
        }
        lanes_solve_upper(P, s.guide, s.column);
        for (ptrdiff_t j = 0; j <= p; j++)
            EACH_LANE {
                by_pull[l] += A[j] * s.by_push[j][l];
                m->factor_slopes[p * P + j][l] +=
                    2.0 * b->weight[l] * s.column[j][l] + b->pull[l] * s.by_push[j][l];
            }
        rc_lanes *slopes = m->value_slopes + p;
        pass_back_guide(view_path(m, P, block, p), b, by_weight, by_pull, s.by_a[p], P, slopes);
        EACH_LANE slopes[RC_PATH_MEAN_A * P][l] += s.by_a[p][l];
        for (ptrdiff_t j = 0; j < m->data.n_covariates; j++) {
            const double *x = covariate(m, block, j);
            EACH_LANE slopes[(RC_PATH_EFFECTS + j) * P][l] += x[l] * s.by_a[p][l];
        }
        copy_units(units_in(m, block), by_z[p], gradient + p * m->data.n_units + block * RC_LANES);
    }
}

RC_INLINE double all_units(rc_paths_model *m, ptrdiff_t P, const double *z, double *gradient) {
    scratch s = view_scratch(m, P);
    rc_lanes sum = {0};
    for (ptrdiff_t block = 0; block < m->data.n_blocks; block++) {
        place_effects(m, P, block, z);
        explain_readings(m, P, block);
        lanes_copy(P, s.level, s.solved);
        lanes_solve(P, s.levels, s.solved);
        for (ptrdiff_t p = 0; p < P; p++)
            EACH_LANE {
                double squares =
                    s.e[p][l] * s.e[p][l] + m->paths[p].rss[l] + s.level[p][l] * s.solved[p][l];
                sum[l] += rc_log(s.guide[p * P + p][l] * s.levels[p * P + p][l]) - 0.5 * squares;
            }
        pass_back_readings(m, P);
        pass_back_effects(m, P, block, gradient);
    }
    return rc_sum_lanes(sum);
}

double RC_SIMD(rc_paths_units)(rc_paths_model *m, const double *z, double *gradient) {
    /* The common sizes are compiled with their loops unrolled. */
    ptrdiff_t P = m->data.n_paths;
    return P == 1   ? all_units(m, 1, z, gradient)
           : P == 2 ? all_units(m, 2, z, gradient)
                    : all_units(m, P, z, gradient);
}

static void fill_normal(rc_stream *stream, ptrdiff_t n, rc_lanes *out) {
    RC_SIMD(rc_fill_uniform)(stream, n * RC_LANES, (double *)out);
    RC_SIMD(rc_apply)(RC_NORMAL_QUANTILE, n * RC_LANES, (double *)out, (double *)out);
}

/* b is drawn from its prior given e, and then corrected by the gap between the level and one
 * simulated from that draw. This needs no second factorisation, and allows a singular C. */
void RC_SIMD(
    rc_paths_draw_units)(rc_paths_model *m, const double *z, rc_stream *stream, double *out) {
    ptrdiff_t P = m->data.n_paths, n = m->data.n_units;
    scratch s = view_scratch(m, P);
    rc_lanes *normal = s.row, *b = s.column;
    for (ptrdiff_t block = 0; block < m->data.n_blocks; block++, out += RC_LANES) {
        place_effects(m, P, block, z);
        explain_readings(m, P, block);
        fill_normal(stream, P, normal);
        fill_normal(stream, P, s.solved);
        for (ptrdiff_t p = 0; p < P; p++) {
            const double *row = m->factor + (P + p) * 2 * P;
            EACH_LANE b[p][l] = 0.0;
            for (ptrdiff_t j = 0; j <= p; j++)
                rc_add_scaled(RC_LANES, row[P + j], normal[j], b[p]);
            EACH_LANE {
                s.solved[p][l] += s.level[p][l] - m->paths[p].level_scale[l] * b[p][l];
                b[p][l] += m->values[RC_PATH_MEAN_B * P + p];
            }
            for (ptrdiff_t j = 0; j < P; j++)
                rc_add_scaled(RC_LANES, row[j], s.e[j], b[p]);
        }
        lanes_solve(P, s.levels, s.solved);
        for (ptrdiff_t p = 0; p < P; p++) {
            for (ptrdiff_t j = 0; j < P; j++) {
                double covariance = m->b_covariance[j <= p ? p * P + j : j * P + p];
                EACH_LANE b[p][l] += covariance * m->paths[j].level_scale[l] * s.solved[j][l];
            }
            copy_units(units_in(m, block), m->paths[p].own_log_rate, out + p * n);
            copy_units(units_in(m, block), b[p], out + (P + p) * n);
        }
    }
}
