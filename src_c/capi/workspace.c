#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "base/elementwise.h"
#include "capi/workspace.h"

rc_workspace *rc_workspace_new(void) { return calloc(1, sizeof(rc_workspace)); }

void rc_workspace_free(rc_workspace *workspace) {
    for (int block = 0; workspace && block < RC_N_BLOCKS; block++)
        free(workspace->blocks[block]);
    free(workspace);
}

void *rc_workspace_block(rc_workspace *workspace, int block, size_t size) {
    if (!workspace)
        return NULL;
    if (size > workspace->sizes[block] || !workspace->blocks[block]) {
        size = (size / RC_CACHE_LINE + 1) * RC_CACHE_LINE;
        char *larger = aligned_alloc(RC_CACHE_LINE, size);
        if (!larger)
            return NULL;
        /* Only the two blocks that grow within a call hold anything. */
        if (workspace->blocks[block] && block >= RC_COLUMNS_BLOCK)
            memcpy(larger, workspace->blocks[block], workspace->sizes[block]);
        free(workspace->blocks[block]);
        workspace->blocks[block] = larger, workspace->sizes[block] = size;
    }
#if RC_RED_ZONE
    ASAN_UNPOISON_MEMORY_REGION(workspace->blocks[block], workspace->sizes[block]);
#endif
    return workspace->blocks[block];
}

int rc_all_finite(ptrdiff_t n, const double *x, double least) {
    return !x || RC_SIMD(rc_first_outside)(n, x, rc_max(least, -DBL_MAX), DBL_MAX) < 0;
}

int rc_is_sample(const rc_life_data *data) {
    ptrdiff_t n = data->n, p = data->n_covariates;
    if (n < 1 || p < 0 || !data->time || (p && !data->X) || !rc_all_finite(n, data->counts, 0.0))
        return 0;
    for (ptrdiff_t i = 0; data->counts && i < n; i++)
        if (data->counts[i] != floor(data->counts[i]) || data->counts[i] > 0x1p53)
            return 0;
    return rc_all_finite(n * p, data->X, -DBL_MAX);
}
