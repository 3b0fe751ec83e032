/* A mixture: each unit has the law of one of the parts. Own parameter j is the log of the weight of
 * part j over that of the last. The constant is 1 for laws of positive times. */
#include "base/vmath.h"
#include "life/laws/parts.h"

/* Stores the weights and their logs. */
static void find_weights(const rc_law *law, const rc_law_rows *rows, rc_column *weights,
                         rc_column *logs) {
    int last = law->n_parts - 1;
    rc_column log_sum;
    for (int j = 0; j <= last; j++)
        for (ptrdiff_t i = 0; i < rows->n; i++)
            weights[j][i] = logs[j][i] = j < last ? rows->parameters[law->own + j][i] : 0.0;
    RC_SIMD(rc_log_sum_to_shares)(rows->n, law->n_parts, weights, log_sum);
    for (int j = 0; j <= last; j++)
        for (ptrdiff_t i = 0; i < rows->n; i++)
            logs[j][i] -= log_sum[i];
}

static void terms(const rc_law *law, rc_kind kind, const rc_law_rows *rows, rc_jets jets) {
    ptrdiff_t n = rows->n;
    rc_column weights[RC_MAX_PARTS], shares[RC_MAX_PARTS];
    find_weights(law, rows, weights, shares);
    for (int j = 0; j < law->n_parts; j++) {
        rc_law_terms(law->parts + j, kind, rows, jets);
        for (ptrdiff_t i = 0; i < n; i++)
            shares[j][i] += jets.value[i];
    }
    RC_SIMD(rc_log_sum_of_parts)(law, n, shares, jets);
    /* Rounding can take a chance above 1. */
    for (ptrdiff_t i = 0; i < n && kind != RC_EXACT; i++)
        jets.value[i] = jets.value[i] > 0.0 ? 0.0 : jets.value[i];

    for (int j = 0; j < law->n_parts - 1; j++) {
        int own = law->own + j;
        const double *share = shares[j], *weight = weights[j];
        for (ptrdiff_t i = 0; i < n; i++)
            jets.gradient[own][i] = share[i] - weight[i];
        for (int a = law->span.first; a < law->own; a++) {
            double is_own = law->parts[j].span.first <= a && a < law->parts[j].span.end;
            RC_VECTOR
            for (ptrdiff_t i = 0; i < n; i++)
                jets.hessian[rc_pair(own, a)][i] = (is_own - share[i]) * jets.gradient[a][i];
        }
        for (int k = 0; k <= j; k++) {
            double is_own = k == j;
            RC_VECTOR
            for (ptrdiff_t i = 0; i < n; i++)
                jets.hessian[rc_pair(own, law->own + k)][i] =
                    share[i] * (is_own - shares[k][i]) - weight[i] * (is_own - weights[k][i]);
        }
    }
}

static double mean(const rc_law *law, const rc_law_rows *rows, double *gradient) {
    int is_log = law->constants[0] > 0.0;
    rc_column weights[RC_MAX_PARTS], shares[RC_MAX_PARTS];
    double means[RC_MAX_PARTS], total = 0.0;
    find_weights(law, rows, weights, shares);
    for (int j = 0; j < law->n_parts; j++) {
        means[j] = law->parts[j].type->mean(law->parts + j, rows, gradient);
        if (isinf(means[j]))
            return means[j];
        shares[j][0] += means[j];
        total += weights[j][0] * means[j];
    }
    if (is_log)
        RC_SIMD(rc_log_sum_to_shares)(1, law->n_parts, shares, &total);
    for (int j = 0; j < law->n_parts; j++) {
        double weight = weights[j][0], share = is_log ? shares[j][0] : weight;
        for (int a = law->parts[j].span.first; a < law->parts[j].span.end; a++)
            gradient[a] *= share;
        if (j < law->n_parts - 1)
            gradient[law->own + j] = is_log ? share - weight : weight * (means[j] - total);
    }
    return total;
}

const rc_law_type RC_SIMD(rc_law_mixture) = {"mixture", -1, -1, 1, terms, mean};
