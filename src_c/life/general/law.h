/* A law of life: any distribution of a time to failure, with derivatives in its parameters.
 *
 * A law is one file in life/laws and one row of RC_LAWS. It may be built from other laws, its
 * parts. Its parameters are coordinates such as log sigma, and each row has its own values of them.
 * The first parameter of a model is a typical log time, or for a law on the whole line a typical
 * time.
 */
#ifndef RC_LAW_H
#define RC_LAW_H

#include "base/arena.h"
#include "life/general/jets.h"

#define RC_LAWS(ROW)                                                                               \
    ROW(location_scale)                                                                            \
    ROW(limited)                                                                                   \
    ROW(threshold)                                                                                 \
    ROW(gamma)                                                                                     \
    ROW(generalized_gamma)                                                                         \
    ROW(birnbaum_saunders) ROW(inverse_gaussian) ROW(gompertz) ROW(competing) ROW(mixture)

#define RC_MAX_LAW_PARAMETERS 32

/* At most RC_BLOCK rows of one kind. */
typedef struct {
    ptrdiff_t n;
    /* An interval is (time, upper]. The logs are NaN for a negative time. */
    const double *time, *log_time, *upper, *log_upper;
    /* A whole number whose meaning is the law's; 0 if there is none. A negative one, such as a mode
     * of failure, is part of the outcome, so the terms of truncation do not get it. */
    const double *label;
    /* A column for each parameter of the whole model. */
    rc_column *parameters;
} rc_law_rows;

typedef struct rc_law rc_law;

typedef struct {
    const char *name;
    /* The numbers of its own parameters, of its parts and of its constants; -1 allows any. */
    int n_own, n_parts, n_constants;
    /* Stores the log of the density of time for RC_EXACT, and otherwise of the chance of the
     * interval, the lower tail (RC_LEFT) or the upper tail (RC_RIGHT). For intervals it may call
     * rc_interval_from_tails. */
    void (*terms)(const rc_law *law, rc_kind kind, const rc_law_rows *rows, rc_jets jets);
    /* For the first row: returns the log of the mean, or the mean for a law on the whole line, and
     * stores its gradient in the law's span. */
    double (*mean)(const rc_law *law, const rc_law_rows *rows, double *gradient);
} rc_law_type;

struct rc_law {
    const rc_law_type *type;
    /* The parameters of its parts and its own, and the first of its own. */
    rc_span span;
    int own;
    int n_parts;
    const rc_law *parts;
    ptrdiff_t n_constants;
    const double *constants;
    /* For its own use. Its parts have theirs. */
    rc_jets scratch[3];
};

/* Null for an unknown name. */
RC_DECLARE_SIMD(const rc_law_type *, rc_law_named, (const char *name));

/* From the law's survival function, or where that would cancel, its density. Uses its scratch. */
RC_DECLARE_SIMD(void, rc_interval_from_tails,
                (const rc_law *law, const rc_law_rows *rows, rc_jets jets));

RC_INLINE void rc_law_terms(const rc_law *law, rc_kind kind, const rc_law_rows *rows,
                            rc_jets jets) {
    law->type->terms(law, kind, rows, jets);
}

static inline rc_jets rc_jets_layout(rc_arena *arena, int n_parameters) {
    rc_jets jets;
    jets.value = RC_TAKE(arena, double, RC_BLOCK);
    jets.gradient = RC_TAKE(arena, rc_column, n_parameters);
    jets.hessian = RC_TAKE(arena, rc_column, rc_pair(n_parameters, 0));
    return jets;
}

#endif
