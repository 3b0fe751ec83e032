/* A step moves z to z + a + b z, in which the log likelihood is concave. */
#include "predict/refit.h"

#include "base/dot.h"

#define MAX_STEPS 16
/* The gain per failure of a step of about 3e-3, after which the error is about its square. */
#define LAST_GAIN 1e-5
#define TILE 16

/* The sums of g' and g' z, and of -g'', -g'' z and -g'' z^2, for each row's term g. */
typedef struct {
    rc_lanes a, b, aa, ab, bb;
} sums;

RC_INLINE void add_rows(rc_log_function term, rc_lane_rows rows, const double *shift,
                        const double *stretch, sums *restrict sum) {
    rc_lanes z[TILE], value[TILE], slope[TILE], curvature[TILE];
    for (ptrdiff_t first = 0; first < rows.n; first += TILE) {
        ptrdiff_t n = rc_min_size(TILE, rows.n - first);
        const double *y = rows.y + first * RC_WIDTH, *counts = rows.counts + first * RC_WIDTH;
        for (ptrdiff_t i = 0; i < n; i++)
            RC_EACH_LANE z[i][lane] = shift[lane] + stretch[lane] * y[i * RC_WIDTH + lane];
        term(n * RC_WIDTH, (double *)z, (double *)value, (double *)slope, (double *)curvature);
        for (ptrdiff_t i = 0; i < n; i++) {
            RC_EACH_LANE {
                double count = counts[i * RC_WIDTH + lane], at = z[i][lane];
                /* Padding must add exactly nothing, even where its term overflows. */
                double rise = count > 0.0 ? count * slope[i][lane] : 0.0;
                double bend = count > 0.0 ? count * curvature[i][lane] : 0.0;
                sum->a[lane] += rise, sum->b[lane] += rise * at;
                sum->aa[lane] -= bend, sum->ab[lane] -= bend * at, sum->bb[lane] -= bend * at * at;
            }
        }
    }
}

void RC_SIMD(rc_refit_lanes)(rc_life_model model, rc_lane_rows failures, rc_lane_rows survivors,
                    double *shift, double *stretch, ptrdiff_t n, rc_life_estimates out) {
    const rc_family *family = RC_SIMD(rc_family_at)(model.family);
    double is_free = model.sigma == 0.0;
    rc_lanes n_failed = {0}, gain, is_moving;
    for (ptrdiff_t i = 0; i < failures.n; i++)
        RC_EACH_LANE n_failed[lane] += failures.counts[i * RC_WIDTH + lane];
    RC_EACH_LANE gain[lane] = NAN, is_moving[lane] = n_failed[lane] > 0.0 ? 1.0 : 0.0;

    for (int n_steps = 0; n_steps < MAX_STEPS; n_steps++) {
        sums sum = {0};
        add_rows(family->log_density, failures, shift, stretch, &sum);
        add_rows(family->log_survival, survivors, shift, stretch, &sum);
        RC_EACH_LANE {
            /* About this centre the two parts of the step are independent. */
            double r = n_failed[lane], inverse = 1.0 / sum.aa[lane],
                   centre = sum.ab[lane] * inverse;
            double pull = r + sum.b[lane] - centre * sum.a[lane], a = sum.a[lane] * inverse;
            double b = is_free * pull / (r + rc_max(0.0, sum.bb[lane] - centre * sum.ab[lane]));
            double promised = a * sum.a[lane] + b * pull - LAST_GAIN * r;
            a = rc_min(1.0, rc_max(-1.0, a)), b = rc_min(1.0, rc_max(-0.6, b));
            /* A lane that is done stays put, so that no sample depends on its neighbours. */
            double moving = is_moving[lane];
            shift[lane] += moving > 0.0 ? a + b * (shift[lane] - centre) : 0.0;
            stretch[lane] += moving > 0.0 ? b * stretch[lane] : 0.0;
            gain[lane] = moving > 0.0 ? promised : gain[lane];
            is_moving[lane] = promised > 0.0 ? moving : 0.0;
        }
        if (rc_sum(RC_WIDTH, is_moving) == 0.0)
            break;
    }
    RC_EACH_LANE stretch[lane] = 1.0 / stretch[lane];
    for (ptrdiff_t i = 0; i < n; i++) {
        out.coef[i] = -shift[i] * stretch[i];
        out.sigma[i] = stretch[i];
        out.status[i] = gain[i] <= 0.0 ? RC_OK : RC_NOT_CONVERGED;
    }
}
