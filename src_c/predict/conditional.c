#include "predict/conditional.h"

#include "base/root.h"

#define BLOCK 256
#define REACH 1e12
#define TOLERANCE 1e-12

double rc_conditional_loglik(const rc_configuration *sample, double location, double scale,
                             double *slope) {
    const rc_family *family = RC_SIMD(rc_family_at)(sample->family);
    double z[BLOCK], values[BLOCK], slopes[BLOCK], curvatures[BLOCK], sum = 0.0,
                                                                      sum_of_slopes = 0.0;
    for (ptrdiff_t first = 0, n; first < sample->n; first += n) {
        int are_failures = first < sample->n_failed;
        n = rc_min_size(BLOCK, (are_failures ? sample->n_failed : sample->n) - first);
        for (ptrdiff_t i = 0; i < n; i++)
            z[i] = location + scale * sample->residual[first + i];
        (are_failures ? family->log_density : family->log_survival)(n, z, values, slopes,
                                                                    curvatures);
        for (ptrdiff_t i = 0; i < n; i++) {
            sum += sample->counts[first + i] * values[i];
            sum_of_slopes += sample->counts[first + i] * slopes[i];
        }
    }
    *slope = sum_of_slopes;
    return sum;
}

typedef struct {
    const rc_configuration *sample;
    double scale, floor;
} slice;

static double slope_at(void *context, double location) {
    slice *self = context;
    double slope;
    rc_conditional_loglik(self->sample, location, self->scale, &slope);
    return slope;
}

static double height_at(void *context, double location) {
    slice *self = context;
    double slope;
    return rc_conditional_loglik(self->sample, location, self->scale, &slope) - self->floor;
}

static rc_status walk(rc_scalar_function function, slice *self, double start, double step,
                      double *root) {
    rc_bracket bracket;
    rc_status status = rc_find_bracket(function, self, start, step, REACH, &bracket);
    return status == RC_OK ? rc_find_root(function, self, bracket, TOLERANCE, root) : status;
}

rc_status rc_conditional_slice(const rc_configuration *sample, double scale, double depth,
                               double *out) {
    slice self = {sample, scale, 0.0};
    double mode;
    rc_status status = walk(slope_at, &self, 0.0, copysign(1.0, slope_at(&self, 0.0)), &mode);
    if (status != RC_OK)
        return status;
    out[0] = height_at(&self, mode);
    self.floor = out[0] - depth;
    status = walk(height_at, &self, mode, -1.0, out + 1);
    return status == RC_OK ? walk(height_at, &self, mode, 1.0, out + 2) : status;
}
