/* The workspace and the input checks that the C interface's calls share. */
#ifndef RC_CAPI_WORKSPACE_H
#define RC_CAPI_WORKSPACE_H

#include "life/rows.h"

/* Blocks that grow as calls need, and are kept for the next call. */
enum { RC_MAIN_BLOCK, RC_ROWS_BLOCK, RC_COLUMNS_BLOCK, RC_GRAM_BLOCK, RC_N_BLOCKS };
typedef struct {
    char *blocks[RC_N_BLOCKS];
    size_t sizes[RC_N_BLOCKS];
} rc_workspace;

rc_workspace *rc_workspace_new(void);
void rc_workspace_free(rc_workspace *workspace);

/* An aligned block of at least this size, which keeps its contents; or null. */
void *rc_workspace_block(rc_workspace *workspace, int block, size_t size);

/* Runs `layout`, an expression in `arena`, to count and then to carve. Returns from the caller if
 * the memory cannot be had. */
#define RC_LAY_OUT(workspace, block, layout)                                                       \
    do {                                                                                           \
        rc_arena arena = rc_arena_at(NULL);                                                        \
        layout;                                                                                    \
        arena = rc_arena_at(rc_workspace_block(workspace, block, rc_arena_size(&arena)));          \
        if (!arena.base)                                                                           \
            return RC_NO_MEMORY;                                                                   \
        layout;                                                                                    \
    } while (0)

/* Whether every value is finite and at least `least`, as it is for a null array. */
int rc_all_finite(ptrdiff_t n, const double *x, double least);

/* The rules that all models share: sizes, finite covariates, and whole counts. */
int rc_is_sample(const rc_life_data *data);

#endif
