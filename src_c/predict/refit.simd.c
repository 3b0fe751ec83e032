/* A step moves z to z + a + b z, in which the log likelihood is concave. */
#include "predict/refit.h"

#include "base/dot.h"
#include "base/vmath.h"
#include "life/sev_step.h"

#define MAX_STEPS 16
/* The gain per failure of a step of about 3e-3, after which the error is about its square. */
#define LAST_GAIN 1e-5
/* After a step of fifth order that is this long, the error is as small. */
#define LAST_SEV_STEP 0.08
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

/* A lane's z is shift + stretch y. `excess` is positive or NaN until a step is small enough. */
typedef struct {
    rc_lanes n_failed, shift, stretch, excess, is_moving;
} state;

/* A lane that is done stays put, so that no sample depends on its neighbours. */
RC_INLINE void move(state *self, int lane, double a, double b, double excess) {
    double moving = self->is_moving[lane];
    self->shift[lane] += moving > 0.0 ? a + b * self->shift[lane] : 0.0;
    self->stretch[lane] += moving > 0.0 ? b * self->stretch[lane] : 0.0;
    self->excess[lane] = moving > 0.0 ? excess : self->excess[lane];
    self->is_moving[lane] = excess > 0.0 ? moving : 0.0;
}

static void newton_step(rc_life_model model, rc_lane_rows failures, rc_lane_rows survivors,
                        state *restrict self) {
    const rc_family *family = RC_SIMD(rc_family_at)(model.family);
    double is_free = model.sigma == 0.0;
    sums sum = {0};
    add_rows(family->log_density, failures, self->shift, self->stretch, &sum);
    add_rows(family->log_survival, survivors, self->shift, self->stretch, &sum);
    RC_EACH_LANE {
        /* About this centre the two parts of the step are independent. */
        double r = self->n_failed[lane], inverse = 1.0 / sum.aa[lane];
        double centre = sum.ab[lane] * inverse;
        double pull = r + sum.b[lane] - centre * sum.a[lane], a = sum.a[lane] * inverse;
        double b = is_free * pull / (r + rc_max(0.0, sum.bb[lane] - centre * sum.ab[lane]));
        double excess = a * sum.a[lane] + b * pull - LAST_GAIN * r;
        a = rc_min(1.0, rc_max(-1.0, a)), b = rc_min(1.0, rc_max(-0.6, b));
        move(self, lane, a - b * centre, b, excess);
    }
}

/* Adds the sums of z^j exp(z) for j up to 5, and last that of z. */
RC_INLINE void add_powers(rc_lane_rows rows, const state *self, rc_lanes *restrict s) {
    for (ptrdiff_t i = 0; i < rows.n * RC_WIDTH; i += RC_WIDTH) {
        RC_EACH_LANE {
            double z = self->shift[lane] + self->stretch[lane] * rows.y[i + lane], square = z * z;
            double count = rows.counts[i + lane];
            double power = count * rc_exp_in_range(rc_min(300.0, rc_max(-700.0, z)));
            double second = square * power, fourth = square * second;
            s[0][lane] += power, s[1][lane] += z * power, s[2][lane] += second;
            s[3][lane] += z * second, s[4][lane] += fourth, s[5][lane] += z * fourth;
            s[6][lane] += count * z;
        }
    }
}

static void sev_step(rc_lane_rows failures, rc_lane_rows survivors, state *restrict self) {
    rc_lanes s[7] = {{0}}, of_failures;
    add_powers(failures, self, s);
    memcpy(of_failures, s[6], sizeof of_failures);
    add_powers(survivors, self, s);
    RC_EACH_LANE {
        double share = 1.0 / self->n_failed[lane];
        rc_sev_step next = rc_find_sev_step(s[0][lane], s[1][lane], s[2][lane], s[3][lane],
                                            s[4][lane], s[5][lane], of_failures[lane] * share);
        double level = rc_log(s[0][lane] * share);
        /* Far from zero, the cumulants have lost digits and z may have been clipped. */
        double excess = rc_max(fabs(level) - 3.0, fabs(next.step) - LAST_SEV_STEP);
        move(self, lane, -level - next.log_change, next.step, excess);
    }
}

void RC_SIMD(rc_refit_lanes)(rc_life_model model, rc_lane_rows failures, rc_lane_rows survivors,
                    const double *shift, const double *stretch, ptrdiff_t n,
                    rc_life_estimates out) {
    state self;
    RC_EACH_LANE self.n_failed[lane] = 0.0;
    for (ptrdiff_t i = 0; i < failures.n; i++)
        RC_EACH_LANE self.n_failed[lane] += failures.counts[i * RC_WIDTH + lane];
    RC_EACH_LANE {
        self.shift[lane] = shift[lane], self.stretch[lane] = stretch[lane];
        self.excess[lane] = NAN, self.is_moving[lane] = self.n_failed[lane] > 0.0 ? 1.0 : 0.0;
    }
    for (int n_steps = 0; n_steps < MAX_STEPS && rc_sum(RC_WIDTH, self.is_moving) > 0.0;
         n_steps++) {
        if (model.family == RC_SEV && model.sigma == 0.0)
            sev_step(failures, survivors, &self);
        else
            newton_step(model, failures, survivors, &self);
    }
    RC_EACH_LANE self.stretch[lane] = 1.0 / self.stretch[lane];
    for (ptrdiff_t i = 0; i < n; i++) {
        out.coef[i] = -self.shift[i] * self.stretch[i];
        out.sigma[i] = self.stretch[i];
        out.status[i] = self.excess[i] <= 0.0 ? RC_OK : RC_NOT_CONVERGED;
    }
}
