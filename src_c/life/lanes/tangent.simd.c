#include "life/lanes/tangent.h"

#include "base/vmath.h"
#include "life/lanes/loglik.h"

/* In standard units. Values this close are equal but for rounding. */
#define TIE 1e-11

typedef double bordered[RC_MOST_IN_LANES + 1][RC_MOST_IN_LANES + 1];

typedef struct {
    rc_vector value, slope, curvature;
} terms;

/* A row at a point: z at each end, the log-likelihood, and its slope in each of those. */
typedef struct {
    rc_vector z[2];
    terms at[2];
} row_terms;

/* Overwrites the matrix. */
static double determinant(int n, bordered a) {
    double product = 1.0;
    for (int k = 0; k < n; k++) {
        int pivot = k;
        for (int i = k + 1; i < n; i++)
            pivot = fabs(a[i][k]) > fabs(a[pivot][k]) ? i : pivot;
        for (int j = k; pivot != k && j < n; j++) {
            double kept = a[k][j];
            a[k][j] = a[pivot][j], a[pivot][j] = -kept;
        }
        product *= a[k][k];
        for (int i = k + 1; i < n; i++) {
            double ratio = a[i][k] / a[k][k];
            for (int j = k + 1; j < n; j++)
                a[i][j] -= ratio * a[k][j];
        }
    }
    return product;
}

RC_INLINE void apply(rc_log_function function, const double *z, terms *out) {
    function(RC_LANES, z, out->value, out->slope, out->curvature);
}

static void evaluate_row(const rc_lane_samples *samples, int kind, rc_vector *row,
                         const rc_lane_state *state, row_terms *restrict out) {
    const rc_family *family = samples->family;
    int size = samples->size;
    RC_FOR_LANES out->z[0][lane] = state->point[0][lane];
    for (int j = 1; j < size; j++)
        RC_FOR_LANES out->z[0][lane] += state->point[j][lane] * row[j][lane];
    rc_log_function tail = kind == RC_LEFT ? family->log_cdf : family->log_survival;
    apply(kind == RC_EXACT ? family->log_density : tail, out->z[0], out->at);
    if (kind != RC_INTERVAL)
        return;
    RC_FOR_LANES out->z[1][lane] = out->z[0][lane] + state->point[size - 1][lane] * row[size][lane];
    apply(tail, out->z[1], out->at + 1);
    RC_FOR_LANES {
        double gap = rc_max(-700.0, out->at[1].value[lane] - out->at[0].value[lane]), rounded;
        double excess = rc_split_exp(gap, &rounded), power = rc_power_of_two(rounded);
        double rest = (1.0 - power) - excess * power;
        double odds = gap > -700.0 ? (excess * power + power) / rest : 0.0;
        out->at[0].value[lane] += rc_log(rest);
        out->at[0].slope[lane] *= 1.0 + odds, out->at[1].slope[lane] *= -odds;
    }
}

/* Adds weight velocity[k] term[j] to each entry. */
RC_INLINE void add_product(int size, const double *weight, rc_vector *velocity, rc_vector *term,
                           rc_lane_canonical *restrict phi) {
    for (int k = 0; k < size; k++)
        for (int j = 0; j <= size; j++)
            RC_FOR_LANES phi->rows[k][j][lane] += weight[lane] * velocity[k][lane] * term[j][lane];
}

/* A failure's velocities span the same space as its columns (1, x, y), which stand for them. */
static void add_row(const rc_lane_tangent *self, int kind, rc_vector *row,
                    const rc_lane_state *state, rc_lane_canonical *restrict phi) {
    const rc_lane_samples *samples = self->samples;
    int size = samples->size, last = size - 1;
    const double *scale = state->point[last];
    rc_vector column[RC_MOST_IN_LANES], moving[RC_MOST_IN_LANES], crossing[RC_MOST_IN_LANES];
    rc_vector term[RC_MOST_IN_LANES + 1], flow, other_slope = {0};
    row_terms now, fitted;
    evaluate_row(samples, kind, row, state, &now);
    double is_exact = kind == RC_EXACT, is_right = kind == RC_RIGHT;
    for (int j = 0; j < size; j++) {
        RC_FOR_LANES {
            double x = column[j][lane] = j ? row[j][lane] : 1.0;
            moving[j][lane] =
                is_exact * x + is_right * (self->own[lane] * x + self->common[j][lane]);
            crossing[j][lane] = x - moving[j][lane];
            term[j][lane] = scale[lane] * now.at[0].curvature[lane] * x;
        }
    }
    /* The slope of the log-likelihood in the row's time. */
    RC_FOR_LANES {
        term[last][lane] += now.at[0].slope[lane];
        term[size][lane] = scale[lane] * now.at[0].slope[lane];
    }
    if (kind == RC_EXACT || kind == RC_RIGHT)
        add_product(size, row[0], moving, term, phi);
    if (kind == RC_EXACT)
        return;

    /* Units cross a fixed end, and each trades the row's term for that of a failure there. */
    evaluate_row(samples, kind, row, self->maximum, &fitted);
    rc_vector width = {0};
    if (kind == RC_INTERVAL)
        RC_FOR_LANES width[lane] = row[size][lane], other_slope[lane] = now.at[1].slope[lane];
    for (int end = 0; end <= (kind == RC_INTERVAL); end++) {
        terms density;
        apply(samples->family->log_density, now.z[end], &density);
        for (int j = 0; j < size; j++)
            RC_FOR_LANES term[j][lane] =
                (density.slope[lane] - now.at[0].slope[lane] - other_slope[lane]) * column[j][lane];
        RC_FOR_LANES {
            term[last][lane] +=
                1.0 / scale[lane] + (end * density.slope[lane] - other_slope[lane]) * width[lane];
            term[size][lane] = density.value[lane] + rc_log(scale[lane]) - now.at[0].value[lane];
            crossing[last][lane] += end * width[lane];
            flow[lane] =
                row[0][lane] * self->maximum->point[last][lane] * fitted.at[end].slope[lane];
        }
        add_product(size, flow, crossing, term, phi);
    }
}

static void find_canonical(const rc_lane_tangent *self, const rc_lane_state *state,
                           rc_lane_canonical *phi) {
    const rc_lane_samples *samples = self->samples;
    for (int k = 0; k < samples->size; k++)
        for (int j = 0; j <= samples->size; j++)
            rc_clear(phi->rows[k][j]);
    for (int kind = 0; kind < RC_ENTRY; kind++)
        for (ptrdiff_t i = 0; i < samples->count[kind]; i++)
            add_row(self, kind, samples->rows[kind] + i * (samples->size + 1), state, phi);
}

/* Whether every survivor left at the last failure: of all, or else of those with its covariates. */
static int stops_at_failure(const rc_lane_samples *samples, int lane, int by_condition) {
    int size = samples->size, last = size - 1;
    if (samples->total[RC_INTERVAL][lane] + samples->total[RC_LEFT][lane] > 0.0)
        return 0;
    for (ptrdiff_t i = 0; i < samples->count[RC_RIGHT]; i++) {
        rc_vector *survivor = samples->rows[RC_RIGHT] + i * (size + 1);
        rc_vector *row = samples->rows[RC_EXACT];
        double latest = -INFINITY;
        for (ptrdiff_t k = 0; k < samples->count[RC_EXACT]; k++, row += size + 1) {
            int counts = row[0][lane] > 0.0;
            for (int j = 1; by_condition && j < last; j++)
                counts &= row[j][lane] == survivor[j][lane];
            latest = counts ? rc_max(latest, row[last][lane]) : latest;
        }
        if (survivor[0][lane] > 0.0 && !(fabs(latest - survivor[last][lane]) < TIE))
            return 0;
    }
    return 1;
}

/* A failure that stops a whole test has the survivors' mean velocity, weighted by their hazards. */
static void find_velocities(rc_lane_tangent *self) {
    const rc_lane_samples *samples = self->samples;
    int size = samples->size;
    rc_vector sums[RC_MOST_IN_LANES] = {{0}};
    for (ptrdiff_t i = 0; i < samples->count[RC_RIGHT]; i++) {
        rc_vector *row = samples->rows[RC_RIGHT] + i * (size + 1);
        row_terms fitted;
        evaluate_row(samples, RC_RIGHT, row, self->maximum, &fitted);
        for (int j = 0; j < size; j++)
            RC_FOR_LANES sums[j][lane] -=
                row[0][lane] * fitted.at[0].slope[lane] * (j ? row[j][lane] : 1.0);
    }
    for (int lane = 0; lane < RC_LANES; lane++) {
        int is_common = sums[0][lane] > 0.0 && stops_at_failure(samples, lane, 0);
        self->own[lane] = !is_common && stops_at_failure(samples, lane, 1);
        for (int j = 0; j < size; j++)
            self->common[j][lane] = is_common ? sums[j][lane] / sums[0][lane] : 0.0;
    }
}

void RC_SIMD(rc_make_tangent)(rc_lane_tangent *self, const rc_lane_samples *samples,
                     const rc_lane_state *maximum) {
    int n = rc_lane_problem_of(samples).n_free;
    self->samples = samples, self->maximum = maximum;
    find_velocities(self);
    find_canonical(self, maximum, &self->at_maximum);
    for (int lane = 0; lane < RC_LANES; lane++) {
        bordered a;
        double inverse = 1.0;
        for (int k = 0; k < n; k++) {
            inverse *= maximum->information[k][k][lane];
            for (int j = 0; j < n; j++)
                a[k][j] = self->at_maximum.rows[k][j][lane];
        }
        int is_truncated = samples->total[RC_ENTRY][lane] != 0.0;
        self->factor[lane] = is_truncated ? (double)NAN : 1.0 / (inverse * determinant(n, a));
    }
}

/* Bordering a matrix with the normal restricts its determinant to the constraint. */
void RC_SIMD(
    rc_tangent_u)(const rc_lane_tangent *self, const rc_lane_state *state, rc_vector *normal,
                  double *u) {
    int size = self->samples->size, n = rc_lane_problem_of(self->samples).n_free;
    rc_lane_canonical phi;
    find_canonical(self, state, &phi);
    for (int lane = 0; lane < RC_LANES; lane++) {
        bordered a, b;
        a[n][n] = b[n][n] = 0.0;
        for (int k = 0; k < n; k++) {
            for (int j = 0; j < n; j++) {
                a[k][j] = phi.rows[k][j][lane];
                b[k][j] = j <= k ? state->information[k][j][lane] : state->information[j][k][lane];
            }
            a[k][n] = phi.rows[k][size][lane] - self->at_maximum.rows[k][size][lane];
            a[n][k] = b[n][k] = b[k][n] = normal[k][lane];
        }
        u[lane] = -self->factor[lane] * determinant(n + 1, a) / sqrt(-determinant(n + 1, b));
    }
}
