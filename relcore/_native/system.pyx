"""Decision diagrams. Nodes are rows of (variable, high, low), as in src_c/system/table.h."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t

from relcore._native.common cimport (
    RC_OK, doubles, integers, new_matrix, new_vector, pointer, rc_status, start_module
)

import numpy as np


cdef extern from "system/table.h" nogil:
    enum: RC_MOST_NODES
    ctypedef struct rc_node:
        int32_t variable, high, low
    ctypedef struct rc_table:
        ptrdiff_t n_nodes, max_nodes
        int (*is_interrupted)(void *) noexcept nogil
        void *context
        rc_status status
    rc_status rc_table_open(rc_table *, ptrdiff_t)
    void rc_table_close(rc_table *)
    ptrdiff_t rc_number_rows(const rc_table *, const int32_t *, ptrdiff_t, int32_t *)
    void rc_copy_rows(const rc_table *, const int32_t *, rc_node *)

cdef extern from "system/build.h" nogil:
    enum: RC_BRANCH
    ctypedef struct rc_circuit:
        ptrdiff_t n_variables, n_gates
        const int64_t *thresholds
        const int64_t *starts
        const int64_t *inputs
    rc_status rc_build_diagram(rc_table *, const rc_circuit *, int32_t *, int64_t *)

cdef extern from "system/cut_sets.h" nogil:
    rc_status rc_minimal_sets(
        rc_table *, const rc_node *, ptrdiff_t, ptrdiff_t, int32_t *, int32_t *)

cdef extern from "system/chances.h" nogil:
    ctypedef struct rc_chances:
        const rc_node *nodes
        ptrdiff_t n_nodes, n_cases
        const double *failed
        const double *working
    void rc_chances_of_reaching(const rc_chances *, ptrdiff_t, double *)
    void rc_chances_of_ending(const rc_chances *, ptrdiff_t, double *)
    void rc_add_birnbaum(
        const rc_chances *, const double *, const double *, const double *, double *, double *)
    void rc_log_chances_of_ending(const rc_chances *, const double *, ptrdiff_t, double *, double *)


ISA = start_module()
BRANCH = RC_BRANCH
MOST_NODES = RC_MOST_NODES


cdef int32_t *words(cnp.ndarray array) except? NULL:
    return <int32_t *>pointer(array, cnp.NPY_INT32, cnp.PyArray_SIZE(array))


@cython.final
cdef class _Table:
    cdef rc_table table
    cdef object error

    def __cinit__(self, ptrdiff_t n_variables, ptrdiff_t max_nodes):
        self.table.max_nodes = max_nodes
        self.table.is_interrupted, self.table.context = is_interrupted, <void *>self
        if rc_table_open(&self.table, n_variables) != RC_OK:
            raise MemoryError

    def __dealloc__(self):
        rc_table_close(&self.table)

    cdef int check(self) except -1:
        error, self.error = self.error, None
        if error is not None:
            raise error
        if self.table.status != RC_OK:
            raise MemoryError
        return 0

    cdef tuple export(self, cnp.ndarray roots):
        cdef cnp.ndarray rows = new_vector(2 * self.table.n_nodes, cnp.NPY_INT32)
        n_rows = rc_number_rows(&self.table, words(roots), len(roots), words(rows))
        cdef cnp.ndarray nodes = np.empty((n_rows, 3), np.int32)
        rc_copy_rows(&self.table, words(rows), <rc_node *>words(nodes))
        return nodes, rows[roots]


cdef int is_interrupted(void *context) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        (<_Table>context).error = error
        return 1
    return 0


def build(
    ptrdiff_t n_variables, cnp.ndarray thresholds not None, cnp.ndarray starts not None,
    cnp.ndarray inputs not None, cnp.ndarray outputs not None, ptrdiff_t max_nodes
):
    cdef ptrdiff_t n_gates = len(thresholds)
    cdef rc_circuit circuit = rc_circuit(
        n_variables, n_gates, integers(thresholds, n_gates), integers(starts, n_gates + 1), NULL)
    circuit.inputs = integers(inputs, starts[n_gates])
    edges = new_vector(1 + n_variables + n_gates, cnp.NPY_INT32)
    scratch = new_vector(2 * np.diff(starts).max(initial=0) + 2, cnp.NPY_INT64)
    cdef int32_t *out = words(edges)
    cdef int64_t *work = integers(scratch, len(scratch))
    cdef _Table owner = _Table(n_variables, max_nodes)
    with nogil:
        rc_build_diagram(&owner.table, &circuit, out, work)
    owner.check()
    return owner.export((edges[outputs >> 1] ^ (outputs & 1)).astype(np.int32))


def minimal_sets(
    ptrdiff_t n_variables, cnp.ndarray nodes not None, ptrdiff_t root, ptrdiff_t max_order,
    ptrdiff_t max_nodes
):
    cdef ptrdiff_t n = len(nodes)
    cdef const rc_node *plain = <rc_node *>pointer(nodes, cnp.NPY_INT32, 3 * n)
    edges = new_vector(2 * n, cnp.NPY_INT32)
    cdef int32_t *out = words(edges)
    cdef _Table owner = _Table(n_variables, max_nodes)
    with nogil:
        rc_minimal_sets(&owner.table, plain, n, max_order, out, out + n)
    owner.check()
    return owner.export(edges[[root]])


cdef rc_chances as_chances(cnp.ndarray nodes, failed, working) except *:
    n_variables, n_cases = failed.shape
    return rc_chances(
        <rc_node *>pointer(nodes, cnp.NPY_INT32, 3 * len(nodes)), len(nodes), n_cases,
        doubles(failed, n_variables * n_cases), doubles(working, n_variables * n_cases))


def reaching(cnp.ndarray nodes not None, ptrdiff_t root, failed, working):
    cdef rc_chances chances = as_chances(nodes, failed, working)
    if not 0 <= root < chances.n_nodes:
        raise IndexError("the root is no node")
    reached = new_matrix(chances.n_nodes, chances.n_cases)
    cdef double *out = doubles(reached, reached.size)
    with nogil:
        rc_chances_of_reaching(&chances, root, out)
    return reached


def ending(cnp.ndarray nodes not None, bint terminal, failed, working):
    cdef rc_chances chances = as_chances(nodes, failed, working)
    ended = new_matrix(chances.n_nodes, chances.n_cases)
    cdef double *out = doubles(ended, ended.size)
    with nogil:
        rc_chances_of_ending(&chances, terminal, out)
    return ended


def birnbaum(cnp.ndarray nodes not None, ptrdiff_t root, failed, working):
    cdef rc_chances chances = as_chances(nodes, failed, working)
    cdef ptrdiff_t size = chances.n_nodes * chances.n_cases, half = failed.size
    reached = reaching(nodes, root, failed, working)
    works, fails = ending(nodes, 0, failed, working), ending(nodes, 1, failed, working)
    found = np.zeros((2, *failed.shape))
    cdef double *out = doubles(found, 2 * half)
    rc_add_birnbaum(
        &chances, doubles(reached, size), doubles(works, size), doubles(fails, size), out,
        out + half)
    return found


def log_ending(cnp.ndarray nodes not None, ptrdiff_t root, bint terminal, cnp.ndarray logs):
    cdef ptrdiff_t j, n = len(nodes), n_cases = logs.shape[0], width = logs.shape[2]
    cdef const double *given = doubles(logs, 3 * width * n_cases)
    cdef rc_chances chances = rc_chances(
        <rc_node *>pointer(nodes, cnp.NPY_INT32, 3 * n), n, 1, NULL, NULL)
    if not 0 <= root < n:
        raise IndexError("the root is no node")
    scratch, found = new_vector(2 * n), new_matrix(2, n_cases)
    cdef double *work = doubles(scratch, 2 * n)
    cdef double *out = doubles(found, 2 * n_cases)
    with nogil:
        for j in range(n_cases):
            chances.failed = given + 3 * j * width
            chances.working = chances.failed + width
            rc_log_chances_of_ending(&chances, chances.working + width, terminal, work, work + n)
            out[j], out[n_cases + j] = work[root], work[n + root]
    return found
