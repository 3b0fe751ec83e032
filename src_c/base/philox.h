/* Philox4x64-10 (Salmon, Moraes, Dror and Shaw 2011), the library's one random generator.
 *
 * A stream is a pure function of the key, a replicate's index and a purpose, so no result depends
 * on which worker draws it. The counter is (block, replicate, purpose, 0).
 */
#ifndef RC_PHILOX_H
#define RC_PHILOX_H

#include <stdint.h>

#include "base/simd.h"

typedef struct {
    uint64_t words[2];
} rc_key;

typedef struct {
    rc_key key;
    uint64_t counter[4];
    uint64_t buffer[4];
    int n_buffered;
} rc_stream;

RC_INLINE rc_stream rc_stream_at(rc_key key, uint64_t replicate, uint64_t purpose) {
    return (rc_stream){key, {0, replicate, purpose, 0}, {0}, 0};
}

/* Returns the high half of a b and stores the low half. */
RC_INLINE uint64_t rc_wide_product(uint64_t a, uint64_t b, uint64_t *low) {
    *low = a * b;
#if defined(__SIZEOF_INT128__)
    __extension__ unsigned __int128 product = (unsigned __int128)a * b;
    return (uint64_t)(product >> 64);
#else
    uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    uint64_t middle = a1 * b0 + (a0 * b0 >> 32);
    return a1 * b1 + (middle >> 32) + ((a0 * b1 + (uint32_t)middle) >> 32);
#endif
}

/* Stores the stream's next four words. */
RC_INLINE void rc_next_block(rc_stream *stream, uint64_t *out) {
    uint64_t a = stream->counter[0]++, b = stream->counter[1];
    uint64_t c = stream->counter[2], d = stream->counter[3];
    uint64_t key_a = stream->key.words[0], key_c = stream->key.words[1];
    RC_UNROLL
    for (int round = 0; round < 10; round++) {
        uint64_t low_a, high_a = rc_wide_product(0xd2e7470ee14c6c93, a, &low_a);
        uint64_t low_c, high_c = rc_wide_product(0xca5a826395121157, c, &low_c);
        a = high_c ^ b ^ key_a;
        b = low_c;
        c = high_a ^ d ^ key_c;
        d = low_a;
        key_a += 0x9e3779b97f4a7c15;
        key_c += 0xbb67ae8584caa73b;
    }
    out[0] = a, out[1] = b, out[2] = c, out[3] = d;
}

RC_INLINE uint64_t rc_next_word(rc_stream *stream) {
    if (stream->n_buffered == 0) {
        rc_next_block(stream, stream->buffer);
        stream->n_buffered = 4;
    }
    return stream->buffer[4 - stream->n_buffered--];
}

/* An odd multiple of 2^-53: never 0 or 1, and 1 - u is exact. */
RC_INLINE double rc_word_to_uniform(uint64_t word) {
    return (double)(int64_t)(word >> 11 | 1) * 0x1p-53;
}

RC_INLINE double rc_next_uniform(rc_stream *stream) {
    return rc_word_to_uniform(rc_next_word(stream));
}

/* An integer in [0, n), with a bias below n / 2^64. */
RC_INLINE ptrdiff_t rc_next_index(rc_stream *stream, ptrdiff_t n) {
    uint64_t low;
    return (ptrdiff_t)rc_wide_product(rc_next_word(stream), (uint64_t)n, &low);
}

/* The same values as n calls of rc_next_uniform. */
RC_DECLARE_SIMD(void, rc_fill_uniform, (rc_stream * stream, ptrdiff_t n, double *out));

#endif
