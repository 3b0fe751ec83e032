#include <float.h>
#include <string.h>

#include "base/cholesky.h"
#include "base/elementwise.h"
#include "capi/capi.h"
#include "kernels/monotone/monotone.h"
#include "kernels/spline/bspline.h"

rc_status rc_api_bspline_basis(rc_workspace *workspace, ptrdiff_t n, const double *x,
                               ptrdiff_t n_knots, const double *knots, int degree, int derivative,
                               double *basis) {
    rc_bspline spline = {knots, n_knots - degree - 1, degree};
    if (n < 0 || degree < 0 || derivative < 0 || spline.n_functions <= degree)
        return RC_BAD_INPUT;
    for (ptrdiff_t j = 1; j < n_knots; j++)
        if (!(knots[j] >= knots[j - 1] && knots[j] - knots[0] <= DBL_MAX))
            return RC_BAD_INPUT;
    double low = knots[degree], high = knots[spline.n_functions];
    if (low == high || RC_SIMD(rc_first_outside)(n, x, low, high) >= 0)
        return RC_BAD_INPUT;

    rc_bspline_rows rows;
    RC_LAY_OUT(workspace, RC_MAIN_BLOCK,
               rc_bspline_layout(&rows, &arena, RC_BSPLINE_BLOCK, degree));
    memset(basis, 0, (size_t)(n * spline.n_functions) * sizeof(double));
    RC_SIMD(
        rc_bspline_matrix)(&spline, rc_min_size(derivative, degree + 1), n, x, &rows, basis, NULL);
    return derivative && !rc_all_finite(n * spline.n_functions, basis, -DBL_MAX) ? RC_BAD_INPUT
                                                                                 : RC_OK;
}

rc_status rc_api_monotone_qp(rc_workspace *workspace, ptrdiff_t n, const double *matrix,
                             const double *vector, double *x, uint8_t *active) {
    if (n < 1 || !rc_all_finite(n, vector, -DBL_MAX))
        return RC_BAD_INPUT;
    rc_monotone solver;
    double *spare;
    RC_LAY_OUT(workspace, RC_MAIN_BLOCK,
               (rc_monotone_layout(&solver, &arena, n), spare =
                                                            RC_TAKE(&arena, double, 2 * n * n)));
    double *padded = spare + n * n;
    rc_monotone_problem problem = {n,
                                   RC_SIMD(rc_monotone_prepare)(n, matrix, spare, padded), vector, 0};
    if (!problem.matrix || rc_cholesky(n, padded, 0.0, padded) < n)
        return RC_BAD_INPUT;
    for (ptrdiff_t i = 0; i < n - 1; i++)
        solver.tied[i] = !active || active[i];
    rc_status status = RC_SIMD(rc_monotone_solve)(&problem, &solver);
    memcpy(x, solver.x, (size_t)n * sizeof(double));
    if (active)
        memcpy(active, solver.tied, (size_t)n - 1);
    return status;
}
