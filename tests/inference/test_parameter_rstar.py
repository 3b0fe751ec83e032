"""The signed root and r*."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from relcore import NoEstimateError, datasets, life
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore.inference import parameter_interval, test_parameter
from tests.inference.parameter_oracles import FAMILIES, barndorff_nielsen

STRESS = np.repeat([0.0, 1.0, 2.0], 6)
KINDS = ("complete", "time", "failures", "random", "inspected", "left", "truncated")


def observe(kind, rng, dist="weibull", X=STRESS):
    """The arguments of a fit, whose true sigma is 1 and slope 0.7."""
    name = dist if DISTRIBUTIONS[dist].is_log else "weibull"
    lives = life.simulate(len(X), coef=[0, 0.7], sigma=1, X=X, dist=name, rng=rng)[0]
    if kind == "inspected":
        edges = np.array([0, 0.4, 1, 2, 4, 8, np.inf])
        at = np.searchsorted(edges, lives)
        return {"time": edges[at - 1], "upper": edges[at]}
    if kind == "left":
        return {"time": np.where(lives < 0.7, 0, lives), "upper": np.maximum(lives, 0.7)}
    if kind == "truncated":
        # An exponential life does not age.
        entry = np.arange(len(X)) % 2 * 0.6
        return {"time": lives + entry, "entry": entry}
    ends = {"time": 2.5, "failures": np.sort(lives)[len(X) * 5 // 9], "complete": np.inf}
    end = ends.get(kind, rng.exponential(4, len(X)))
    return {"time": np.minimum(lives, end), "failed": lives <= end}


def some_fit(kind, seed, dist="weibull"):
    return life.fit(**observe(kind, np.random.default_rng(seed), dist), X=STRESS, dist=dist)


@pytest.mark.kernel
@pytest.mark.parametrize("dist", FAMILIES)
@pytest.mark.parametrize("stop_after", [6, 3])
def test_rstar_is_barndorff_nielsens(dist, stop_after):
    model = {"X": STRESS, "dist": dist}
    drawn = life.simulate(
        18, coef=[1, 1], sigma=0.7, groups=STRESS, stop_after=stop_after, rng=3, **model
    )
    fit = life.fit(*drawn, **model)
    for place, (name, value) in enumerate({"intercept": 2.5, "x0": -0.2, "sigma": 1.6}.items()):
        r, rstar = barndorff_nielsen(fit, place, np.log(value) if name == "sigma" else value)
        assert test_parameter(fit, name, value, method="r").statistic == approx(r, abs=1e-7)
        assert test_parameter(fit, name, value).statistic == approx(rstar, abs=2e-5)


@pytest.mark.parametrize("mean", [20, 60, 400])
def test_a_few_failures_in_a_vast_fleet_are_a_poisson_count(mean):
    """Stopping at a time makes the log rate canonical. Stopping at a failure makes it the rate."""
    fit = life.fit([0.2, 0.7, 1, 1], [1, 1, 1, 0], counts=[2, 2, 1, 1e9], dist="exponential")
    expected, value = 1e9 / (mean * 1e7), np.log(mean * 1e7)
    r = np.sign(expected - 5) * np.sqrt(2 * (5 * np.log(5 / expected) - 5 + expected))
    for censoring, u in {"time": np.log(expected / 5), "failures": expected / 5 - 1}.items():
        if abs(r) > 0.1:
            found = test_parameter(fit, "intercept", value, censoring=censoring).statistic
            assert found == approx(r + np.log(np.sqrt(5) * u / r) / r, abs=1e-6)
        else:
            limit = (-1 if censoring == "time" else 2) / (6 * np.sqrt(5))
            found = test_parameter(fit, "intercept", value, censoring=censoring).statistic
            assert found == approx(limit, abs=1e-6)


@pytest.mark.parametrize("kind", KINDS[1:])
def test_rstar_is_standard_normal_under_any_censoring(kind):
    """r is biased by 0.3 to 0.5 here, which is more than the bound."""
    rng, roots = np.random.default_rng(0), []
    for _ in range(350):
        with suppress(NoEstimateError):
            test = test_parameter(
                life.fit(**observe(kind, rng), X=STRESS), "sigma", 1, alternative="greater"
            )
            roots.append((stats.norm.isf(test.pvalue_first_order), test.statistic))
    (r, rstar), error = np.transpose(roots), 1 / np.sqrt(len(roots))
    assert len(roots) > 345
    assert abs(rstar.mean()) < 3.5 * error < -r.mean()
    assert abs(rstar.std() - 1) < 3.5 * error / np.sqrt(2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["x0", "sigma"])
def test_rstar_is_smooth_through_the_estimate(kind, name):
    fit = some_fit(kind, 1)
    estimate = fit.sigma if name == "sigma" else fit.coef[1]
    steps = np.append(np.linspace(-0.02, 0.02, 17), [-1e-5, 1e-8, -1e-13])
    found = np.array([test_parameter(fit, name, estimate + step).statistic for step in steps])
    assert np.abs(np.polyval(np.polyfit(steps, found, 4), steps) - found).max() < 1e-6


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
@pytest.mark.parametrize("kind", KINDS)
def test_first_order_limits_are_the_profile_likelihoods(dist, kind):
    if kind in ("left", "inspected", "truncated") and not DISTRIBUTIONS[dist].is_log:
        kind = "time"
    fit = some_fit(kind, 2, dist)
    _, low, high = fit.coef_interval(method="lr")
    for j, name in enumerate(fit.names):
        assert [*parameter_interval(fit, name, method="r")][1:] == approx(
            [low[j], high[j]], abs=1e-6
        )
    if not fit.is_sigma_fixed:
        assert [*parameter_interval(fit, "shape", method="r")] == approx(
            [*fit.shape_interval(method="lr")]
        )


@pytest.mark.kernel
def test_several_parameters_are_a_likelihood_ratio_test():
    data = {"time": "time", "failed": "failed", "data": datasets.zelen()}
    full = life.fit(X=["volts", "celsius"], **data)
    for names, values, null in [
        (["volts", "celsius"], 0, life.fit(**data)),
        (["sigma", "volts"], [0.5, 0], life.fit(X=["celsius"], sigma=0.5, **data)),
    ]:
        found, expected = test_parameter(full, names, values, method="r"), life.lr_test(null, full)
        assert (found.statistic, found.pvalue, found.df) == approx(
            (expected.statistic, expected.pvalue, 2)
        )


def test_narrow_intervals_act_as_failures():
    time = some_fit("complete", 4).data.time
    expected = test_parameter(life.fit(time, X=STRESS), "x0", 0).statistic
    for width in (1e-2, 1e-3, 1e-4, 1e-12):
        fit = life.fit(time * np.exp(-width / 2), upper=time * np.exp(width / 2), X=STRESS)
        assert test_parameter(fit, "x0", 0).statistic == approx(expected, abs=1e-7 + 2 * width**2)


def test_left_censoring_mirrors_right_censoring():
    rows = observe("random", np.random.default_rng(5))
    right = life.fit(**rows, X=STRESS)
    upper = 1 / rows["time"]
    left = life.fit(upper * rows["failed"], upper=upper, X=STRESS, dist="frechet")
    assert test_parameter(left, "x0", -0.1).statistic == approx(
        -test_parameter(right, "x0", 0.1).statistic
    )


@settings(max_examples=30)
@given(
    st.sampled_from(KINDS),
    st.sampled_from([*FAMILIES]),
    st.integers(0, 999),
    st.sampled_from(["intercept", "x0", "sigma", "shape"]),
)
def test_a_limit_is_where_the_test_rejects(kind, dist, seed, name):
    try:
        fit = some_fit(kind, seed, dist)
    except NoEstimateError:
        return
    estimate, low, high = parameter_interval(fit, name, level=0.9)
    assert low < estimate < high
    assert test_parameter(fit, name, low, alternative="greater").pvalue == approx(0.05)
    assert test_parameter(fit, name, high).pvalue == approx(0.1)


@settings(max_examples=30)
@given(st.sampled_from(KINDS), st.integers(0, 999), st.floats(-100, 100), st.floats(-9, 9))
def test_units_and_counts_change_nothing(kind, seed, log_unit, log_stress_unit):
    rows, unit = observe(kind, np.random.default_rng(seed)), 10**log_stress_unit
    doubled = life.fit(**{k: np.tile(x, 2) for k, x in rows.items()}, X=np.tile(STRESS, 2))
    scaled = {k: x if k == "failed" else x * 10**log_unit for k, x in rows.items()}
    other = life.fit(**scaled, X=(STRESS + 1e6) * unit, counts=np.full(18, 2))
    for name, value, factor in [("x0", 0.2, unit), ("sigma", 1.3, 1)]:
        expected = test_parameter(doubled, name, value).statistic
        assert test_parameter(other, name, value / factor).statistic == approx(expected, abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_remote_value_is_rejected(kind):
    fit = some_fit(kind, 6)
    for name, value in [("x0", 1e6), ("x0", -1e9), ("sigma", 0.01), ("sigma", 1e4)]:
        if kind != "truncated" or name == "x0":
            assert test_parameter(fit, name, value).pvalue < 1e-10


def test_rstar_is_refused_without_a_constrained_estimate():
    """With sigma large, these truncated lives are the Pareto tail of any number of populations."""
    fit = life.fit([1.3, 1.9, 2.2, 3.1, 4.5, 9], entry=1, dist="loglogistic")
    found = []
    for value in np.geomspace(fit.sigma, 50, 40):
        with suppress(NoEstimateError):
            found.append(test_parameter(fit, "sigma", value).statistic)
    assert 5 < len(found) < 40
    assert np.all(np.diff(found) < 0)
