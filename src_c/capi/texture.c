#include <string.h>

#include "capi/capi.h"
#include "texture/cooccurrence.h"

rc_status rc_api_cooccurrence(rc_workspace *workspace, const void *pixels, int pixel_size,
                              int n_axes, const ptrdiff_t *shape, int levels, ptrdiff_t n_offsets,
                              const int64_t *offsets, int64_t *counts) {
    if (levels < 1 || levels > RC_MAX_LEVELS || n_offsets < 0)
        return RC_BAD_INPUT;
    ptrdiff_t size = 1;
    for (int axis = 0; axis < n_axes; axis++) {
        if (shape[axis] < 0)
            return RC_BAD_INPUT;
        size *= shape[axis];
    }
    size_t n_bytes = RC_SIMD(rc_cooccurrence_workspace)(levels, size);
    void *memory = rc_workspace_block(workspace, RC_MAIN_BLOCK, n_bytes);
    if (!memory)
        return RC_NO_MEMORY;
    memset(counts, 0, (size_t)(n_offsets * levels * levels) * sizeof(int64_t));
    rc_image image = {pixels, shape, n_axes, pixel_size, levels};
    return RC_SIMD(rc_cooccurrence)(&image, n_offsets, offsets, 0, size, counts, memory);
}
