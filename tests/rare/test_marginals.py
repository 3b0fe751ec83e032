"""Each input's values have the normal scores' tail probabilities, however far out."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, rare
from relcore.rare._marginals import Marginals

SCORES = np.array([0.0, 0.3, 1.7, 3.9, 4.1, 6.0, 8.5, 12.0, 20.0])


def values(distribution, scores):
    return Marginals([distribution])(np.array(scores, float)[:, None])[:, 0]


class OnlyDensity(stats.rv_continuous):
    """SciPy has to integrate this, and then search, for every quantile."""

    def _pdf(self, x):
        return x * np.exp(-x)


def gamma_tails(a):
    return (
        lambda x: mp.gammainc(a, 0, x, regularized=True),
        lambda x: mp.gammainc(a, x, mp.inf, regularized=True),
    )


def t_tail(x):
    return mp.betainc(1.5, 0.5, 0, 3 / (3 + x * x), regularized=True) / 2


def rice_density(x):
    return x * mp.exp(-(x * x + 4) / 2) * mp.besseli(0, 2 * x)


EXACT = {
    "norm": (stats.norm(3, scale=2), lambda x: mp.ncdf(x, 3, 2), lambda x: mp.ncdf(-x, -3, 2)),
    "lognorm": (
        stats.lognorm(s=0.5, scale=7),
        lambda x: mp.ncdf(2 * mp.log(x / 7)),
        lambda x: mp.ncdf(-2 * mp.log(x / 7)),
    ),
    "expon": (stats.expon(), *gamma_tails(1)),
    "weibull": (stats.weibull_min(2), lambda x: -mp.expm1(-x * x), lambda x: mp.exp(-x * x)),
    "gumbel_r": (stats.gumbel_r(), lambda x: mp.exp(-mp.exp(-x)), lambda x: -mp.expm1(-mp.exp(-x))),
    "gumbel_l": (stats.gumbel_l(), lambda x: -mp.expm1(-mp.exp(x)), lambda x: mp.exp(-mp.exp(x))),
    "uniform": (stats.uniform(0, 4), lambda x: x / 4, None),
    "gamma": (stats.gamma(0.4), *gamma_tails(0.4)),
    "narrow gamma": (stats.gamma(900), *gamma_tails(900)),
    "t": (stats.t(3), t_tail, t_tail),
    "pareto": (stats.pareto(1.5), None, lambda x: x**-1.5),
    "beta": (stats.beta(2, 3), lambda x: mp.betainc(2, 3, 0, x, regularized=True), None),
    "rice": (
        stats.rice(2),
        lambda x: x * x * mp.quad(lambda s: rice_density(x * s) / x, [0, 1]),
        lambda x: (
            rice_density(x) * mp.quad(lambda s: rice_density(x + s) / rice_density(x), [0, 1, 12])
        ),
    ),
    "only a density": (OnlyDensity(a=0)(), *gamma_tails(2)),
}


@pytest.mark.parametrize("name", EXACT)
def test_both_tails_against_mpmath(name):
    distribution, *tails = EXACT[name]
    for sign, tail in zip((-1, 1), tails, strict=True):
        if tail:
            chances = [float(tail(mp.mpf(x))) for x in values(distribution, sign * SCORES)]
            # The tables' interpolation error; closed forms are good to rounding.
            assert_allclose(stats.norm.isf(chances), SCORES, atol=1e-6)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.triang(0.2),
        stats.truncnorm(-1, 2),
        stats.dweibull(2),
        stats.vonmises(2),
        stats.jf_skew_t(8, 4),
        stats.gamma(3, loc=1e6),
        stats.gamma(3, scale=1e-200),
        stats.rv_histogram(([1, 0, 5, 2], [0, 1, 2, 3, 5]), density=False),
    ],
)
def test_kinks_gaps_and_extreme_scales(distribution):
    scores = np.linspace(-4.5, 4.5, 40)
    assert_allclose(
        stats.norm.ppf(distribution.cdf(values(distribution, scores))), scores, atol=2e-5
    )


@pytest.mark.parametrize(
    "distribution",
    [
        stats.poisson(4),
        stats.poisson(mu=3000, loc=2),
        stats.binom(40, 0.3),
        stats.bernoulli(1e-9),
        stats.dlaplace(0.5),
        stats.rv_discrete(values=([-1, 0.5, 7], [0.2, 0.7, 0.1])),
    ],
)
def test_discrete_quantiles(distribution):
    scores = SCORES[1:]
    chances = stats.norm.sf(scores)
    low, high = values(distribution, -scores), values(distribution, scores)
    grid = np.arange(-1000, 6000, 0.5)
    masses = distribution.pmf(grid)
    for chance, x, y in zip(chances, low, high, strict=True):
        assert masses[grid < x].sum() < chance <= masses[grid <= x].sum()
        assert masses[grid > y].sum() <= chance < masses[grid >= y].sum()


def test_a_fractional_location_moves_the_steps():
    assert_allclose(values(stats.poisson(4, 0.1), SCORES), values(stats.poisson(4), SCORES) + 0.1)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_scipys_newer_classes():
    scores = np.append(SCORES, -SCORES)
    assert_allclose(values(stats.Normal(mu=3, sigma=2), scores), 3 + 2 * scores, atol=2e-6)


@given(st.permutations(range(6)))
def test_each_column_keeps_its_own_distribution(order):
    inputs = [stats.lognorm(1), stats.lognorm(2, 5), 4.5, stats.t(3), stats.t(3, 1, 2), stats.t(9)]
    scores = np.linspace(-6, 6, 18).reshape(3, 6)
    together = Marginals([inputs[j] for j in order])(scores)
    for column, j in enumerate(order):
        alone = Marginals([inputs[j], stats.norm()])(scores[:, [column, column]])
        assert_array_equal(together[:, column], alone[:, 0])


def test_a_tail_that_scipys_quantile_cannot_reach():
    result = rare.line_sampling(lambda x: 70 - x[:, 0], [OnlyDensity(a=0)()], rng=1)
    assert result.probability == pytest.approx(71 * np.exp(-70), rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (stats.norm(), "must be a list"),
        ({"a": stats.norm()}, "must be a list"),
        ([], "at least one distribution"),
        ([1.0, 2], "at least one distribution"),
        ([stats.norm(), np.nan], r"inputs\[1\] must be finite"),
        ([stats.norm(), stats.gamma], r"inputs\[1\] must be frozen"),
        ([stats.norm], "must be frozen"),
        ([stats.norm(0, -1)], "valid parameters"),
        ([stats.norm(np.nan)], "valid parameters"),
        ([stats.lognorm(0)], "valid parameters"),
        ([stats.gamma(-1)], "valid parameters"),
        ([stats.norm([0, 1])], "one distribution"),
        ([stats.multivariate_normal([0, 0])], "one variable"),
        (["norm"], "frozen SciPy distribution"),
        ([stats.zipf(1.5)], "round a continuous input"),
    ],
)
def test_bad_inputs(inputs, message):
    with pytest.raises(InputError, match=message):
        rare.monte_carlo(lambda x: x[:, 0], inputs)
