#include "life/general/loglik.h"

void rc_general_layout(rc_general *self, rc_arena *arena, rc_regression model,
                       const rc_general_data *data) {
    ptrdiff_t n_terms = data->rows.entry || data->cutoff ? 2 * data->rows.n : data->rows.n;
    ptrdiff_t stride = (rc_round_to_lanes(n_terms) + RC_ENTRY * RC_LANES) | RC_LANES;
    self->model = model, self->stride = stride;
    self->time = RC_TAKE(arena, double, stride);
    self->log_time = RC_TAKE(arena, double, stride);
    self->upper = RC_TAKE(arena, double, stride);
    self->log_upper = RC_TAKE(arena, double, stride);
    self->label = RC_TAKE(arena, double, stride);
    self->weight = RC_TAKE(arena, double, stride);
    self->design = RC_TAKE(arena, double, rc_n_coordinates(&model) * stride);
    self->parameters = RC_TAKE(arena, rc_column, model.law->span.end);
    self->jets = rc_jets_layout(arena, model.law->span.end);
}
