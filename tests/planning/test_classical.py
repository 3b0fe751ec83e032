import math

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from relcore import InputError
from relcore.planning import demonstration_size, demonstration_time

LEVELS = st.floats(0.5, 0.9999)


@pytest.mark.parametrize(
    ("reliability", "level", "sizes"),
    [(0.9, 0.9, [22, 38, 52, 65]), (0.95, 0.95, [59, 93, 124, 153])],
)
def test_the_familiar_sizes(reliability, level, sizes):
    assert [demonstration_size(reliability, level=level, max_failures=c) for c in range(4)] == sizes


@pytest.mark.parametrize(
    ("reliability", "level", "n"), [(0.5, 0.75, 2), (0.9, 0.19, 2), (0.1, 0.999, 3)]
)
def test_a_level_that_is_met_exactly_is_met(reliability, level, n):
    assert demonstration_size(reliability, level=level) == n


@given(st.floats(0.01, 0.99999), LEVELS, st.integers(0, 200), st.floats(0.2, 3), st.floats(0.3, 3))
def test_the_size_is_the_smallest_that_will_do(reliability, level, c, missions, shape):
    times = {"test_time": 7 * missions, "mission_time": 7, "shape": shape}
    n = demonstration_size(reliability, level=level, max_failures=c, **times)
    p = -math.expm1(math.log(reliability) * missions**shape)
    assert stats.binom.cdf(c, n, p) <= (1 - level) * (1 + 1e-10)
    assert stats.binom.cdf(c, n - 1, p) > (1 - level) * (1 - 1e-10)


@example(0.9992, 0.9996, 38, 1, 5)
@example(0.5, 0.625, 1, 104_537, 1)
@given(LEVELS, LEVELS, st.integers(0, 50), st.integers(1, 10**6), st.floats(0.3, 8))
def test_the_time_meets_the_level_and_gives_back_the_size(reliability, level, c, extra, shape):
    options = {"mission_time": 1e3, "shape": shape, "level": level, "max_failures": c}
    time = demonstration_time(reliability, c + extra, **options)
    p = -math.expm1(math.log(reliability) * (time / 1e3) ** shape)
    assert stats.binom.cdf(c, c + extra, p) == pytest.approx(1 - level, rel=1e-9)
    assert demonstration_size(reliability, test_time=time, **options) == c + extra


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reliability": 1}, "reliability must be strictly between"),
        ({"level": 95}, "level must be strictly between"),
        ({"test_time": 5}, "must be given together"),
        ({"test_time": 5, "mission_time": 6}, "shape is needed"),
        ({"test_time": 1, "mission_time": 1e9, "shape": 4}, "level=0.95 cannot be met"),
    ],
)
def test_a_size_that_cannot_be_found_says_why(change, message):
    with pytest.raises(InputError, match=message):
        demonstration_size(**{"reliability": 0.9, **change})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"max_failures": 5}, "must be below n"),
        ({"shape": 1e-4}, "out of range"),
        ({"shape": 0}, "positive"),
    ],
)
def test_a_time_that_cannot_be_found_says_why(change, message):
    with pytest.raises(InputError, match=message):
        demonstration_time(0.9, 5, **{"mission_time": 1, "shape": 2, **change})
