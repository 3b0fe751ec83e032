#include "degradation/addt/addt.h"

double rc_addt_resample(const rc_addt_residuals *residuals, rc_key key, uint64_t replicate,
                        double *mean) {
    rc_stream stream = rc_stream_at(key, replicate, 0);
    double within = 0.0;
    for (ptrdiff_t i = 0; i < residuals->n_batches; i++) {
        double effect = residuals->effects[rc_next_index(&stream, residuals->n_batches)];
        /* Sums about the first error lose nothing to cancellation. */
        double first = residuals->errors[rc_next_index(&stream, residuals->n_units)];
        double count = residuals->count[i], sum = 0.0, squares = 0.0;
        for (ptrdiff_t k = 1; k < (ptrdiff_t)count; k++) {
            double gap = residuals->errors[rc_next_index(&stream, residuals->n_units)] - first;
            sum += gap, squares += gap * gap;
        }
        mean[i] = residuals->fitted[i] + effect + first + sum / count;
        within += squares - sum * sum / count;
    }
    return within;
}
