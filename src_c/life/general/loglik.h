/* The general life likelihood: any law, a linear predictor for each of its parameters, any
 * censoring, and truncation on either side. */
#ifndef RC_GENERAL_LOGLIK_H
#define RC_GENERAL_LOGLIK_H

#include "life/general/law.h"
#include "life/rows.h"

/* A row of a design has an entry for each coordinate of the search. Parameter k of the law is the
 * sum of the entries times the coordinates from first[k] up to first[k + 1]. */
typedef struct {
    const rc_law *law;
    const int64_t *first;
    /* 0, or minus infinity for a law on the whole line. */
    double lowest;
} rc_regression;

RC_INLINE ptrdiff_t rc_n_coordinates(const rc_regression *model) {
    return (ptrdiff_t)model->first[model->law->span.end];
}

/* `rows.X` is the design, and the other two arrays may be null. A unit is in the data only because
 * it failed by its cutoff, which may be infinite. */
typedef struct {
    rc_life_data rows;
    const double *cutoff, *label;
} rc_general_data;

/* Terms of the likelihood, sorted by kind and padded to whole vectors. A truncated unit has a
 * second term of negative weight: the chance of its being in the data. */
typedef struct {
    rc_regression model;
    ptrdiff_t stride, start[RC_ENTRY + 1], count[RC_ENTRY];
    /* The design has a column for each entry, `stride` apart. */
    double *time, *log_time, *upper, *log_upper, *label, *weight, *design;
    rc_column *parameters;
    rc_jets jets;
} rc_general;

/* Only the sizes in `data`, and which arrays it has, are read. */
void rc_general_layout(rc_general *self, rc_arena *arena, rc_regression model,
                       const rc_general_data *data);

/* Returns RC_BAD_INPUT for a time out of range, or an interval out of order. */
RC_DECLARE_SIMD(rc_status, rc_general_load, (rc_general * self, const rc_general_data *data));

/* An rc_smooth of order 2, whose context is the rc_general. */
RC_DECLARE_SIMD(double, rc_general_loglik,
                (void *context, const double *point, double *gradient, double *hessian));

#endif
