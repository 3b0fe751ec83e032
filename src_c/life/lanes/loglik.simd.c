#include "life/lanes/loglik.h"

#include "base/vmath.h"

/* Rows at a time, so that their terms stay in the first cache. */
#define TILE 32

/* Each row's z, and its log-likelihood with two derivatives in a shift of z. */
typedef struct {
    _Alignas(RC_CACHE_LINE) rc_vector z[TILE], value[TILE], slope[TILE], curvature[TILE];
} tile;

typedef struct {
    rc_vector value, gradient[RC_MOST_IN_LANES], information[RC_MOST_IN_LANES][RC_MOST_IN_LANES];
} sums;

RC_INLINE void apply(rc_log_function function, ptrdiff_t n, int wants_value, tile *at) {
    function(n * RC_LANES, (double *)at->z, wants_value ? (double *)at->value : NULL,
             (double *)at->slope, (double *)at->curvature);
}

RC_INLINE void find_z(int size, ptrdiff_t n, rc_vector *restrict row, rc_vector *restrict point,
                      rc_vector *restrict z) {
    for (ptrdiff_t i = 0; i < n; i++, row += size + 1) {
        RC_FOR_LANES z[i][lane] = point[0][lane] + point[1][lane] * row[1][lane];
        for (int j = 2; j < size; j++)
            RC_FOR_LANES z[i][lane] += point[j][lane] * row[j][lane];
    }
}

RC_INLINE void add_terms(int size, ptrdiff_t n, rc_vector *restrict row, const tile *restrict at,
                         sums *restrict sum) {
    for (ptrdiff_t i = 0; i < n; i++, row += size + 1) {
        rc_vector rise, bend;
        RC_FOR_LANES {
            rise[lane] = row[0][lane] * at->slope[i][lane];
            bend[lane] = row[0][lane] * at->curvature[i][lane];
            sum->gradient[0][lane] += row[0][lane] * at->slope[i][lane];
            sum->information[0][0][lane] -= row[0][lane] * at->curvature[i][lane];
        }
        for (int j = 1; j < size; j++) {
            RC_FOR_LANES {
                sum->gradient[j][lane] += rise[lane] * row[j][lane];
                sum->information[j][0][lane] -= bend[lane] * row[j][lane];
            }
            for (int k = 1; k <= j; k++)
                RC_FOR_LANES sum->information[j][k][lane] -=
                    bend[lane] * row[j][lane] * row[k][lane];
        }
    }
}

/* An interval's probability is S(lower) (1 - ratio). Stores its terms in `lower`, and adds what the
 * upper end contributes besides through the width, which stretches with the scale. */
RC_INLINE void interval_terms(const rc_family *family, int size, ptrdiff_t n, int wants_value,
                              rc_vector *restrict row, const double *scale, tile *restrict lower,
                              sums *restrict sum) {
    tile upper;
    rc_vector rest[TILE];
    int last = size - 1;
    for (ptrdiff_t i = 0; i < n; i++)
        RC_FOR_LANES upper.z[i][lane] =
            lower->z[i][lane] + scale[lane] * row[i * (size + 1) + size][lane];
    apply(family->log_survival, n, 1, lower);
    apply(family->log_survival, n, 1, &upper);
    for (ptrdiff_t i = 0; i < n; i++, row += size + 1) {
        rc_vector cross;
        RC_FOR_LANES {
            double gap = rc_max(-700.0, upper.value[i][lane] - lower->value[i][lane]), rounded;
            double excess = rc_split_exp(gap, &rounded), power = rc_power_of_two(rounded);
            rest[i][lane] = (1.0 - power) - excess * power;
            double odds = gap > -700.0 ? (excess * power + power) / rest[i][lane] : 0.0;
            double slope = upper.slope[i][lane], change = lower->slope[i][lane] - slope;
            double spread = odds * (1.0 + odds), bend = odds * upper.curvature[i][lane];
            lower->slope[i][lane] += odds * change;
            lower->curvature[i][lane] =
                (1.0 + odds) * lower->curvature[i][lane] - bend - spread * change * change;
            double width = row[size][lane], weighted = row[0][lane] * width;
            cross[lane] = weighted * (bend - spread * change * slope);
            sum->gradient[last][lane] -= weighted * odds * slope;
            sum->information[last][0][lane] += cross[lane];
            sum->information[last][last][lane] +=
                weighted * width * (bend + spread * slope * slope) +
                2.0 * cross[lane] * row[last][lane];
        }
        for (int j = 1; j < last; j++)
            RC_FOR_LANES sum->information[last][j][lane] += cross[lane] * row[j][lane];
    }
    for (ptrdiff_t i = 0; wants_value && i < n; i++)
        RC_FOR_LANES lower->value[i][lane] += rc_log(rest[i][lane]);
}

RC_INLINE void evaluate(const rc_lane_samples *self, int size, int wants_value,
                        rc_lane_state *restrict state) {
    const rc_family *family = self->family;
    int last = size - 1;
    tile at;
    sums sum;
    rc_clear(sum.value);
    for (int j = 0; j < size; j++) {
        rc_clear(sum.gradient[j]);
        for (int k = 0; k <= j; k++)
            rc_clear(sum.information[j][k]);
    }
    for (int kind = 0; kind < RC_N_KINDS; kind++) {
        rc_log_function function = kind == RC_EXACT  ? family->log_density
                                   : kind == RC_LEFT ? family->log_cdf
                                                     : family->log_survival;
        for (ptrdiff_t first = 0; first < self->count[kind]; first += TILE) {
            ptrdiff_t n = rc_min_size(TILE, self->count[kind] - first);
            rc_vector *rows = self->rows[kind] + first * (size + 1);
            find_z(size, n, rows, state->point, at.z);
            if (kind == RC_INTERVAL)
                interval_terms(family, size, n, wants_value, rows, state->point[last], &at, &sum);
            else
                apply(function, n, wants_value, &at);
            add_terms(size, n, rows, &at, &sum);
            for (ptrdiff_t i = 0; wants_value && i < n; i++)
                RC_FOR_LANES sum.value[lane] += rows[i * (size + 1)][lane] * at.value[i][lane];
        }
    }
    for (int j = 0; j < size; j++) {
        RC_FOR_LANES state->gradient[j][lane] = sum.gradient[j][lane];
        for (int k = 0; k <= j; k++)
            RC_FOR_LANES state->information[j][k][lane] = sum.information[j][k][lane];
    }
    /* Each exact failure's density has the scale as a factor. */
    const double *n_exact = self->total[RC_EXACT], *scale = state->point[last];
    RC_FOR_LANES {
        double inverse = 1.0 / scale[lane];
        state->gradient[last][lane] += n_exact[lane] * inverse;
        state->information[last][last][lane] += n_exact[lane] * inverse * inverse;
    }
    if (wants_value)
        RC_FOR_LANES state->value[lane] =
            sum.value[lane] + n_exact[lane] * rc_log_in_range(scale[lane], 0.0);
}

void RC_SIMD(rc_lane_loglik)(const void *samples, int wants_value, rc_lane_state *state) {
    const rc_lane_samples *self = samples;
    /* The commonest sizes are compiled with their sums in registers. */
    if (self->size == 2)
        evaluate(self, 2, wants_value, state);
    else if (self->size == 3)
        evaluate(self, 3, wants_value, state);
    else if (self->size == 4)
        evaluate(self, 4, wants_value, state);
    else
        evaluate(self, self->size, wants_value, state);
}
