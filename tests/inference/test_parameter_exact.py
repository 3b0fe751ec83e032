"""The exact conditional tests, against integrals and tests that are found in other ways."""

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from relcore import InputError, life, predict
from relcore.inference import parameter_interval, test_parameter
from relcore.inference._life.exact import ConditionalTest
from relcore.inference._life.hypotheses import Hypotheses
from tests.inference.parameter_oracles import FAMILIES, lawless


def sample(n, r, dist="weibull", rng=1):
    drawn = life.simulate(n, coef=[3], sigma=0.6, stop_after=r, dist=dist, rng=rng)
    return life.fit(*drawn, dist=dist)


def exact(fit, name, value, alternative="greater", **options):
    return test_parameter(fit, name, value, method="exact", alternative=alternative, **options)


@pytest.mark.parametrize(("n", "r"), [(2, 2), (3, 3), (50, 2), (10, 5), (40, 40), (400, 300)])
@pytest.mark.parametrize("z", [-5, -1.5, 0, 0.3, 3])
def test_weibull_pvalues_are_lawlesss(n, r, z):
    fit = sample(n, r)
    values = {"intercept": fit.coef[0] + z * fit.se[0], "sigma": fit.sigma * np.exp(z * fit.se[1])}
    for name, value in values.items():
        expected = lawless(fit, name, value)
        assert exact(fit, name, value).pvalue == approx(expected, rel=2e-6, abs=0)
        assert exact(fit, name, value, "less").pvalue == approx(1 - expected, rel=2e-6, abs=1e-9)


def test_progressive_censoring_and_counts():
    time, failed = [3, 3, 7, 11, 11, 20, 20], [1, 0, 1, 1, 0, 1, 0]
    fit = life.fit(time, failed, counts=[1, 4, 2, 1, 3, 1, 5])
    found = exact(fit, "sigma", 0.4, censoring="progressive")
    assert found.pvalue == approx(lawless(fit, "sigma", 0.4), rel=1e-6)
    with pytest.raises(InputError, match="progressive"):
        exact(fit, "sigma", 0.4)


@pytest.mark.parametrize("dist", FAMILIES)
@pytest.mark.parametrize(("n", "r"), [(3, 3), (12, 5)])
def test_the_intercepts_limit_is_a_conditional_tolerance_limit(dist, n, r):
    fit = sample(n, r, dist)
    limit = predict.tolerance(fit, FAMILIES[dist].sf(0), side="lower", method="conditional")
    _, low, high = parameter_interval(fit, "intercept", method="exact", side="lower")
    assert (low, high) == (approx(np.log(limit.low), abs=1e-5), np.inf)


def test_the_exponential_mean_is_chi_square():
    fit = life.fit([2, 5, 9, 9], [1, 1, 1, 0], counts=[1, 1, 1, 7], dist="exponential")
    limits = parameter_interval(fit, "intercept", method="exact").map(np.exp)
    assert [limits.low, limits.high] == approx(2 * 79 / stats.chi2.isf([0.025, 0.975], 6), rel=1e-7)


def test_two_exponential_means_are_compared_by_f():
    time, group = np.array([1.0, 4, 6, 9, 13, 30, 41]), np.repeat([0, 1], [3, 4])
    fit = life.fit(time, X=group, dist="exponential")
    ratio = time[3:].mean() / time[:3].mean()
    assert exact(fit, "x0", 0).pvalue == approx(stats.f.sf(ratio, 8, 6), rel=1e-7)


def test_a_weibull_slope_between_two_stands():
    """Both locations integrate out, which leaves an incomplete beta function."""
    group = np.repeat([0, 1], 6)
    drawn = life.simulate(12, coef=[0, 1], sigma=1, X=group, groups=group, stop_after=3, rng=2)
    fit = life.fit(*drawn, X=group)
    a, k = fit.residuals(), np.linspace(1e-9, 12, 20_001)
    sums = np.array([special.logsumexp(np.outer(k, a[group == j]), axis=1) for j in (0, 1)])
    weights = k**3 * np.exp(k * a[drawn[1]].sum() - 3 * sums.sum(axis=0))
    t = (fit.coef[1] + 1) / fit.sigma
    chances = special.betainc(3, 3, special.expit(sums[0] - sums[1] - k * t))
    assert exact(fit, "x0", -1).pvalue == approx(weights @ chances / weights.sum(), rel=1e-5)


@pytest.mark.parametrize("p", [0, 1, 2, 5])
def test_normal_regression_has_t_and_chi_square_tests_with_or_without_quadrature(p):
    rng = np.random.default_rng(p)
    n, X = p + 5, rng.normal(size=(p + 5, p))
    y, design = rng.normal(size=n), np.column_stack([np.ones(n), X])
    fit = life.fit(y, X=X if p else None, dist="normal")
    coef, squares = np.linalg.lstsq(design, y)[:2]
    se = np.sqrt(squares[0] / 4 * np.linalg.inv(design.T @ design)[-1, -1])
    cases = [
        (fit.names[-1], coef[-1] - 3 * se, stats.t.sf(3, 4)),
        ("sigma", np.sqrt(squares[0] / 11), stats.chi2.sf(11, 4)),
        ("shape", np.sqrt(0.5 / squares[0]), stats.chi2.cdf(0.5, 4)),
    ]
    for name, value, expected in cases:
        assert exact(fit, name, value).pvalue == approx(expected, rel=1e-9)
        hypotheses = Hypotheses(fit, name, "auto")
        found, error = ConditionalTest(hypotheses, (1, 2), 2000).tail(
            hypotheses.axes[0].locate(value), 1
        )
        assert found == approx(expected, rel=1e-4, abs=4 * error)
        assert error < 0.01 * expected


def test_unequal_tails_are_the_chance_of_a_greater_ratio():
    fit = sample(8, 6)
    found = exact(fit, "sigma", 0.3, "two-sided", equal_tails=False)
    _, low, high = fit.sigma_interval(level=1 - found.pvalue_first_order, method="lr")
    expected = lawless(fit, "sigma", low) + 1 - lawless(fit, "sigma", high)
    assert found.pvalue == approx(expected, rel=1e-5)
    at_estimate = exact(fit, "sigma", fit.sigma, "two-sided", equal_tails=False)
    assert at_estimate.pvalue == approx(1, abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"time": [1, 2, 3, 5, 5], "failed": [1, 1, 1, 0, 0]},
        {"time": [1, 2, 3, 5, 7], "upper": [2, 2, 4, 6, 9]},
        {"time": [1, 2, 3, 5, 7], "entry": [0, 0, 1, 0, 0]},
        {"time": [1, 2, 3, 5, 5, 5], "failed": [1, 1, 1, 1, 0, 0], "X": [0, 0, 1, 1, 0, 1]},
    ],
)
def test_where_none_exists(options):
    with pytest.raises(InputError, match="use method='rstar' or 'bootstrap'"):
        exact(life.fit(**options), "sigma", 1)
