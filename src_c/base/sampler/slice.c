#include "base/sampler/slice.h"

#include "base/variates.h"

#define MOST_WIDTHS 32
#define MOST_SHRINKS 100

double rc_slice_step(rc_scalar_function log_density, void *context, double width,
                     rc_stream *stream) {
    double level = log_density(context, 0.0) - rc_next_exponential(stream);
    double low = -width * rc_next_uniform(stream), high = low + width;
    ptrdiff_t n_below = rc_next_index(stream, MOST_WIDTHS), n_above = MOST_WIDTHS - 1 - n_below;
    while (n_below-- > 0 && log_density(context, low) > level)
        low -= width;
    while (n_above-- > 0 && log_density(context, high) > level)
        high += width;
    for (int attempt = 0; attempt < MOST_SHRINKS; attempt++) {
        double step = low + (high - low) * rc_next_uniform(stream);
        if (log_density(context, step) > level)
            return step;
        *(step < 0.0 ? &low : &high) = step;
    }
    return 0.0;
}
