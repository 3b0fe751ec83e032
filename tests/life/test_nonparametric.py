import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from relcore import InputError, life
from tests.support import reference, shared_data

inf = np.inf
seeds = st.integers(0, 2**32)


def test_kaplan_meier_against_r():
    expected = reference("survfit")
    curve = life.kaplan_meier(**expected["sample"])
    for name in ("time", "at_risk", "se"):
        assert_allclose(getattr(curve, name), expected[name], rtol=1e-12)
    assert_allclose(list(curve.reliability(curve.time)), expected["reliability"], rtol=1e-12)
    assert_array_equal(list(curve.quantile([0.25, 0.6])), expected["quantile"])


@given(seeds, st.integers(1, 60))
def test_kaplan_meier_against_scipy(seed, n):
    rng = np.random.default_rng(seed)
    time, failed = rng.integers(0, 12, n), rng.random(n) < rng.random()
    t = np.arange(-1, 14, 0.5)
    expected = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).sf.evaluate(t)
    estimate, low, high = life.kaplan_meier(time, failed).reliability(t)
    assert_allclose(estimate, expected, atol=1e-15)
    assert np.all((low >= 0) & (low <= estimate) & (estimate <= high) & (high <= 1))


@given(seeds, st.integers(1, 60), st.booleans())
def test_turnbull_is_kaplan_meier_for_right_censored_data(seed, n, truncated):
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 5, n)
    sample = {"time": entry + rng.integers(1, 9, n), "failed": rng.random(n) < rng.random()}
    sample |= {"counts": rng.integers(1, 4, n), "entry": entry if truncated else None}
    t = np.arange(0, 14, 0.5)
    turnbull, product = life.turnbull(**sample), life.kaplan_meier(**sample)
    assert_allclose(list(turnbull.reliability(t)), list(product.reliability(t)), atol=1e-9)


@given(seeds, st.integers(1, 80), st.booleans(), st.booleans())
def test_no_added_probability_raises_turnbulls_likelihood(seed, n, tied, truncated):
    rng = np.random.default_rng(seed)
    lower, width = np.round(rng.exponential(3, (2, n)), 0 if tied else 3)
    kind = rng.choice(4, n, p=rng.dirichlet(np.ones(4)))
    upper = lower + np.select([kind == 0, kind == 1], [0, inf], width + 1)
    lower[kind == 2] = 0
    # Units watched from the start to the end keep the truncated estimate from dying out.
    entry = np.where(truncated & (lower > 0), np.floor(lower * rng.random(n)), 0)
    lower, upper, entry = np.r_[lower + 1, 99], np.r_[upper + 1, inf], np.r_[entry, 0]
    curve = life.turnbull(lower, upper=upper, entry=entry)
    assert curve.converged

    def holds(t):
        return (t <= upper) & ((t > lower) | (t == upper)), t > entry

    atoms, chances = np.r_[curve.time, 100][:, None], np.r_[curve.probability, 0]
    chances[-1] = 1 - chances.sum()
    seen, entered = (chances @ matrix for matrix in holds(atoms))
    assert_allclose(np.log(seen / entered).sum(), curve.loglik, atol=1e-8)
    ends = np.unique(np.r_[lower, upper[upper < inf], entry])
    inside, after = holds(np.r_[ends, ends + 1e-4][:, None])
    assert np.all(inside @ (1 / seen) - after @ (1 / entered) < 1e-6)


def test_pooled_inspections_of_the_heat_exchangers():
    """The life table: 4 of 300 crack in the first year, then 5 of 197 and 2 of 97."""
    data = shared_data("heat_exchanger.csv")
    curve = life.turnbull("lower_years", upper="upper_years", counts="count", data=data)
    table = life.kaplan_meier([1, 1, 2, 2, 3, 3], [1, 0] * 3, counts=[4, 99, 5, 95, 2, 95])
    assert_allclose(list(curve.reliability([1, 2, 3])), list(table.reliability([1, 2, 3])))


def test_current_status_data_give_the_isotonic_regression():
    rng = np.random.default_rng(1)
    seen = np.sort(rng.uniform(0, 3, 3000))
    is_dead = rng.exponential(size=3000) < seen
    curve = life.turnbull(np.where(is_dead, 0, seen), upper=np.where(is_dead, seen, inf))
    assert_allclose(
        1 - curve.reliability(seen).estimate, optimize.isotonic_regression(is_dead).x, atol=1e-8
    )


def test_limits_widen_where_the_data_do_not_place_a_step():
    curve = life.turnbull([0, 1, 2], upper=[1, 2, inf], counts=[10, 10, 20])
    (_, low_1, high_1), inside, (_, low_2, _), beyond = map(curve.reliability, (1, 1.5, 2, 3))
    assert list(inside) == [pytest.approx(0.75), low_2, high_1]
    assert low_2 < low_1
    assert beyond.low == 0
    assert list(curve.quantile(0.9)) == [inf, 2, inf]
    assert "probability" in curve.summary()


def test_refusals():
    with pytest.raises(InputError, match="use turnbull"):
        life.kaplan_meier(stats.CensoredData([1.0], left=[2.0]))
    with pytest.raises(InputError, match="entry must be before a failure"):
        life.kaplan_meier([1, 2], entry=[1, 0])
    with pytest.raises(InputError, match="not negative"):
        life.turnbull([-1, 2])
    with pytest.raises(InputError, match="t must be a number"):
        life.kaplan_meier([1, 2]).reliability(np.nan)
