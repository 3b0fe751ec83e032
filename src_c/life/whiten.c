#include "life/whiten.h"

#include "base/cholesky.h"

void rc_basis_layout(rc_basis *basis, rc_arena *arena, ptrdiff_t n_coef) {
    basis->may_stay = 0;
    basis->factor = RC_TAKE(arena, double, n_coef * n_coef);
    basis->least_squares = RC_TAKE(arena, double, n_coef + 1);
    basis->gram = RC_TAKE(arena, double, 2 * (n_coef + 1) * (n_coef + 1));
    basis->norms = RC_TAKE(arena, double, n_coef);
}

void rc_unwhiten_coef(const rc_life_rows *rows, const rc_basis *basis, double *coef) {
    rc_solve_upper(rows->n_coef, rows->n_coef, basis->factor, coef);
    coef[0] *= rows->y_unit;
    for (ptrdiff_t j = 1; j < rows->n_coef; j++) {
        coef[j] *= rows->y_unit / rows->unit[j];
        coef[0] -= coef[j] * rows->centre[j];
    }
}

void rc_whiten_row(const rc_life_rows *rows, const rc_basis *basis, double *row) {
    for (ptrdiff_t j = 1; j < rows->n_coef; j++)
        row[j] = (row[j] - row[0] * rows->centre[j]) / rows->unit[j];
    rc_solve_lower(rows->n_coef, rows->n_coef, basis->factor, row);
}
