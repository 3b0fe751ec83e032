"""Times that differ only by rounding, and the limits of a step curve at its two ends."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import NoEstimateError, Status, cox, life, predict
from relcore._base.tables.ties import tie_times

RNG = np.random.default_rng(0)
EXACT, FAILED = RNG.integers(3, 12, 60) / 10, RNG.random(60) < 0.7


def rounded(times, seed=1):
    """The same times, each the difference of two readings."""
    start = np.random.default_rng(seed).integers(0, 999, len(times)) / 10
    return (start + times) - start


@given(st.integers(0, 999), st.sampled_from([1e-200, 1e-3, 1, 1e200]))
def test_ties_are_those_of_the_exact_times(seed, unit):
    (tied,) = tie_times(rounded(EXACT, seed) * unit)
    assert_array_equal(*(np.unique(x, return_inverse=True)[1] for x in (tied, EXACT)))


@pytest.mark.parametrize(
    "time", [1e15 + np.arange(5), 1 + 1e-10 * np.arange(5), 1e9 + np.arange(5) / 500]
)
def test_times_that_share_many_digits_stay_apart(time):
    assert len(life.kaplan_meier(time).time) == 5


def test_kaplan_meier():
    time = np.subtract([0.4, 0.5, 0.7, 1.0, 1.6, 0.9], [0.1, 0.2, 0.4, 0.7, 1.1, 0.3])
    assert_allclose(life.kaplan_meier(time, [1, 0, 1, 0, 1, 0]).reliability(0.4).estimate, 2 / 3)
    entry = np.maximum(EXACT - 0.4, 0)
    ours = life.kaplan_meier(rounded(EXACT), FAILED, entry=rounded(entry, 2))
    exact = life.kaplan_meier(EXACT, FAILED, entry=entry)
    assert_allclose(list(ours.reliability(EXACT)), list(exact.reliability(EXACT)))


def test_turnbull():
    upper = np.round(EXACT + 0.1 * (np.arange(60) % 3), 1)
    ours = life.turnbull(rounded(EXACT), upper=rounded(upper, 2))
    assert_allclose(ours.survival, life.turnbull(EXACT, upper=upper).survival)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cox(ties):
    options = {"X": np.arange(60) % 5, "ties": ties, "lambdas": [0]}
    ours, exact = (cox.fit_path(t, FAILED, **options).at(0) for t in (rounded(EXACT), EXACT))
    assert_allclose(ours.survival(EXACT, 1), exact.survival(EXACT, 1))


def test_a_test_stopped_at_a_failure():
    fits = (life.fit([0.1, 0.15, 0.2, 0.3, t, t], [1, 1, 1, 1, 0, 0]) for t in (0.4 - 0.1, 0.3))
    ours, exact = (
        predict.tolerance(fit, 0.9, censoring="type2", n_sim=20_000, rng=1) for fit in fits
    )
    assert_allclose(ours.low, exact.low)


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "sev", "logistic"])
@pytest.mark.parametrize("value", [0.3, 1.0, 7.1])
def test_failures_that_are_all_tied_have_no_maximum(dist, value):
    time = value * (1 + np.array([0, 2e-16, -3e-16, 5e-16, -1e-15, 0]))
    for X in None, [0, 1, 0, 1, 0, 1]:
        with pytest.raises(NoEstimateError):
            life.fit(time, X=X, dist=dist)
    with pytest.raises(NoEstimateError):
        life.fit(time * [1, 2, 1, 2, 1, 2], X=[0, 1, 0, 1, 0, 1], dist=dist)
    assert (life.fit_batch([time] * 9, dist=dist).status == Status.ZERO_SCALE).all()


@pytest.mark.parametrize("estimate", [life.kaplan_meier, life.turnbull])
def test_before_the_first_failure_the_limit_is_binomial(estimate):
    curve = estimate([500] * 4 + [1000] * 6, [0] * 10)
    limits = [stats.binomtest(n, n).proportion_ci(0.9).low for n in (10, 6)]
    assert_allclose(curve.reliability([0, 500, 1000, 1001], level=0.9).low, [1, *limits, 0])
    # The limits of a quantile are where those of the reliability reach it.
    assert_array_equal(curve.quantile([0.1, 0.3, 0.5], level=0.9).low, [0, 500, 1000])
    assert_allclose(estimate([5, 6, 7, 8]).reliability(4).low, 0.025 ** (1 / 4))


def test_when_all_fail_at_once_the_upper_limit_is_binomial():
    high = stats.binomtest(0, 10).proportion_ci().high
    assert_allclose(list(life.kaplan_meier([5] * 10).reliability(5)), [0, 0, high])


def test_early_limits_cover():
    lives = np.random.default_rng(3).exponential(size=(300, 10))
    lows = [life.kaplan_meier(x).reliability(0.05).low for x in lives]
    # Limits of 1 and 1 would miss in 61% of samples.
    assert np.mean(np.less_equal(lows, np.exp(-0.05))) > 0.95
