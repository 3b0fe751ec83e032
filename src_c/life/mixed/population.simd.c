#include "base/dot.h"
#include "life/mixed/groups.h"

typedef struct {
    rc_log_function log_tail;
    double z, *shifted;
} unit;

static void evaluate(void *context, ptrdiff_t n, const double *effect, double *value, double *slope,
                     double *curvature) {
    const unit *self = context;
    for (ptrdiff_t k = 0; k < n; k++)
        self->shifted[k] = self->z - effect[k];
    self->log_tail(n, self->shifted, value, slope, curvature);
    for (ptrdiff_t k = 0; k < n; k++)
        slope[k] = -slope[k];
}

void RC_SIMD(
    rc_population_tail)(rc_quadrature *quadrature, rc_family_id family, int is_lower, double spread,
                        ptrdiff_t n, const double *z, double *out) {
    const rc_family *table = RC_SIMD(rc_family_at)(family);
    unit one = {is_lower ? table->log_cdf : table->log_survival, 0.0, quadrature->score};
    for (ptrdiff_t i = 0; i < n; i++, out += 3) {
        double mode = 0.0;
        one.z = z[i];
        out[0] = (z[i] > 0.0) == is_lower ? 0.0 : -(double)INFINITY;
        out[1] = out[2] = 0.0;
        double integral = isfinite(z[i])
                              ? RC_SIMD(
                                    rc_integrate_effect)(quadrature, (rc_effect_curve){evaluate, &one},
                                                    spread, RC_FINE, &mode)
                              : z[i];
        if (!isfinite(integral))
            continue;
        out[0] = rc_min(integral, 0.0);
        for (ptrdiff_t k = 0; k < quadrature->n; k++) {
            out[1] -= quadrature->weight[k] * quadrature->slope[k];
            out[2] += quadrature->weight[k] * quadrature->slope[k] * quadrature->v[k];
        }
    }
}
