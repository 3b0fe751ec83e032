#include "base/philox.h"

void RC_SIMD(rc_fill_uniform)(rc_stream *stream, ptrdiff_t n, double *out) {
    ptrdiff_t i = 0;
    for (; i < n && stream->n_buffered; i++)
        out[i] = rc_next_uniform(stream);
    for (; i + 4 <= n; i += 4) {
        uint64_t words[4];
        rc_next_block(stream, words);
        for (int j = 0; j < 4; j++)
            out[i + j] = rc_word_to_uniform(words[j]);
    }
    for (; i < n; i++)
        out[i] = rc_next_uniform(stream);
}
