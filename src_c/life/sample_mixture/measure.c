/* The mixing measure given the clusters and u (James, Lijoi and Pruenster 2009). In units of
 * 1 / (1 + u), a cluster's jump is gamma with its weight as the shape, and the other jumps are
 * those of the prior with a new cluster's weight as its concentration. */
#include "life/sample_mixture/measure.h"

/* Jumps are drawn one by one down to this share of the total, or until there are MOST_JUMPS. */
#define LEAST_SHARE 1e-5
#define MOST_JUMPS (RC_MOST_EMPTY_ATOMS / 2)

/* The integral of s^(a - 1) exp(-s) from 0 to x. */
static double lower_gamma(double a, double x) {
    double term = 1.0 / a, sum = term;
    for (double k = 1.0; term > DBL_EPSILON * sum; k++)
        sum += term *= x / (a + k);
    return sum * pow(x, a) * exp(-x);
}

static double *add_empty_atom(rc_mixture *self, double jump, double *atom) {
    rc_draw_traits(self, atom);
    atom[RC_ATOM_WEIGHT] = jump;
    atom[RC_ATOM_SIZE] = 0.0;
    return atom + RC_ATOM_COLUMNS;
}

ptrdiff_t rc_mixture_draw_measure(rc_mixture *self, double *atoms) {
    double total = 0.0, *atom = atoms;
    for (ptrdiff_t slot = RC_N_SPARES; slot < self->slots.n; slot++, atom += RC_ATOM_COLUMNS) {
        double log_jump = rc_next_log_gamma(&self->stream, self->slots.weight[slot]);
        rc_get_traits(self, slot, atom);
        total += atom[RC_ATOM_WEIGHT] = rc_max(exp(log_jump), 1e-200);
        atom[RC_ATOM_SIZE] = (double)self->size[slot];
    }

    double d = self->problem.discount, rate = rc_new_cluster_weight(self) / tgamma(1.0 - d);
    double arrival = 0.0, last = INFINITY;
    for (int n_jumps = 0; n_jumps < MOST_JUMPS;) {
        arrival += rc_next_exponential(&self->stream) / rate;
        double jump = rc_jump_at(d, arrival);
        if (!(jump > LEAST_SHARE * total)) {
            last = rc_min(last, LEAST_SHARE * total);
            break;
        }
        last = jump;
        if (rc_keeps_jump(self, jump)) {
            atom = add_empty_atom(self, jump, atom);
            total += jump;
            n_jumps++;
        }
    }
    double small_mass = rate * lower_gamma(1.0 - d, last);
    int n_parts = (int)rc_min(ceil(small_mass / last), MOST_JUMPS);
    for (int part = 0; part < n_parts; part++)
        atom = add_empty_atom(self, small_mass / n_parts, atom);

    for (double *each = atoms; each < atom; each += RC_ATOM_COLUMNS)
        each[RC_ATOM_WEIGHT] /= total + small_mass;
    return (atom - atoms) / RC_ATOM_COLUMNS;
}
