/* A Markov chain for y = x slopes + W, where W's law is a mixture whose mixing measure is a
 * normalised generalised gamma process (Argiento, Guglielmi and Pievatolo 2010). Its jumps have
 * the intensity concentration s^(-1 - discount) exp(-s) / Gamma(1 - discount).
 *
 * The measure is integrated out, given the latent u of James, Lijoi and Pruenster (2009). So the
 * chain has no truncation, and the measure is drawn only for the sweeps that are kept. As in
 * sampler/chain.h, a chain's memory is one flat array and each sweep has its own stream.
 */
#ifndef RC_SWEEP_H
#define RC_SWEEP_H

#include "base/arena.h"
#include "base/status.h"
#include "life/sample_mixture/state.h"

/* The block must be zeroed, and the problem's arrays must outlive the chain. */
void rc_mixture_layout(rc_mixture *self, rc_arena *arena, const rc_mixture_problem *problem);

/* A state is log u, the slopes, and then with room for most_batches of each: the batches' clusters
 * from 0, and RC_N_TRAITS numbers for each cluster. If any row has several units, the batches' rows
 * and counts follow, and a count of 0 ends them. Loading returns RC_BAD_INPUT if a cluster, row or
 * count is out of range. */
rc_status rc_mixture_load(rc_mixture *self, const double *state);
void rc_mixture_store(const rc_mixture *self, double *state);

/* Updates everything once, and leaves no slot vacant. Returns the log-likelihood given the
 * clusters, unless is_full was set. */
double rc_mixture_sweep(rc_mixture *self, rc_stream stream);

#endif
