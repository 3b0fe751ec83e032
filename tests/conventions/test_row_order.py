"""A result does not depend on the order of the rows of its data.

A call is tested if it has an argument named in RESPONSES, along whose last axis the rows run. All
its arrays of that length are shuffled together. Whatever it returns for each row may follow them.
Simulations are left out, since the rows' order decides which random numbers each gets.
"""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore import hierarchical
from tests.conventions.catalogue import CALLS, ids, leaves

RESPONSES = ("time", "y", "response", "wear", "sample", "counts", "labels", "start")
WITHOUT_ROWS = {"fit_gmrf"}
# Fields that count the work, and those that are rounding error at a maximum.
INCIDENTAL = {"n_iter", "iterations", "gradient"}


def n_rows(call):
    arrays = call.copy_arrays()
    return next((arrays[x].shape[-1] for x in RESPONSES if x in arrays), 0)


FITS = [call for call in CALLS if call.name.startswith("fit")]
TESTED = [x for x in CALLS if n_rows(x) and (x.name.startswith("fit") or "rng" not in x.options)]
# A table of counts is not a sample.
TESTED = [call for call in TESTED if call.name != "features"]


def test_every_fit_is_tested():
    assert (
        not {call.function.__name__ for call in FITS}
        - WITHOUT_ROWS
        - {call.function.__name__ for call in TESTED}
    )


def shuffled(value, order):
    if isinstance(value, hierarchical.Effect):
        return dataclasses.replace(value, index=value.index[order])
    if isinstance(value, np.ndarray) and len(order) in value.shape:
        return np.take(value, order, value.shape.index(len(order)))
    return value


def assert_close(value, expected, path):
    # The sums are taken in another order, so an iteration may stop elsewhere.
    size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    assert_allclose(value, expected, rtol=1e-5, atol=1e-6 * size + 1e-9, err_msg=path)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("call", TESTED, ids=ids)
def test_the_order_of_the_rows_does_not_matter(call, seed):
    n = n_rows(call)
    order = np.random.default_rng(seed).permutation(n)
    arguments = {
        name: shuffled(x, order) for name, x in (call.copy_arrays() | call.options).items()
    }
    ours, theirs = dict(leaves(call(**arguments))), dict(leaves(call()))
    compared = 0
    for path, expected in theirs.items():
        expected = np.asarray(expected)
        if expected.dtype.kind != "f" or INCIDENTAL & set(path.split(".")):
            continue
        value, compared = np.asarray(ours[path]), compared + 1
        choices = [
            np.take(expected, order, axis)
            for axis in range(expected.ndim)
            if expected.shape[axis] == n
        ]
        if expected.shape[:2] == (n, n):
            choices.append(expected[np.ix_(order, order)])
        nearest = min(
            [expected, *choices], key=lambda x: np.sum(~np.isclose(x, value, equal_nan=True))
        )
        assert_close(value, nearest, path)
    assert compared
