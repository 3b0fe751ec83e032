#include "degradation/crack/paris.h"

#include "base/vmath.h"

/* Short passes over a block that stays in the cache overlap better than one long formula. */
#define BLOCK 512

/* The middle of one of 2^32 equal parts of (-1, 1), so never 0. */
RC_INLINE double to_coordinate(uint32_t bits) { return ((double)bits - 0x7fffffff.8p0) * 0x1p-31; }

/* Stores 2 n_pairs normals by Marsaglia's polar method, which is several times faster here than
 * rc_normal_quantile. They reach 9 standard deviations. */
static void draw_normals(rc_stream *stream, ptrdiff_t n_pairs, double *normals) {
    double x[BLOCK / 2 + 4], y[BLOCK / 2 + 4];
    for (ptrdiff_t n = 0; n < n_pairs;) {
        uint64_t words[4];
        rc_next_block(stream, words);
        for (int i = 0; i < 4; i++) {
            x[n] = to_coordinate((uint32_t)words[i]);
            y[n] = to_coordinate((uint32_t)(words[i] >> 32));
            /* The margin keeps the square below 1, however it is rounded later. */
            n += x[n] * x[n] + y[n] * y[n] < 1.0 - 0x1p-50;
        }
    }
    RC_VECTOR
    for (ptrdiff_t i = 0; i < n_pairs; i++) {
        double square = x[i] * x[i] + y[i] * y[i];
        double factor = sqrt(-2.0 * rc_log_in_range(square, 0.0) / square);
        normals[i] = factor * x[i];
        normals[n_pairs + i] = factor * y[i];
    }
}

void RC_SIMD(
    rc_paris_step)(rc_paris law, rc_key key, ptrdiff_t n, const double *cracks, double *grown) {
    rc_stream stream = rc_stream_at(key, 0, 0);
    double terms[BLOCK];
    for (ptrdiff_t count; n > 0; n -= count, cracks += count, grown += count) {
        count = rc_min_size(n, BLOCK);
        draw_normals(&stream, (count + 1) / 2, terms);
        RC_VECTOR
        for (ptrdiff_t i = 0; i < count; i++)
            terms[i] = law.log_rate + law.sd * terms[i] + law.power * rc_log(cracks[i]);
        RC_VECTOR
        for (ptrdiff_t i = 0; i < count; i++)
            grown[i] = rc_min(law.thickness, cracks[i] + rc_exp(terms[i]));
    }
}
