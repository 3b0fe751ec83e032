#include "repairable/kijima.h"

#include "base/vmath.h"

#define BLOCK 128

/* A virtual age, and its first two derivatives in q. */
typedef struct {
    double value, slope, curvature;
} virtual_age;

/* With z the log of the cumulative hazard H at an age, and r and c the first two derivatives of the
 * log of that age in q: sums of the rise of H times each factor, then sums over the events. */
enum { H, H_Z, H_ZZ, H_R, H_RZ, H_RR, H_C, EVENTS, Z, LOG_AGE, R, C, N_SUMS };

typedef struct {
    double before[BLOCK], after[BLOCK], slope[BLOCK], curvature[BLOCK], is_event[BLOCK];
} block;

/* Stores the ages at both ends of n gaps from `first`, padded to whole lanes with empty gaps. */
static void follow_ages(const rc_kijima *data, ptrdiff_t first, ptrdiff_t n, double q,
                        virtual_age *carried, block *out) {
    virtual_age age = *carried;
    for (ptrdiff_t i = 0; i < n; i++) {
        double gap = data->gap[first + i];
        if (data->is_first[first + i])
            age = (virtual_age){0.0, 0.0, 0.0};
        out->before[i] = age.value, out->after[i] = age.value + gap;
        out->slope[i] = age.slope, out->curvature[i] = age.curvature;
        out->is_event[i] = data->is_event[first + i];
        if (data->repairs_all)
            age = (virtual_age){q * (age.value + gap), age.value + gap + q * age.slope,
                                2.0 * age.slope + q * age.curvature};
        else
            age = (virtual_age){age.value + q * gap, age.slope + gap, 0.0};
    }
    *carried = age;
    for (ptrdiff_t i = n; i < rc_round_to_lanes(n); i++)
        out->before[i] = out->after[i] = out->slope[i] = out->curvature[i] = out->is_event[i] = 0.0;
}

/* Adds the terms at one end of each gap: the later for `is_after`. */
RC_INLINE void add_terms(const block *ages, ptrdiff_t n, int is_after, double shape,
                         double log_scale, double sums[N_SUMS][RC_LANES]) {
    for (ptrdiff_t first = 0; first < n; first += RC_LANES) {
        RC_VECTOR
        for (ptrdiff_t lane = 0; lane < RC_LANES; lane++) {
            ptrdiff_t i = first + lane;
            double given = is_after ? ages->after[i] : ages->before[i];
            /* An age of 0 has no hazard behind it, and its slope in q may be infinite. */
            double age = given > 0.0 ? given : 1.0, inverse = given > 0.0 ? 1.0 / age : 0.0;
            double log_age = rc_log(age), z = shape * (log_age - log_scale);
            double r = ages->slope[i] * inverse, c = ages->curvature[i] * inverse - r * r;
            double hazard = rc_exp(z), h = given > 0.0 ? (is_after ? hazard : -hazard) : 0.0;
            sums[H][lane] += h, sums[H_Z][lane] += h * z, sums[H_ZZ][lane] += h * z * z;
            sums[H_R][lane] += h * r, sums[H_RZ][lane] += h * r * z;
            sums[H_RR][lane] += h * r * r, sums[H_C][lane] += h * c;
            if (is_after) {
                double event = ages->is_event[i];
                /* An event at a virtual age of 0 has no finite log-likelihood. */
                sums[EVENTS][lane] += given > 0.0 ? event : event > 0.0 ? (double)NAN : 0.0;
                sums[Z][lane] += event * z, sums[LOG_AGE][lane] += event * log_age;
                sums[R][lane] += event * r, sums[C][lane] += event * c;
            }
        }
    }
}

double
RC_SIMD(rc_kijima_loglik)(void *context, const double *point, double *gradient, double *hessian) {
    const rc_kijima *data = context;
    double k = exp(point[0]), s[N_SUMS] = {0.0};
    virtual_age age = {0.0, 0.0, 0.0};
    block ages;
    for (ptrdiff_t first = 0; first < data->n; first += BLOCK) {
        ptrdiff_t n = rc_min_size(BLOCK, data->n - first);
        double sums[N_SUMS][RC_LANES] = {{0.0}};
        follow_ages(data, first, n, point[2], &age, &ages);
        add_terms(&ages, n, 1, k, point[1], sums);
        add_terms(&ages, n, 0, k, point[1], sums);
        for (int j = 0; j < N_SUMS; j++) {
            double total = 0.0;
            for (int lane = 0; lane < RC_LANES; lane++)
                total += sums[j][lane];
            s[j] += total;
        }
    }
    gradient[0] = s[EVENTS] + s[Z] - s[H_Z];
    gradient[1] = k * (s[H] - s[EVENTS]);
    gradient[2] = (k - 1.0) * s[R] - k * s[H_R];
    hessian[0] = s[Z] - s[H_Z] - s[H_ZZ];
    hessian[3] = k * (s[H] + s[H_Z] - s[EVENTS]);
    hessian[4] = -k * k * s[H];
    hessian[6] = k * (s[R] - s[H_R] - s[H_RZ]);
    hessian[7] = k * k * s[H_R];
    hessian[8] = (k - 1.0) * s[C] - k * (k * s[H_RR] + s[H_C]);
    return s[EVENTS] * point[0] + s[Z] - s[LOG_AGE] - s[H];
}
