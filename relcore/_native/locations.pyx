"""Life data with a location for each group and one sigma."""

cimport numpy as cnp
from libc.math cimport NAN
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t

from relcore._native.common cimport (
    doubles, integers, new_vector, new_workspace, rc_status, start_module)
from relcore._native.life_data cimport as_data, as_model, rc_life_data, rc_life_model
from relcore._native.workspace cimport (
    is_interrupted, is_long, raise_if_interrupted, rc_arena, rc_arena_at, rc_arena_size)

import numpy as np


cdef extern from "life/locations.h" nogil:
    ctypedef struct rc_locations:
        rc_life_model model
        rc_life_data data
        ptrdiff_t n_groups
        const int64_t *start
        int (*should_stop)() noexcept nogil
        double *location
        double *se_given_sigma
        double *slope
        double sigma, se_log_sigma, loglik
    void rc_locations_layout(rc_locations *, rc_arena *)
    rc_status rc_locations_fit(rc_locations *)


ISA = start_module()


def fit(tuple model, data, cnp.ndarray start not None):
    """The status, and the results in the order of rc_locations."""
    cdef rc_locations problem
    cdef ptrdiff_t n_groups = len(start) - 1
    cdef rc_status status
    problem.model, problem.data = as_model(model), as_data(data)
    problem.n_groups, problem.start = n_groups, integers(start, n_groups + 1)
    if n_groups < 1 or start[0] or start[n_groups] != problem.data.n or np.diff(start).min() < 1:
        raise ValueError("start must rise from 0 to the number of rows")
    problem.should_stop = NULL
    # Each pass fits every group, which takes several passes over its rows.
    if is_long(30 * problem.data.n, 2):
        problem.should_stop = is_interrupted

    cdef rc_arena arena = rc_arena_at(NULL)
    rc_locations_layout(&problem, &arena)
    workspace = new_workspace(rc_arena_size(&arena))
    arena = rc_arena_at(cnp.PyArray_DATA(workspace))
    rc_locations_layout(&problem, &arena)

    location, se, slope = new_vector(n_groups), new_vector(n_groups), new_vector(n_groups)
    problem.location, problem.slope = doubles(location, n_groups), doubles(slope, n_groups)
    problem.se_given_sigma = doubles(se, n_groups)
    problem.se_log_sigma = problem.loglik = NAN
    with nogil:
        status = rc_locations_fit(&problem)
    raise_if_interrupted()
    return status, location, se, slope, problem.sigma, problem.se_log_sigma, problem.loglik
