import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcore import Status
from relcore._native.base import find_root

SHAPES = [math.atan, lambda x: x**3, math.cbrt, lambda x: math.copysign(math.inf, x)]


@given(st.sampled_from(SHAPES), st.floats(1e-6, 1e6), st.sampled_from([-1, 1]))
def test_finds_the_root_of_smooth_flat_steep_and_broken_functions(shape, distance, sign):
    status, root = find_root(lambda x: shape(x - sign * distance), 0, sign, 1e7, 1e-12)
    assert status == Status.OK
    assert root == pytest.approx(sign * distance, rel=1e-15, abs=1e-12)


def test_a_smooth_function_takes_few_steps():
    calls = []
    find_root(lambda x: calls.append(x) or math.exp(x) - 2, 0, 1, 10, 1e-14)
    assert len(calls) <= 10


def test_failures_are_reported():
    assert find_root(lambda x: x - 11, 0, 1, 10, 1e-9)[0] == Status.NO_ROOT
    assert find_root(lambda x: math.nan, 0, 1, 10, 1e-9)[0] == Status.BAD_INPUT
    with pytest.raises(ZeroDivisionError):
        find_root(lambda x: 1 / x, 0, 1, 10, 1e-9)
