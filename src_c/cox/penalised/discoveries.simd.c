#include "cox/penalised/discoveries.h"

#include "base/dot.h"
#include "base/elementwise.h"

double RC_SIMD(rc_expect_discoveries)(const rc_path *path, double *coef, double *z) {
    ptrdiff_t p = path->design.n_columns, padded = rc_round_to_lanes(p);
    const double *score = path->scan_score, *curvature = path->scan_curvature;
    const double *weights = path->settings.weights, *scale = path->design.scale;
    const double *threshold = path->threshold;
    double *cut = coef, level = path->level, n_units = path->loss.n_units;
    /* The score of a column of noise is normal, with variance curvature / n. */
    RC_VECTOR
    for (ptrdiff_t j = 0; j < p; j++) {
        double precision = sqrt(n_units / rc_max(1e-200, curvature[j]));
        z[j] = precision * (score[j] + curvature[j] * coef[j]);
        cut[j] = (weights[j] > 0.0) & (scale[j] > 0.0) ? precision * level * threshold[j]
                                                       : (double)INFINITY;
    }
    RC_SIMD(rc_apply)(RC_NORMAL_TAIL, p, cut, cut);
    for (ptrdiff_t j = p; j < padded; j++)
        cut[j] = 0.0;
    return 2.0 * rc_sum(padded, cut);
}
