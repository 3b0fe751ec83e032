#include "cox/penalised/anderson.h"

#include "base/cholesky.h"
#include "base/simd.h"

#define DEPTH RC_ANDERSON_DEPTH

void rc_anderson_layout(rc_anderson *mixer, rc_arena *arena, ptrdiff_t max_size) {
    mixer->results = RC_TAKE(arena, double, DEPTH * max_size);
    mixer->changes = RC_TAKE(arena, double, DEPTH * max_size);
}

int rc_anderson_mix(rc_anderson *mixer, ptrdiff_t size, const double *start, const double *result,
                    double *mixed) {
    ptrdiff_t newest = mixer->count++ % DEPTH, n = rc_min_size(mixer->count, DEPTH) - 1;
    double *change = mixer->changes + newest * size;
    for (ptrdiff_t j = 0; j < size; j++) {
        mixer->results[newest * size + j] = result[j];
        change[j] = result[j] - start[j];
    }

    /* Least squares on the differences from the newest change, with the oldest last, so that those
     * are the ones left out when they add nothing. */
    double gram[DEPTH * DEPTH] = {0}, share[DEPTH] = {0};
    ptrdiff_t offset[DEPTH];
    for (ptrdiff_t a = 0; a < n; a++) {
        offset[a] = (newest - 1 - a + DEPTH) % DEPTH * size;
        for (ptrdiff_t j = 0; j < size; j++) {
            double difference = change[j] - mixer->changes[offset[a] + j];
            share[a] += difference * change[j];
            for (ptrdiff_t b = 0; b <= a; b++)
                gram[a * n + b] += difference * (change[j] - mixer->changes[offset[b] + j]);
        }
    }
    ptrdiff_t rank = rc_cholesky(n, gram, 1e-10, gram);
    rc_solve_lower(rank, n, gram, share);
    rc_solve_upper(rank, n, gram, share);
    for (ptrdiff_t j = 0; j < size; j++) {
        mixed[j] = result[j];
        for (ptrdiff_t a = 0; a < rank; a++)
            mixed[j] -= share[a] * (result[j] - mixer->results[offset[a] + j]);
    }
    return rank > 0;
}
