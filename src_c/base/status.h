/* The one set of outcomes that every C function reports. The values are stored by users. */
#ifndef RC_STATUS_H
#define RC_STATUS_H

typedef enum {
    RC_OK = 0,
    RC_BAD_INPUT = 1,      /* a value outside its domain, such as NaN */
    RC_NOT_CONVERGED = 2,  /* an iteration ended before it met its tolerance */
    RC_SINGULAR = 3,       /* a matrix has dependent columns */
    RC_NO_FAILURES = 4,    /* nothing was seen to fail */
    RC_NO_SURVIVORS = 5,   /* every unit failed before it was first seen */
    RC_ZERO_SCALE = 6,     /* the likelihood rises as the scale falls to zero */
    RC_INFINITE_SCALE = 7, /* the likelihood rises as the scale grows without bound */
    RC_SEPARATED = 8,      /* the likelihood rises as a coefficient grows without bound */
    RC_UNDETERMINED = 9,   /* the data fix no finite value of some other parameter */
    RC_NO_ROOT = 10,       /* a function does not reach the value asked for */
    RC_SATURATED = 11,     /* a model has run out of information for further terms */
    RC_NO_MEMORY = 12      /* a workspace could not grow */
} rc_status;

#endif
