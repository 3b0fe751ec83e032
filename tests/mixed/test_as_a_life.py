"""Fits with groups have the methods of every other life."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from relcore import InputError, life
from relcore._lifetime.life import as_life

GROUPS, X = np.repeat(np.arange(8), 6), np.repeat([0.0, 1, 2, 3], 12)
RNG = np.random.default_rng(3)
TIME = np.exp(3 - 0.3 * X + 0.5 * RNG.normal(size=8)[GROUPS]) * RNG.weibull(2.5, 48)
T = np.array([4.0, 15.0])


@pytest.fixture(scope="module")
def mixed():
    return life.fit_mixed(TIME, groups=GROUPS, X=X)


@pytest.mark.parametrize("subject", [{}, {"group": 3}, {"of": "new"}, {"of": "population"}])
def test_hazard_and_age_follow_from_the_reliability(mixed, subject):
    def survival(t):
        return mixed.reliability(t, 1.0, **subject).estimate

    slope = (np.log(survival(T - 1e-4)) - np.log(survival(T + 1e-4))) / 2e-4
    assert_allclose(mixed.hazard(T, 1.0, **subject).estimate, slope, rtol=1e-6)
    assert_allclose(
        mixed.reliability(T, 1.0, age=5, **subject).estimate, survival(T + 5) / survival(5)
    )
    assert_allclose(mixed.to_scipy(1.0, **subject).sf(T), survival(T))
    if subject != {"of": "population"}:
        # A Weibull's z is the log of its cumulative hazard, so the two routes share a scale.
        assert_allclose(
            list(mixed.cdf(T, 1.0, age=0, **subject)), list(mixed.cdf(T, 1.0, **subject))
        )
    for call in (mixed.reliability, mixed.cdf, mixed.hazard):
        both = call(T, 1.0, level=0.9, **subject)
        assert np.all((both.low < both.estimate) & (both.estimate < both.high))
        assert_allclose(call(T, 1.0, side="lower", **subject).low, both.low)
        assert_allclose(call(T, 1.0, side="upper", **subject).high, both.high)


def test_the_population_is_the_average_over_groups(mixed):
    def density(effect):
        scale = math.exp(mixed.coef.sum() + effect)
        weight = stats.norm.pdf(effect, scale=mixed.sigma_group)
        return weight * stats.weibull_min.pdf(9.0, mixed.shape, scale=scale)

    frozen = mixed.to_scipy(1.0, of="population")
    assert_allclose(frozen.pdf(9.0), integrate.quad(density, -6, 6)[0], rtol=1e-7)
    assert_allclose(frozen.mean(), mixed.mean(1.0, of="population").estimate)
    plain, aged = (mixed.cdf(9, 1.0, age=x, of="population", method="lr") for x in (None, 0))
    assert_allclose(list(aged), list(plain), rtol=1e-5)


def test_parameters_by_name(mixed):
    assert list(mixed.params) == ["shape", "intercept", "x0", "sigma_group"]
    assert mixed.interval("sigma_group", method="lr") == mixed.sigma_group_interval()
    assert_allclose(as_life("fit", mixed, 1.0).quantile(0.1), mixed.quantile(0.1, 1.0).estimate)


def test_the_two_stage_fit():
    fit = life.fit_two_stage(TIME, groups=GROUPS, X=X)
    frozen = stats.weibull_min(fit.params["shape"], scale=math.exp(fit.coef.sum()))
    assert_allclose(fit.hazard(T, 1.0).estimate, frozen.pdf(T) / frozen.sf(T))
    assert_allclose(fit.mean(1.0).estimate, frozen.mean())
    assert_allclose(list(fit.reliability(T, 1.0, age=0)), list(fit.reliability(T, 1.0)))
    assert_allclose(fit.reliability(T, 1.0, side="lower").low, 1 - fit.cdf(T, 1.0, level=0.9).high)
    margin = stats.t.ppf(0.95, fit.df) * fit.se[1]
    assert_allclose(list(fit.interval("x0", side="upper"))[1:], [-math.inf, fit.coef[1] + margin])
    with pytest.raises(InputError, match="method must be one of 'wald'"):
        fit.mean(1.0, method="lr")
