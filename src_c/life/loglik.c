#include "life/loglik.h"

#include "base/cholesky.h"

rc_status rc_life_loglik(rc_life_model model, const rc_life_data *data, rc_life_rows *rows,
                         double *point, double *value, double *gradient, double *hessian) {
    if (RC_SIMD(rc_load_rows)(data, model.is_log, 0, rows) != RC_OK)
        return RC_BAD_INPUT;
    ptrdiff_t p = rows->n_coef, size = p + 1;
    double sigma = point[p];
    const rc_family *family = RC_SIMD(rc_family_at)(model.family);
    point[0] -= rows->origin;
    *value = RC_SIMD(rc_local_loglik)(family, rows, point, gradient, hessian) + rows->log_jacobian;
    if (!hessian)
        return RC_OK;

    double *cross = hessian + p * size;
    /* The chain rule, with gamma = (coef' - coef) / sigma' and tau = sigma / sigma' - 1. */
    for (ptrdiff_t j = 0; j < p; j++) {
        for (ptrdiff_t k = 0; k <= j; k++)
            hessian[j * size + k] = -hessian[j * size + k] / sigma / sigma;
        cross[j] = (cross[j] - gradient[j]) / sigma;
        gradient[j] /= sigma;
    }
    cross[p] = gradient[p] - cross[p];
    gradient[p] = -gradient[p];
    rc_symmetrise(size, hessian);
    return RC_OK;
}
