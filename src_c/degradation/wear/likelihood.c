#include "degradation/wear/likelihood.h"

#include <string.h>

void rc_wear_likelihood_layout(rc_wear_likelihood *self, rc_arena *arena) {
    int64_t reach = 0;
    for (ptrdiff_t i = 0; i < self->n_passages; i++)
        reach = self->passages[i].reach > reach ? self->passages[i].reach : reach;
    rc_wear_chain_layout(&self->chain, arena, (ptrdiff_t)reach + 1);
}

static int share_start(const rc_wear_passage *a, const rc_wear_passage *b) {
    return a->step == b->step && a->state == b->state;
}

double rc_wear_loglik(void *context, const double *point, double *gradient, double *hessian) {
    rc_wear_likelihood *self = context;
    rc_wear_chain *chain = &self->chain;
    int with_derivatives = gradient != NULL, n_terms = with_derivatives ? RC_WEAR_TERMS : 1;
    double terms[RC_WEAR_TERMS] = {0};
    memcpy(chain->point, point, sizeof chain->point);
    int64_t done = 0;
    for (ptrdiff_t i = 0; i < self->n_passages && !chain->has_stopped; i++) {
        const rc_wear_passage *passage = self->passages + i;
        ptrdiff_t rise = (ptrdiff_t)passage->rise, n_states = (ptrdiff_t)passage->reach + 1;
        if (!self->has_tilt) {
            /* Negative binomials with equal odds add up to one. */
            RC_SIMD(rc_wear_start)(
                chain, (double)passage->state, 1);
            RC_SIMD(
                rc_wear_move)(chain, (double)passage->step, (double)passage->length, rise, rise + 1,
                         with_derivatives);
        } else {
            if (i == 0 || !share_start(passage - 1, passage)) {
                RC_SIMD(rc_wear_start)(chain, (double)passage->state, n_states);
                done = 0;
            }
            int is_last = i + 1 == self->n_passages || !share_start(passage, passage + 1);
            for (; done < passage->length && !chain->has_stopped; done++) {
                ptrdiff_t first = is_last && done + 1 == passage->length ? rise : 0;
                RC_SIMD(rc_wear_move)(chain, (double)(passage->step + done), 1.0, first, n_states,
                             with_derivatives);
            }
        }
        for (int j = 0; j < n_terms; j++)
            terms[j] += (double)passage->count * chain->terms[j * chain->stride + rise];
    }
    const double *second = terms + RC_WEAR_HESSIAN;
    for (int i = 0; with_derivatives && i < RC_WEAR_PARAMETERS; i++) {
        gradient[i] = terms[RC_WEAR_GRADIENT + i];
        for (int j = 0; j <= i; j++)
            hessian[i * RC_WEAR_PARAMETERS + j] = *second++;
    }
    return chain->has_stopped ? (double)NAN : terms[0];
}
