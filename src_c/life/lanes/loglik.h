/* The log-likelihood of samples in lanes. */
#ifndef RC_LANES_LOGLIK_H
#define RC_LANES_LOGLIK_H

#include "life/lanes/samples.h"

/* As rc_lane_problem's `evaluate`. The value lacks log_jacobian. */
RC_DECLARE_SIMD(void, rc_lane_loglik, (const void *samples, int wants_value, rc_lane_state *state));

RC_INLINE rc_lane_problem rc_lane_problem_of(const rc_lane_samples *self) {
    return (rc_lane_problem){self, RC_SIMD(rc_lane_loglik), self->size,
                             self->size - (self->model.sigma > 0.0)};
}

#endif
