/* Below, h(v) = curve(spread v) - v^2 / 2 is the log of the integrand. */
#include "base/quadrature.h"

#include "base/dot.h"
#include "base/normal.h"
#include "base/root.h"

#define MAX_MODE_STEPS 200
#define ALLOWED_MISS 1e-8
#define FEWEST_FINE_NODES 64
/* The fine rule ends where h has fallen by between these amounts. */
#define LEAST_DROP 28.0
#define MOST_DROP 52.0

typedef struct {
    double value, slope, curvature;
} jet;

static jet log_integrand(rc_effect_curve curve, double spread, double v) {
    double effect = spread * v;
    jet at;
    curve.evaluate(curve.context, 1, &effect, &at.value, &at.slope, &at.curvature);
    return (jet){at.value - 0.5 * v * v, spread * at.slope - v,
                 spread * spread * at.curvature - 1.0};
}

/* Newton's method creeps down an exponential wall, so where its steps do not shrink, take doubling
 * strides until the mode is passed, and bisect after that. The tolerance is in units of the scale.
 */
static void find_mode(rc_quadrature *self, rc_effect_curve curve, double tolerance, double v) {
    double low = -INFINITY, high = INFINITY, last = INFINITY, bend = 1.0;
    double stride = 0.7 / (1.0 + self->spread);
    for (int i = 0; i < MAX_MODE_STEPS; i++) {
        jet at = log_integrand(curve, self->spread, v);
        bend = rc_max(-at.curvature, 1e-2);
        double step = at.slope / bend;
        if (step * at.slope < tolerance * tolerance || fabs(step) < 4.0 * DBL_EPSILON * fabs(v)) {
            /* A step that is long in the effect could cross a wall that is not yet felt. */
            v += fabs(step) * self->spread < 1.0 ? step : 0.0;
            break;
        }
        /* Only a truncated unit's overflow gives NaN, and a larger effect cures that. */
        int is_rising = !(at.slope < 0.0);
        *(is_rising ? &low : &high) = v;
        int is_closing = fabs(step) < 0.6 * last && v + step > low && v + step < high;
        last = fabs(step);
        if (!is_closing) {
            stride *= 2.0;
            step = isfinite(high - low) ? 0.5 * (low + high) - v : is_rising ? stride : -stride;
        }
        v += step;
    }
    self->centre = v;
    self->scale = 1.0 / sqrt(bend);
}

/* From v, and the rule's factors in `weight`, finds the log integral and each node's share. */
static double weigh(rc_quadrature *self, rc_effect_curve curve) {
    ptrdiff_t n = self->n;
    double *v = self->v, *effect = self->effect, *weight = self->weight, *height = self->product;
    double *value = self->value, *slope = self->slope, *curvature = self->curvature;
    double spread = self->spread, tops[RC_LANES], top = -DBL_MAX;
    RC_EACH(k, n) effect[k] = spread * v[k];
    curve.evaluate(curve.context, n, effect, value, slope, curvature);
    for (int lane = 0; lane < RC_LANES; lane++)
        tops[lane] = top;
    RC_EACH(k, n) {
        height[k] = value[k] - 0.5 * v[k] * v[k];
        tops[lane] = rc_max(height[k], tops[lane]);
    }
    for (int lane = 0; lane < RC_LANES; lane++)
        top = rc_max(tops[lane], top);
    RC_EACH(k, n) {
        double fall = height[k] - top, ratio = rc_exp_in_range(rc_max(fall, -100.0));
        weight[k] *= fall > -100.0 ? ratio : 0.0;
    }
    double total = rc_sum(n, weight), inverse = 1.0 / total;
    if (!(total > 0.0 && total <= DBL_MAX))
        return -INFINITY;
    /* A node of no weight may have infinite derivatives, so move it to where they are finite. */
    double mean = rc_dot(n, weight, v) * inverse;
    RC_EACH(k, n) {
        double share = weight[k] * inverse, place = v[k], first = slope[k], second = curvature[k];
        weight[k] = share;
        v[k] = place = share > 0.0 ? place : mean;
        effect[k] = spread * place;
        slope[k] = share > 0.0 ? first : 0.0;
        curvature[k] = share > 0.0 ? second : 0.0;
    }
    return top + log(total);
}

static double by_hermite(rc_quadrature *self, rc_effect_curve curve) {
    int has_probes = self->placement == RC_ADAPTIVE;
    ptrdiff_t n = self->n = rc_round_to_lanes(self->n_hermite + 2 * has_probes);
    double centre = self->centre, scale = self->scale;
    RC_EACH(k, n) {
        self->v[k] = centre + scale * self->hermite_node[k];
        self->weight[k] = scale * self->hermite_factor[k];
    }
    double integral = weigh(self, curve);
    for (ptrdiff_t k = n - 2; has_probes && k < n; k++) {
        self->v[k] = centre + (k == n - 1 ? RC_PROBE : -RC_PROBE) * scale;
        self->effect[k] = self->spread * self->v[k];
        curve.evaluate(curve.context, 1, self->effect + k, self->value + k, self->slope + k,
                       self->curvature + k);
    }
    return integral;
}

/* By parts, h' and h'' + h'^2 have mean zero. Nodes that are too sparse err in those means by more
 * than in the integral, and in opposite phases, so both cannot vanish by chance. */
static int is_accurate(rc_quadrature *self, double integral) {
    double first[RC_LANES] = {0}, square[RC_LANES] = {0}, second[RC_LANES] = {0};
    double spread = self->spread;
    RC_EACH(k, self->n) {
        double slope = spread * self->slope[k] - self->v[k], weight = self->weight[k];
        first[lane] += weight * slope;
        square[lane] += weight * slope * slope;
        second[lane] += weight * (spread * spread * self->curvature[k] - 1.0);
    }
    double information = rc_sum_lanes(square), root = sqrt(information);
    double miss = fabs(rc_sum_lanes(first)) * root + fabs(rc_sum_lanes(second) + information);
    double rounding = 32.0 * DBL_EPSILON * (fabs(integral) + fabs(self->centre) * root);
    self->miss = isfinite(integral) ? rc_min(miss / information - rounding, 1.0) : 1.0;
    return self->miss < ALLOWED_MISS;
}

typedef struct {
    rc_effect_curve curve;
    double spread, peak;
} descent;

static double past_the_end(void *context, double v) {
    const descent *from = context;
    double drop = rc_min(from->peak - log_integrand(from->curve, from->spread, v).value, 1e300);
    if (drop > LEAST_DROP && drop < MOST_DROP)
        return 0.0;
    /* The root is linear in v for a normal tail, and the log for a wall. */
    double root = sqrt(rc_max(drop, 0.0) * (2.0 / (LEAST_DROP + MOST_DROP)));
    return root > 1.0 ? log(root) : root - 1.0;
}

static double find_end(descent *from, double centre, double step) {
    rc_bracket bracket = {centre, -1.0, centre + step, past_the_end(from, centre + step)};
    double end = NAN;
    if (bracket.value_b >= 0.0 ||
        rc_find_bracket(past_the_end, from, bracket.b, 0.8 * step, 1e6, &bracket) == RC_OK)
        rc_find_root(past_the_end, from, bracket, 1e-9 * fabs(step), &end);
    return end;
}

/* A group without failures has a normal integrand cut off by a wall, which no scaling of Hermite
 * nodes can follow. The midpoint rule converges geometrically on any smooth integrand that dies
 * away, and a cubic map crowds its nodes at the ends, where the walls are; twice over, for a
 * steep one. */
static double by_midpoints(rc_quadrature *self, rc_effect_curve curve) {
    descent from = {curve, self->spread, log_integrand(curve, self->spread, self->centre).value};
    if (!isfinite(from.peak))
        return -INFINITY;
    double low = find_end(&from, self->centre, -8.5 * self->scale);
    double high = find_end(&from, self->centre, 8.5 * self->scale);
    double middle = 0.5 * (low + high), half = 0.5 * (high - low);
    for (int n = FEWEST_FINE_NODES;; n *= 2) {
        double step = 2.0 / n, *restrict v = self->v, *restrict weight = self->weight;
        int is_steep = n > 2 * FEWEST_FINE_NODES;
        for (int k = 0; k < n; k++) {
            double plain = step * (k + 0.5) - 1.0;
            double u = is_steep ? plain * (1.5 - 0.5 * plain * plain) : plain;
            double share = is_steep ? 1.5 * step * (1.0 - plain * plain) : step;
            v[k] = middle + half * u * (1.5 - 0.5 * u * u);
            weight[k] = (1.5 / RC_ROOT_2PI) * half * share * (1.0 - u * u);
        }
        self->n = n;
        double integral = weigh(self, curve);
        if (is_accurate(self, integral) || n == RC_MOST_NODES || !isfinite(integral))
            return integral;
    }
}

double RC_SIMD(rc_integrate_effect)(rc_quadrature *self, rc_effect_curve curve, double spread,
                           rc_placement placement, double *mode) {
    self->spread = spread;
    self->placement = placement;
    self->centre = self->miss = 0.0;
    self->scale = 1.0;
    if (placement != RC_PLAIN) {
        /* An accurate integral does not depend on where its nodes are. */
        find_mode(self, curve, placement == RC_ADAPTIVE ? 1e-11 : 0.1, *mode);
        *mode = fabs(self->centre) < 1e3 ? self->centre : 0.0;
    }
    if (placement != RC_FINE) {
        double integral = by_hermite(self, curve);
        if (placement != RC_CHECKED || is_accurate(self, integral))
            return integral;
    }
    return by_midpoints(self, curve);
}
