#include "life/mixed/fit.h"

static double row_product(ptrdiff_t size, const double *factor, ptrdiff_t i, ptrdiff_t j) {
    double sum = 0.0;
    for (ptrdiff_t k = 0; k < size; k++)
        sum += factor[i * size + k] * factor[j * size + k];
    return sum;
}

void rc_mixed_fit_batch(rc_mixed_solver *solver, rc_life_model model, const rc_life_data *data,
                        rc_placement placement, ptrdiff_t n_samples, ptrdiff_t failed_step,
                        double *cov_factor, rc_mixed_estimates out) {
    ptrdiff_t p = data->n_covariates + 1, size = p + 2;
    for (ptrdiff_t s = 0; s < n_samples; s++) {
        rc_life_data sample = *data;
        sample.time += s * data->n;
        sample.failed = data->failed ? data->failed + s * failed_step : NULL;
        rc_mixed_estimate found = {.coef = out.coef + s * p, .cov_factor = cov_factor};
        out.status[s] = rc_mixed_fit(solver, model, &sample, placement, &found);
        if (out.status[s] != RC_OK) {
            found.sigma = found.sigma_group = found.loglik = NAN;
            found.loglik_error = found.estimate_error = NAN;
            for (ptrdiff_t j = 0; j < p; j++)
                found.coef[j] = NAN;
            for (ptrdiff_t j = 0; j < size * size; j++)
                cov_factor[j] = NAN;
        }
        out.sigma[s] = found.sigma;
        out.sigma_group[s] = found.sigma_group;
        out.loglik[s] = found.loglik;
        out.errors[2 * s] = found.loglik_error, out.errors[2 * s + 1] = found.estimate_error;
        out.se_sigma_group[s] = found.sigma_group > 0.0
                                    ? sqrt(row_product(size, cov_factor, p + 1, p + 1))
                                    : (double)NAN;
        double *cov = out.cov + s * (p + 1) * (p + 1);
        for (ptrdiff_t i = 0; i <= p; i++)
            for (ptrdiff_t j = 0; j <= i; j++)
                cov[i * (p + 1) + j] = cov[j * (p + 1) + i] = row_product(size, cov_factor, i, j);
    }
}
