/* What any law predicts at one condition, on scales where estimates are nearly normal. */
#ifndef RC_GENERAL_PREDICT_H
#define RC_GENERAL_PREDICT_H

#include "life/general/loglik.h"

typedef enum {
    RC_LAW_LOG_SURVIVAL,
    RC_LAW_LOG_CDF,
    RC_LAW_LOG_DENSITY,
    RC_LAW_LOG_HAZARD,
    RC_LAW_LOG_CUMULATIVE_HAZARD, /* from `age` to the time given */
    RC_LAW_QUANTILE,              /* its log, or itself for a law on the whole line */
    RC_LAW_MEAN,                  /* likewise */
    RC_N_LAW_QUANTITIES
} rc_law_quantity;

typedef struct {
    rc_regression model;
    rc_law_quantity kind;
    /* A row of the design, and a time or a probability. */
    const double *row;
    double argument, age, label;
    /* For a law on the whole line whose first parameter is no time, a typical time; otherwise 0. */
    double time_unit;
    /* Scratch. */
    rc_column *parameters;
    rc_jets jets;
} rc_prediction;

void rc_prediction_layout(rc_prediction *self, rc_arena *arena, rc_regression model);

/* An rc_smooth of order 1, whose context is the rc_prediction. Where the value is infinite, the
 * gradient is zero. */
double rc_predict(void *context, const double *point, double *gradient, double *hessian);

#endif
