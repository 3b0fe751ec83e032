#include "kernels/monotone/monotone.h"

void rc_monotone_layout(rc_monotone *solver, rc_arena *arena, ptrdiff_t n) {
    double **vectors[] = {&solver->x,       &solver->norm,     &solver->size,  &solver->target,
                          &solver->ray,     &solver->gradient, &solver->noise, &solver->values,
                          &solver->weights, &solver->carry};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
        *vectors[i] = RC_TAKE(arena, double, n);
    solver->factor = RC_TAKE(arena, double, n * n);
    solver->pooled = RC_TAKE(arena, double, n * n);
    solver->start = RC_TAKE(arena, ptrdiff_t, n + 1);
    solver->block = RC_TAKE(arena, ptrdiff_t, n);
    solver->last = RC_TAKE(arena, ptrdiff_t, n);
    solver->tied = RC_TAKE(arena, uint8_t, n);
    solver->was_tied = RC_TAKE(arena, uint8_t, n);
    solver->is_barred = RC_TAKE(arena, uint8_t, n);
    solver->should_stop = NULL;
}
