#include "base/quadrature.h"

void rc_quadrature_layout(rc_quadrature *self, rc_arena *arena, ptrdiff_t n_hermite,
                          ptrdiff_t n_parameters) {
    /* The extra vector keeps the arrays out of each other's cache sets. */
    ptrdiff_t room = RC_MOST_NODES + 9 * RC_LANES, size = n_parameters + 1;
    double **by_node[] = {&self->v,     &self->effect,    &self->weight, &self->value,
                          &self->slope, &self->curvature, &self->product};
    double **by_parameter[] = {&self->drift, &self->stretch, &self->pull, &self->tilt};
    self->n_hermite = n_hermite;
    self->n_parameters = n_parameters;
    self->hermite_node = RC_TAKE(arena, double, rc_round_to_lanes(n_hermite + 2));
    self->hermite_factor = RC_TAKE(arena, double, rc_round_to_lanes(n_hermite + 2));
    for (size_t i = 0; i < sizeof by_node / sizeof by_node[0]; i++)
        *by_node[i] = RC_TAKE(arena, double, room);
    for (size_t i = 0; i < sizeof by_parameter / sizeof by_parameter[0]; i++)
        *by_parameter[i] = RC_TAKE(arena, double, size);
    self->score = RC_TAKE(arena, double, size * room);
    self->cross = RC_TAKE(arena, double, size * room);
}

void rc_quadrature_start(rc_quadrature *self, const double *nodes, const double *weights) {
    const double root_pi = 1.772453850905516;
    for (ptrdiff_t k = 0; k < rc_round_to_lanes(self->n_hermite + 2); k++) {
        int is_real = k < self->n_hermite;
        double x = nodes[is_real ? k : 0];
        self->hermite_node[k] = sqrt(2.0) * x;
        self->hermite_factor[k] = is_real ? weights[k] * exp(x * x) / root_pi : 0.0;
    }
}
