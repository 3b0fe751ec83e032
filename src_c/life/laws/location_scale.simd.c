/* T or log T is mu + sigma Z. The parameters are mu and log sigma; the constants are the family's
 * number, and 1 if it describes log T. */
#include "base/vmath.h"
#include "life/general/law.h"

static const rc_family *family_of(const rc_law *law) {
    return RC_SIMD(rc_family_at)((rc_family_id)law->constants[0]);
}

static void terms(const rc_law *law, rc_kind kind, const rc_law_rows *rows, rc_jets jets) {
    int mu = law->own, scale = mu + 1, is_log = law->constants[1] > 0.0;
    ptrdiff_t n = rows->n;
    const double *location = rows->parameters[mu], *log_sigma = rows->parameters[scale];
    const double *y = is_log ? rows->log_time : rows->time;
    _Alignas(RC_CACHE_LINE) rc_terms standard;
    rc_column precision, ones;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        precision[i] = rc_exp(-log_sigma[i]), ones[i] = 1.0;
        standard.z[i] = (y[i] - location[i]) * precision[i];
    }
    if (kind == RC_INTERVAL) {
        const double *y_upper = is_log ? rows->log_upper : rows->upper;
        RC_VECTOR
        for (ptrdiff_t i = 0; i < n; i++) {
            double width = rows->upper[i] - rows->time[i];
            double log_width = rc_log1p(width / rows->time[i]);
            standard.z_upper[i] = (y_upper[i] - location[i]) * precision[i];
            standard.width[i] = (is_log ? log_width : width) * precision[i];
        }
    }
    RC_SIMD(rc_row_terms)(family_of(law), kind, n, ones, &standard);

    double exact = kind == RC_EXACT, of_log = kind == RC_EXACT && is_log;
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n; i++) {
        double by_shift = standard.d_shift[i], by_scale = standard.d_scale[i];
        jets.value[i] = standard.value[i] - exact * log_sigma[i] - (of_log > 0.0 ? y[i] : 0.0);
        jets.gradient[mu][i] = -by_shift * precision[i];
        jets.gradient[scale][i] = -by_scale - exact;
        jets.hessian[rc_pair(mu, mu)][i] = standard.dd_shift[i] * precision[i] * precision[i];
        jets.hessian[rc_pair(scale, mu)][i] = (standard.dd_cross[i] + by_shift) * precision[i];
        jets.hessian[rc_pair(scale, scale)][i] = standard.dd_scale[i] + by_scale;
    }
}

static double mean(const rc_law *law, const rc_law_rows *rows, double *gradient) {
    double sigma = exp(rows->parameters[law->own + 1][0]), offset[3];
    rc_mean_offset(family_of(law), law->constants[1] > 0.0, sigma, offset);
    gradient[law->own] = 1.0;
    gradient[law->own + 1] = offset[1] * sigma;
    return rows->parameters[law->own][0] + offset[0];
}

const rc_law_type RC_SIMD(rc_law_location_scale) = {"location_scale", 2, 0, 2, terms, mean};
