/* Where the entries of a sparse matrix are. */
#ifndef RC_SPARSE_PATTERN_H
#define RC_SPARSE_PATTERN_H

#include <stddef.h>
#include <stdint.h>

/* Line j of n has index[start[j]], ..., index[start[j + 1] - 1], rising. In a factor a line is a
 * column of the lower triangle, and begins with its diagonal. */
typedef struct {
    ptrdiff_t n;
    const int64_t *start, *index;
} rc_pattern;

#endif
