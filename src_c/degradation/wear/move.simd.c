/* One move of the state vector. The log of a transition's probability is a term of the state left,
 * psi log p, plus terms of the rise s, log_choose[s] + s log q, so no matrix is ever formed. */
#include "base/vmath.h"
#include "degradation/wear/chain.h"

/* A path this far below the best one into a state adds nothing, and keeps clear of subnormals. */
#define NEGLIGIBLE (-200.0)
#define PAIRS_BETWEEN_LOOKS (1 << 22)

static const double LANE[RC_LANES] = {0, 1, 2, 3, 4, 5, 6, 7};

/* psi, and its log with that log's two derivatives in log b. */
typedef struct {
    double value, log, slope, bend;
} step_size;

void RC_SIMD(rc_wear_start)(rc_wear_chain *chain, double state, ptrdiff_t n_states) {
    double tilt = chain->point[RC_WEAR_TILT], log_odds = chain->point[RC_WEAR_LOG_ODDS];
    double above = chain->middle - state, span = chain->span;
    double *log_p = chain->log_p, *log_q = chain->log_q, *p = chain->p, *q = chain->q;
    double *place = chain->place;
    int n = (int)rc_round_to_lanes(n_states);
    RC_VECTOR
    for (int k = 0; k < n; k++) {
        place[k] = (above - k) / span;
        double eta = log_odds + tilt * place[k], lesser = rc_exp(-fabs(eta));
        double log_sum = rc_log1p(lesser), share = 1.0 / (1.0 + lesser);
        log_p[k] = rc_min(-eta, 0.0) - log_sum;
        log_q[k] = rc_min(eta, 0.0) - log_sum;
        p[k] = eta > 0.0 ? lesser * share : share;
        q[k] = eta > 0.0 ? share : lesser * share;
    }
    chain->n_held = 1;
    for (int i = 0; i < RC_WEAR_TERMS; i++)
        chain->terms[i * chain->stride] = 0.0;
}

static step_size find_size(const rc_wear_chain *chain, double step, double length) {
    double b = exp(chain->point[RC_WEAR_LOG_B]), power = b * log((step + length) / chain->age);
    step_size size = {0.0, chain->point[RC_WEAR_LEVEL] + power, power, power};
    if (step > 0.0) {
        /* The difference of two powers is the later one times 1 - exp(-gap). */
        double gap = b * log1p(length / step), share = -expm1(-gap);
        double slope = gap * (1.0 - share) / share;
        size.log += log(share);
        size.slope += slope;
        size.bend += slope * (1.0 - gap - slope);
    }
    size.value = exp(size.log);
    return size;
}

RC_INLINE void tabulate_rises(rc_wear_chain *chain, step_size size, int n, int with_derivatives) {
    double *log_choose = chain->log_choose, *slope = chain->slope, *bend = chain->bend;
    RC_VECTOR
    for (int s = 0; s < n; s++) {
        double factor = size.value + (s - 1);
        log_choose[s] = rc_log(factor / s);
        if (with_derivatives) {
            slope[s] = size.value / factor;
            bend[s] = slope[s] * (1.0 - slope[s]);
        }
    }
    /* These hold even where psi itself underflows. */
    log_choose[0] = slope[0] = bend[0] = bend[1] = 0.0;
    log_choose[1] = size.log;
    slope[1] = 1.0;
    double sums[3] = {size.log, 1.0, 0.0};
    for (int s = 2; s < n; s++) {
        log_choose[s] = sums[0] += log_choose[s];
        if (with_derivatives) {
            slope[s] = sums[1] += slope[s];
            bend[s] = sums[2] += bend[s];
        }
    }
}

/* Adds to each state's terms those of psi log p. */
RC_INLINE void leave_states(rc_wear_chain *chain, step_size size, int with_derivatives) {
    ptrdiff_t n = chain->n_held, stride = chain->stride;
    const double *log_p = chain->log_p, *p = chain->p, *q = chain->q, *place = chain->place;
    double *terms = chain->terms, curve = size.slope * size.slope + size.bend;
    RC_VECTOR
    for (ptrdiff_t k = 0; k < n; k++) {
        double stay = size.value * log_p[k], pull = -size.value * q[k], z = place[k];
        terms[k] += stay;
        if (with_derivatives) {
            terms[1 * stride + k] += stay;
            terms[2 * stride + k] += stay * size.slope;
            terms[3 * stride + k] += pull * z;
            terms[4 * stride + k] += pull;
            terms[5 * stride + k] += stay;
            terms[6 * stride + k] += stay * size.slope;
            terms[7 * stride + k] += stay * curve;
            terms[8 * stride + k] += pull * z;
            terms[9 * stride + k] += pull * z * size.slope;
            terms[10 * stride + k] += pull * p[k] * z * z;
            terms[11 * stride + k] += pull;
            terms[12 * stride + k] += pull * size.slope;
            terms[13 * stride + k] += pull * p[k] * z;
            terms[14 * stride + k] += pull * p[k];
        }
    }
}

/* Sets RC_LANES states from `first` on. The gradient of a log of a sum is the weighted mean of its
 * paths' gradients, and its Hessian is the mean of theirs plus the covariance of the gradients. */
RC_INLINE void enter_states(rc_wear_chain *chain, step_size size, ptrdiff_t first,
                            int with_derivatives) {
    ptrdiff_t n = rc_min_size(chain->n_held, first + RC_LANES), stride = chain->stride;
    const double *terms = chain->terms, *log_q = chain->log_q;
    double best[RC_LANES], sum[RC_WEAR_TERMS][RC_LANES] = {{0}};
    double sum_slope[RC_LANES] = {0}, sum_bend[RC_LANES] = {0};

    for (int lane = 0; lane < RC_LANES; lane++)
        best[lane] = -(double)INFINITY;
    for (ptrdiff_t k = 0; k < n; k++) {
        const double *log_choose = chain->log_choose + (first - k);
        double least_rise = (double)(first - k);
        RC_VECTOR
        for (int lane = 0; lane < RC_LANES; lane++) {
            double path = (terms[k] + log_choose[lane]) + (least_rise + LANE[lane]) * log_q[k];
            best[lane] = rc_max(path, best[lane]);
        }
    }

    for (ptrdiff_t k = 0; k < n; k++) {
        const double *log_choose = chain->log_choose + (first - k), *from = terms + k;
        const double *slope = chain->slope + (first - k), *bend = chain->bend + (first - k);
        double least_rise = (double)(first - k), p = chain->p[k], q = chain->q[k];
        double z = chain->place[k];
        RC_VECTOR
        for (int lane = 0; lane < RC_LANES; lane++) {
            double rise = least_rise + LANE[lane];
            double path = (from[0] + log_choose[lane]) + rise * log_q[k];
            double weight = rc_exp_in_range(rc_max(NEGLIGIBLE, path - best[lane]));
            sum[0][lane] += weight;
            if (with_derivatives) {
                double push = rise * p, drag = push * q;
                double g0 = from[1 * stride] + slope[lane];
                double g1 = from[2 * stride] + slope[lane] * size.slope;
                double g2 = from[3 * stride] + push * z, g3 = from[4 * stride] + push;
                sum[1][lane] += weight * g0;
                sum[2][lane] += weight * g1;
                sum[3][lane] += weight * g2;
                sum[4][lane] += weight * g3;
                sum[5][lane] += weight * (from[5 * stride] + g0 * g0);
                sum[6][lane] += weight * (from[6 * stride] + g1 * g0);
                sum[7][lane] += weight * (from[7 * stride] + g1 * g1);
                sum[8][lane] += weight * (from[8 * stride] + g2 * g0);
                sum[9][lane] += weight * (from[9 * stride] + g2 * g1);
                sum[10][lane] += weight * (from[10 * stride] + g2 * g2 - drag * z * z);
                sum[11][lane] += weight * (from[11 * stride] + g3 * g0);
                sum[12][lane] += weight * (from[12 * stride] + g3 * g1);
                sum[13][lane] += weight * (from[13 * stride] + g3 * g2 - drag * z);
                sum[14][lane] += weight * (from[14 * stride] + g3 * g3 - drag);
                sum_slope[lane] += weight * slope[lane];
                sum_bend[lane] += weight * bend[lane];
            }
        }
    }

    double *to = chain->next + first, share[RC_LANES];
    RC_VECTOR
    for (int lane = 0; lane < RC_LANES; lane++)
        to[lane] = best[lane] + rc_log_in_range(sum[0][lane], 0.0);
    if (!with_derivatives)
        return;
    RC_VECTOR
    for (int lane = 0; lane < RC_LANES; lane++) {
        share[lane] = 1.0 / sum[0][lane];
        sum[5][lane] += sum_bend[lane];
        sum[6][lane] += sum_bend[lane] * size.slope;
        sum[7][lane] += sum_bend[lane] * size.slope * size.slope + sum_slope[lane] * size.bend;
    }
    RC_UNROLL
    for (int i = 0; i < RC_WEAR_PARAMETERS; i++) {
        double *gradient = to + RC_WEAR_GRADIENT * stride;
        RC_VECTOR
        for (int lane = 0; lane < RC_LANES; lane++)
            gradient[i * stride + lane] = sum[RC_WEAR_GRADIENT + i][lane] * share[lane];
        RC_UNROLL
        for (int j = 0; j <= i; j++) {
            int term = RC_WEAR_HESSIAN + i * (i + 1) / 2 + j;
            RC_VECTOR
            for (int lane = 0; lane < RC_LANES; lane++)
                to[term * stride + lane] =
                    sum[term][lane] * share[lane] -
                    gradient[i * stride + lane] * gradient[j * stride + lane];
        }
    }
}

RC_INLINE void move(rc_wear_chain *chain, step_size size, ptrdiff_t first, ptrdiff_t n_states,
                    int with_derivatives) {
    chain->n_held = rc_min_size(chain->n_held, n_states);
    tabulate_rises(chain, size, (int)rc_round_to_lanes(n_states), with_derivatives);
    leave_states(chain, size, with_derivatives);
    chain->work += n_states;
    for (first -= first % RC_LANES; first < n_states && !chain->has_stopped; first += RC_LANES) {
        enter_states(chain, size, first, with_derivatives);
        chain->work += RC_LANES * (RC_LANES + rc_min_size(chain->n_held, first));
        if (chain->work > PAIRS_BETWEEN_LOOKS) {
            chain->work = 0;
            chain->has_stopped = chain->should_stop && chain->should_stop();
        }
    }
    double *spare = chain->terms;
    chain->terms = chain->next;
    chain->next = spare;
    chain->n_held = n_states;
}

void RC_SIMD(rc_wear_move)(rc_wear_chain *chain, double step, double length, ptrdiff_t first,
                  ptrdiff_t n_states, int with_derivatives) {
    step_size size = find_size(chain, step, length);
    if (with_derivatives)
        move(chain, size, first, n_states, 1);
    else
        move(chain, size, first, n_states, 0);
}
