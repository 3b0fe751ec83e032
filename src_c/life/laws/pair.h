/* One row's term as a function of two variables, for the laws that have a closed form. */
#ifndef RC_LAWS_PAIR_H
#define RC_LAWS_PAIR_H

#include "base/vmath.h"
#include "life/general/law.h"

/* A value, with its derivatives in the variables a and b. */
typedef struct {
    double value, a, b, aa, ab, bb;
} rc_jet2;

/* g(x), from the value, slope and curvature of g at x. A flat g hides infinite derivatives. */
RC_INLINE rc_jet2 rc_compose(rc_jet2 x, double value, double slope, double curvature) {
    int is_flat = slope == 0.0 && curvature == 0.0;
    return (rc_jet2){value,
                     is_flat ? 0.0 : slope * x.a,
                     is_flat ? 0.0 : slope * x.b,
                     is_flat ? 0.0 : slope * x.aa + curvature * x.a * x.a,
                     is_flat ? 0.0 : slope * x.ab + curvature * x.a * x.b,
                     is_flat ? 0.0 : slope * x.bb + curvature * x.b * x.b};
}

/* The columns of the parameters `first` and `first + 1`. */
typedef struct {
    double *value, *a, *b, *aa, *ab, *bb;
} rc_jet2_columns;

RC_INLINE rc_jet2_columns rc_columns_of(rc_jets jets, int first) {
    return (rc_jet2_columns){jets.value,
                             jets.gradient[first],
                             jets.gradient[first + 1],
                             jets.hessian[rc_pair(first, first)],
                             jets.hessian[rc_pair(first + 1, first)],
                             jets.hessian[rc_pair(first + 1, first + 1)]};
}

/* Stores a term whose variable a is log time less the first parameter. */
RC_INLINE void rc_store_pair(rc_jet2_columns to, ptrdiff_t i, rc_jet2 term) {
    to.value[i] = term.value, to.a[i] = -term.a, to.b[i] = term.b;
    to.aa[i] = term.aa, to.ab[i] = -term.ab, to.bb[i] = term.bb;
}

#endif
