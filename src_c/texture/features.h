/* Texture measures of a co-occurrence matrix (Haralick, Shanmugam and Dinstein 1973). */
#ifndef RC_FEATURES_H
#define RC_FEATURES_H

#include "base/simd.h"

/* In the order of the fields of relcore.texture.Features, which gives the definitions. */
typedef enum {
    RC_CONTRAST,
    RC_HOMOGENEITY,
    RC_ENERGY,
    RC_CORRELATION,
    RC_MUTUAL_INFORMATION,
    RC_DISSIMILARITY,
    RC_INVERSE_DIFFERENCE_MOMENT,
    RC_ENTROPY,
    RC_MEAN,
    RC_VARIANCE,
    RC_SUM_AVERAGE,
    RC_SUM_VARIANCE,
    RC_SUM_ENTROPY,
    RC_DIFFERENCE_VARIANCE,
    RC_DIFFERENCE_ENTROPY,
    RC_INFORMATION_CORRELATION_1,
    RC_INFORMATION_CORRELATION_2,
    RC_CLUSTER_SHADE,
    RC_CLUSTER_PROMINENCE,
    RC_MAX_PROBABILITY,
    RC_N_PAIRS,
    RC_N_FEATURES
} rc_feature;

RC_DECLARE_SIMD(size_t, rc_features_workspace, (ptrdiff_t levels));

/* Stores the RC_N_FEATURES measures of one levels x levels matrix of finite counts, none negative.
 * Those of an empty matrix are 0, but for a correlation of 1. */
RC_DECLARE_SIMD(void, rc_features,
                (ptrdiff_t levels, const double *counts, double *out, void *workspace));

#endif
