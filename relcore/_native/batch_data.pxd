# The declarations that modules which fit batches of life data share.

cimport numpy as cnp
from libc.stdint cimport int64_t

from relcore._native.common cimport new_workspace
from relcore._native.life_data cimport rc_life_data
from relcore._native.workspace cimport rc_arena, rc_arena_at, rc_arena_size


cdef extern from "life/batch.h" nogil:
    ctypedef struct rc_life_batch:
        pass
    ctypedef struct rc_life_estimates:
        double *coef
        double *sigma
        double *loglik
        double *cov
        int64_t *status
    void rc_life_batch_layout(rc_life_batch *, rc_arena *, const rc_life_data *)


cdef inline object lay_out_batch(rc_life_batch *batch, const rc_life_data *data):
    # The result is the memory, which must outlive the batch.
    cdef rc_arena arena = rc_arena_at(NULL)
    rc_life_batch_layout(batch, &arena, data)
    workspace = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(workspace))
    rc_life_batch_layout(batch, &arena, data)
    return workspace
