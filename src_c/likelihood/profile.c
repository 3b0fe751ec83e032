#include "likelihood/profile.h"

#include "base/root.h"
#include "base/simd.h"

typedef struct {
    const rc_profile *profile;
    double critical, direction;
    /* The nearest value found outside the limits, and whether that finding is certain. */
    double outside;
    int is_certain;
} search;

static double root_of(const rc_profile *profile, double loglik) {
    return loglik > -INFINITY ? sqrt(2.0 * rc_max(0.0, profile->peak - loglik)) : (double)INFINITY;
}

/* The root of the statistic, less the critical value. It is nearly linear. */
static double excess(void *context, double value) {
    search *self = context;
    const rc_profile *profile = self->profile;
    double loglik;
    rc_status status = profile->maximise(profile->context, value, &loglik);
    double root = root_of(profile, loglik);
    if (root < self->critical)
        profile->keep(profile->context);
    else if (self->direction * value < self->direction * self->outside)
        self->outside = value, self->is_certain = status == RC_OK;
    return root - self->critical;
}

rc_status rc_profile_limit(const rc_profile *profile, double critical, double start,
                           double start_loglik, double step, double reach, double *limit) {
    search self = {profile, critical, copysign(1.0, step), copysign(INFINITY, step), 1};
    rc_bracket ends = {start, 0.0, start, root_of(profile, start_loglik) - critical};
    double tolerance = 1e-9 * fabs(step), rise = 0.0;
    for (int i = 0; ends.value_b < 0.0; i++) {
        double length = ldexp(fabs(step), i), last_rise = rise;
        ends.a = ends.b, ends.value_a = ends.value_b;
        ends.b = start + self.direction * rc_min(reach, length);
        ends.value_b = excess(&self, ends.b);
        rise = fabs(ends.value_b - ends.value_a);
        /* Rises that are small and shrinking will not add up to what is missing. */
        int is_level = profile->may_level_off && i > 4 && rise <= 0.8 * last_rise + 1e-9 &&
                       rise < rc_min(1e-3, -0.05 * ends.value_b);
        if (ends.value_b < 0.0 && (length >= reach || is_level))
            return RC_NO_ROOT;
    }
    if (rc_find_root(excess, &self, ends, tolerance, limit) != RC_OK)
        return RC_NOT_CONVERGED;
    return self.is_certain || fabs(self.outside - *limit) > 1e3 * tolerance ? RC_OK
                                                                            : RC_NOT_CONVERGED;
}
