"""Systems, standby and stress against strength, beside closed forms and outside values."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from relcore import DataWarning, datasets, life
from relcore.system import k_of_n, network, parallel, series, standby, stress_strength

SHAPES, SCALES = [1.5, 2, 1, 2.5, 0.8], [3000, 2500, 8000, 2000, 6000]
LIVES = {x: stats.weibull_min(c, scale=s) for x, c, s in zip("ABCDE", SHAPES, SCALES, strict=True)}
REPAIRS = dict(zip("ABCDE", [24, 48, 8, 72, 12], strict=True))
BRIDGE = network({"A": "su", "B": "sv", "C": "uv", "D": "ut", "E": "vt"}, "s", "t")
TIME, FAILED = [17, 42, 55, 71, 83, 90, 90, 90], [1, 1, 1, 1, 1, 0, 0, 0]
FIT = life.fit(TIME, FAILED)


@pytest.mark.parametrize(
    ("structure", "expected"),
    [
        (series(*LIVES), [0.40954, 925.925, 0.49645, 0.519844, 0.070206, 0.00153995]),
        (parallel(*LIVES), [0.999895, 11726.4, 5.97327e-4, 4.92823e-4, 1.27855e-11, 3.64031e-12]),
        (k_of_n(3, *LIVES), [0.967301, 2531.64, 0.107767, 0.0979972, 1.10602e-5, 1.10249e-6]),
        (BRIDGE, [0.935678, 2439.5, 0.158359, 0.170206, 0.000255797, 1.84535e-5]),
    ],
)
def test_five_weibull_parts(structure, expected):
    importance, down = structure.importance(1000, LIVES), structure.unavailability(LIVES, REPAIRS)
    found = [structure.reliability(1000, LIVES).estimate, structure.mean(LIVES).estimate]
    found += [importance["A"], importance["E"], down, structure.failure_frequency(LIVES, REPAIRS)]
    assert_allclose(found, expected, rtol=5e-6)  # six printed digits
    assert structure.availability(LIVES, REPAIRS) == pytest.approx(1 - down, abs=1e-15)


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
@pytest.mark.parametrize("shape", [0.2, 1, 40])
def test_weibulls_in_series_are_weibull_far_into_both_tails(shape, unit):
    whole = series(*"abc").life(dict.fromkeys("abc", stats.weibull_min(shape, scale=unit)))
    true = stats.weibull_min(shape, scale=unit * 3 ** (-1 / shape))
    t = true.ppf([1e-40, 1e-9, 0.5, 1 - 1e-12])
    assert_allclose(whole.cdf(t).estimate, true.cdf(t), rtol=1e-11)
    t = np.append(t, unit * 2000 ** (1 / shape))
    assert_allclose(whole.hazard(t).estimate, np.exp(true.logpdf(t) - true.logsf(t)), rtol=1e-9)
    assert_allclose(whole.to_scipy().logsf(t), true.logsf(t), rtol=1e-11)
    p = np.append(np.linspace(0.01, 0.99, 20), [1e-20, 1 - 1e-10])
    assert_allclose(whole.quantile(p).estimate, true.ppf(p), rtol=1e-11)
    assert_allclose(whole.mean().estimate, true.mean(), rtol=1e-9)


@pytest.mark.parametrize(
    ("structure", "part", "mean"),
    [
        (parallel, stats.uniform(10, 30), 30),
        (series, stats.norm(1, 2), 1 - 2 / math.sqrt(math.pi)),
        (series, stats.norm(1e6, 1), 1e6 - 1 / math.sqrt(math.pi)),
        (series, stats.pareto(0.6), 6),
        (series, stats.pareto(0.505), 101),
        (series, stats.pareto(0.5), math.inf),
        (parallel, stats.pareto(0.9), math.inf),
        (parallel, stats.lognorm(3), 2 * math.exp(4.5) * stats.norm.cdf(3 / math.sqrt(2))),
    ],
)
def test_the_mean_of_a_pair(structure, part, mean):
    assert_allclose(structure("a", "b").mean(dict.fromkeys("ab", part)).estimate, mean, rtol=1e-8)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy's newer distributions")
def test_scipys_newer_distributions():
    new = {"a": stats.Normal(mu=50, sigma=5), "b": stats.Uniform(a=20, b=90)}
    old = {"a": stats.norm(50, 5), "b": stats.uniform(20, 70)}
    pair = series("a", "b")
    for ask in pair.mean, lambda x: pair.quantile(0.3, x), lambda x: standby(*x.values()).cdf(99):
        assert_allclose(ask(new).estimate, ask(old).estimate, rtol=1e-9)


@pytest.mark.parametrize("method", ["wald", "lr"])
def test_parts_that_share_a_fit_share_its_error(method):
    """The limits for n alike in series are the nth power of those for one, however they nest."""
    inner = series("x", "y").life({"x": FIT, "y": FIT})
    whole = series("a", "b").life({"a": FIT, "b": inner})
    one = FIT.reliability(30, method=method)
    assert_allclose(list(whole.reliability(30, method=method)), np.power(list(one), 3), rtol=1e-5)
    found, expected = whole.quantile(1 - 0.9**3, method=method), FIT.quantile(0.1, method=method)
    assert_allclose(list(found), list(expected), rtol=1e-5)
    assert_allclose(list(pickle.loads(pickle.dumps(whole)).cdf(30)), list(whole.cdf(30)))
    found = series("a").mean({"a": FIT}, method=method, side="lower")
    assert_allclose(list(found), list(FIT.mean(method=method, side="lower")), rtol=1e-5)


def test_separate_fits_against_the_joint_likelihood_of_two_rates():
    """Rates add in series. With r failures in a total time T, a log-likelihood is r log λ - λ T."""
    samples = {"a": (TIME, FAILED), "b": ([5, 30, 200], [1, 1, 0])}
    fits = {name: life.fit(*sample, dist="exponential") for name, sample in samples.items()}
    total, r = np.array([[sum(x) for x in sample] for sample in samples.values()]).T
    rates, pair = r / total, series("a", "b")
    margin = stats.norm.isf(0.025) * np.sqrt(np.sum(rates**2 / r)) / rates.sum()
    assert_allclose(list(pair.mean(fits)), np.exp([0, -margin, margin]) / rates.sum(), rtol=1e-6)

    def deviance(multiplier):
        ratio = total / (total + multiplier)
        return -2 * np.sum(r * (np.log(ratio) - ratio + 1)) - stats.chi2.isf(0.05, 1)

    ends = [optimize.brentq(deviance, 0, end) for end in (1 - total.min(), 1e5)]
    expected = [1 / np.sum(r / (total + multiplier)) for multiplier in (0, *ends)]
    assert_allclose(list(pair.mean(fits, method="lr")), expected, rtol=1e-6)


def test_a_part_at_its_own_conditions():
    fit = life.fit("time", "failed", X=["volts"], data=datasets.zelen())
    found = series("a").reliability(500, {"a": (fit, {"volts": [250]})})
    assert_allclose(list(found), np.ravel(list(fit.reliability(500, {"volts": [250]}))), rtol=1e-6)


@pytest.mark.parametrize(
    ("switch", "reliability", "mean"), [(1, 0.808324, 4923.8), (0.95, 0.786302, 4813.02)]
)
def test_two_weibull_units_in_standby(switch, reliability, mean):
    pair = standby(LIVES["A"], LIVES["B"], switch=switch)
    found = pair.reliability(3000), pair.mean(), series("a").mean({"a": pair})
    assert_allclose([x.estimate for x in found], [reliability, mean, mean], rtol=5e-6)


@pytest.mark.parametrize("shapes", [(0.2, 0.3), (1, 1, 1), (0.5, 300, 2), (2,) * 6])
def test_gamma_lives_in_standby_add_their_shapes(shapes):
    chain = standby(*(stats.gamma(shape, scale=7) for shape in shapes))
    true = stats.gamma(sum(shapes), scale=7)
    t = np.append(true.ppf([1e-25, 1e-4, 0.5]), true.isf([1e-4, 1e-12]))
    assert_allclose(chain.cdf(t).estimate, true.cdf(t), rtol=1e-6)
    assert_allclose(chain.reliability(t).estimate, true.sf(t), rtol=1e-6)
    assert_allclose(chain.hazard(t).estimate, true.pdf(t) / true.sf(t), rtol=1e-6)
    assert_allclose(chain.quantile(0.1).estimate, true.ppf(0.1), rtol=1e-8)
    assert chain.reliability([0, np.inf]).estimate.tolist() == [1, 0]


def test_bounded_lives_and_a_poor_switch_in_standby():
    chain = standby(*[stats.uniform(1, 1)] * 3)
    found = chain.cdf([2.9, 3.1, 4, 4.5, 5.5, 6.1]).estimate
    assert_allclose(found, [0, 0.001 / 6, 1 / 6, 0.5, 1 - 0.125 / 6, 1], rtol=1e-7)
    t = np.array([0.1, 2, 30])
    found = standby(*[stats.expon()] * 3, switch=0.5).reliability(t).estimate
    assert_allclose(found, np.exp(-t) * (1 + t / 2 + t**2 / 8), rtol=1e-8)


def test_spares_share_the_error_of_their_fit():
    assert_allclose(list(standby(FIT, FIT).mean()), np.multiply(2, list(FIT.mean())), rtol=1e-6)
    fit = life.fit(TIME, FAILED, dist="exponential")
    expected = stats.gamma(3).sf(200 / np.array(list(fit.mean())))
    assert_allclose(standby(fit, fit, fit).reliability(200).estimate, expected[0], rtol=1e-8)
    expected = stats.gamma(2).median() * np.array(list(fit.mean()))
    assert_allclose(list(standby(fit, fit).quantile(0.5)), expected, rtol=1e-6)


def test_a_negative_life_in_standby_is_a_failure_on_starting():
    with pytest.warns(DataWarning, match="negative"):
        pair = standby(stats.norm(), stats.norm())
    both = integrate.quad(lambda x: stats.norm.pdf(x) * stats.norm.cdf(1 - x), 0, 1)[0]
    assert_allclose(pair.cdf([0, 1]).estimate, [0.25, both + stats.norm.cdf(1) / 2], rtol=1e-9)
    assert_allclose(pair.mean().estimate, 2 * stats.norm.pdf(0), rtol=1e-8)


@pytest.mark.parametrize(
    ("stress", "strength", "expected"),
    [
        (stats.norm(-3, 3), stats.norm(2, 4), stats.norm.cdf(1)),
        (stats.norm(400, 3), stats.norm(300, 4), stats.norm.cdf(-20)),
        (stats.norm(1e6, 1e-2), stats.norm(0, 1e6), stats.norm.cdf(-1)),
        (stats.lognorm(0.3, scale=math.e), stats.lognorm(0.4), stats.norm.cdf(-2)),
        (stats.weibull_min(0.3, scale=1e9), stats.weibull_min(0.3), 1 / (1 + 1e9**0.3)),
        (stats.uniform(0, 2), stats.uniform(1, 2), 0.875),
        (stats.uniform(0, 1), stats.uniform(2, 1), 1),
        (stats.cauchy(), stats.cauchy(2), 0.75),
    ],
)
def test_stress_against_strength(stress, strength, expected):
    assert_allclose(list(stress_strength(stress, strength)), expected, rtol=1e-8)


def test_limits_for_stress_against_strength():
    assert_allclose(list(stress_strength(FIT, FIT)), 0.5, atol=1e-6)
    fit = life.fit(TIME, FAILED, dist="exponential")
    mean = fit.mean(method="lr", side="lower").low
    found = stress_strength(stats.expon(scale=30), fit, method="lr", side="lower")
    assert_allclose(found.low, mean / (mean + 30), rtol=1e-5)
