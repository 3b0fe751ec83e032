"""Samples from Sampford's design."""

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint64_t

from relcore._native.common cimport as_key, doubles, integers, new_vector, rc_key, start_module


cdef extern from "survey/sampford.h" nogil:
    ctypedef struct rc_stream:
        pass
    ctypedef struct rc_count_range:
        pass
    ctypedef struct rc_sampford:
        ptrdiff_t n_groups
        const double *chance
        const double *copies
        rc_count_range *nodes
        double *table
    rc_stream rc_stream_at(rc_key, uint64_t, uint64_t)
    ptrdiff_t rc_sampford_layout(const rc_sampford *)
    void rc_sampford_tabulate(const rc_sampford *)
    void rc_sampford_draw(const rc_sampford *, ptrdiff_t, rc_stream *, int64_t *)


ISA = start_module()

cdef ptrdiff_t NODE_WORDS = sizeof(rc_count_range) // sizeof(int64_t)


def tabulate(cnp.ndarray chance not None, cnp.ndarray copies not None):
    cdef rc_sampford design
    cdef ptrdiff_t length
    design.n_groups = len(chance)
    design.chance = doubles(chance, design.n_groups)
    design.copies = doubles(copies, design.n_groups)
    nodes = new_vector(NODE_WORDS * (2 * design.n_groups - 1), cnp.NPY_INT64)
    design.nodes = <rc_count_range *>integers(nodes, len(nodes))
    with nogil:
        length = rc_sampford_layout(&design)
    table = new_vector(length)
    design.table = doubles(table, length)
    with nogil:
        rc_sampford_tabulate(&design)
    return nodes, table


def draw(
    cnp.ndarray nodes not None, cnp.ndarray table not None, ptrdiff_t n, tuple key, uint64_t first,
    ptrdiff_t n_samples
):
    cdef rc_sampford design
    cdef rc_key words = as_key(key)
    cdef rc_stream stream
    cdef ptrdiff_t i
    design.n_groups = (len(nodes) // NODE_WORDS + 1) // 2
    design.nodes = <rc_count_range *>integers(nodes, len(nodes))
    design.table = doubles(table, len(table))
    samples = new_vector(n_samples * n, cnp.NPY_INT64)
    cdef int64_t *out = integers(samples, n_samples * n)
    with nogil:
        for i in range(n_samples):
            stream = rc_stream_at(words, first + i, 0)
            rc_sampford_draw(&design, n, &stream, out + i * n)
    return samples.reshape(n_samples, n)
