"""Weibayes, rank regression, the test of fit, and the cumulative incidence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from relcore import DataWarning, InputError, NoEstimateError, life
from relcore._lifetime.life import as_life
from tests.life.test_modes import PRINTED, two_modes
from tests.support import shared_data

TIME, FAILED = [17, 42, 42, 55, 71, 71, 90, 120], [1, 1, 0, 1, 0, 1, 1, 0]
COUNTS = [1, 2, 3, 0, 1, 2, 1, 4]


def shown(fit, t):
    lows = fit.interval("scale", side="lower").low, fit.quantile(0.1, side="lower").low
    return [*lows, fit.cdf(t, side="upper").high]


def test_weibayes_without_failures():
    counts = [10, 12, 8, 9, 7, 9, 6, 3]
    fit = life.weibayes(np.arange(1, 9) * 500, [0] * 8, counts=counts, shape=2)
    assert_allclose(shown(fit, 4000), [10250.2, 3327.13, 0.141257], **PRINTED)
    assert (fit.scale, fit.loglik, fit.mean().high) == (np.inf, 0, np.inf)
    assert list(fit.reliability(0)) == [1, 1, 1]
    # The success run: 22 survivors show 90% with 90% confidence, whatever the shape.
    run = life.weibayes([1e200], [0], counts=[22], shape=7)
    assert_allclose(run.reliability(1e200, level=0.9, side="lower").low, 0.1 ** (1 / 22))
    with pytest.raises(NoEstimateError, match="only a lower limit"):
        fit.to_scipy()


def test_weibayes_on_the_bearing_cages():
    data = shared_data("bearing_cage.csv")
    fit = life.weibayes("time_h", "failed", counts="count", shape=2, data=data)
    assert_allclose(shown(fit, 1000), [8769.57, 2846.54, 0.0129188], **PRINTED)
    assert_allclose(list(fit.quantile(0.1, method="lr")), [3999.09, 2809.33, 6343.30], **PRINTED)


@pytest.mark.parametrize(
    ("stopped", "low", "one_sided"), [("time", 16432.0, 17715.8), ("failure", 17500.2, 18917.5)]
)
def test_mtbf(stopped, low, one_sided):
    fit = life.weibayes([20_000, 104_440], [1, 0], counts=[12, 1], shape=1, stopped=stopped)
    assert_allclose(list(fit.mean()), [28703.3, low, 55549.7], **PRINTED)
    assert_allclose(fit.mean(side="lower").low, one_sided, **PRINTED)
    assert_allclose(list(fit.hazard(5)), 1 / np.array([28703.3, 55549.7, low]), **PRINTED)


def test_weibayes_estimates_are_those_of_a_known_shape():
    options = {"counts": COUNTS, "entry": [0, 10, 42, 0, 30, 0, 5, 100]}
    ours = life.weibayes(TIME, FAILED, shape=2.5, **options)
    theirs = life.fit(TIME, FAILED, sigma=0.4, **options)
    assert ours.params == pytest.approx(theirs.params)
    assert_allclose([ours.aic, ours.bic], [theirs.aic, theirs.bic])
    assert_allclose(*(x.reliability([5, 50], age=30).estimate for x in (ours, theirs)))


@pytest.mark.parametrize(
    ("dist", "regress", "params", "loglik", "b10", "correlation"),
    [
        ("weibull", "time", [2.75327, 28554.8], -124.1645, 12609.9, 0.995067),
        ("weibull", "rank", [2.72617, 28720.5], -124.1870, 12580.4, 0.995067),
        ("lognormal", "time", [10.1486, 0.581762], -124.7401, 12125.2, 0.981895),
        ("lognormal", "rank", [10.1661, 0.603413], -124.8169, 12001.9, 0.981895),
    ],
)
def test_reference_lines(dist, regress, params, loglik, b10, correlation):
    data = shared_data("shock_absorber.csv")
    line = life.rank_regression("distance_km", "failed", dist=dist, regress=regress, data=data)
    found = *line.params.values(), line.loglik, line.quantile(0.1).estimate, line.correlation
    assert_allclose(found, [*params, loglik, b10, correlation], **PRINTED)


def test_ranks_follow_johnsons_recursion():
    units = sorted(zip(np.repeat(TIME, COUNTS), 1 - np.repeat(FAILED, COUNTS), strict=True))
    n, ranks = len(units), [0.0]
    for place, (_, has_survived) in enumerate(units):
        if not has_survived:
            ranks.append(ranks[-1] + (n + 1 - ranks[-1]) / (1 + n - place))
    line = life.rank_regression(TIME, FAILED, counts=COUNTS, dist="normal")
    assert_allclose(line.ranks, ranks[1:])
    expected = stats.linregress(stats.norm.ppf((line.ranks - 0.3) / (n + 0.4)), line.time)
    found = line.sigma, line.mu, line.correlation
    assert_allclose(found, [expected.slope, expected.intercept, expected.rvalue])
    assert as_life("line", line).quantile(0.5) == pytest.approx(line.mu)


def test_a_complete_normal_line_has_students_limits():
    time = stats.norm.ppf(np.arange(0.5, 10) / 10, 50, 4)
    _, low, high = life.rank_regression(time, dist="normal").interval("mu")
    # Three standard errors of a 2.5% point of 3,999 draws, and the two estimates of spread.
    assert_allclose([50 - low, high - 50], stats.t.ppf(0.975, 9) * stats.sem(time), rtol=0.1)


def test_refusals_of_lines_and_bounds():
    with pytest.raises(NoEstimateError, match="two different times"):
        life.rank_regression([5, 5, 9], [1, 1, 0])
    with pytest.raises(InputError, match="needs a maximum"):
        life.rank_regression(TIME).mean(method="lr")
    vast = life.rank_regression([1, 2, 3], [1, 1, 0], counts=[1, 1, 10**12])
    assert_allclose(vast.to_scipy().cdf(2), 1.7e-12)
    with pytest.warns(UserWarning, match="over 10,000 units"):
        assert_allclose(list(vast.cdf(2)), [1.7e-12, np.nan, np.nan])
    with pytest.raises(InputError, match="no failures"):
        life.weibayes([1], [0], shape=1, stopped="failure")
    with pytest.raises(NoEstimateError, match="any time"):
        life.weibayes([0], [0], shape=1)


@pytest.mark.parametrize(
    ("name", "dist", "statistic"),
    [
        ("ball_bearings", "weibull", 0.328510),
        ("alloy_t7987", "weibull", 1.90445),
        ("alloy_t7987", "lognormal", 0.476882),
        ("shock_absorber", "weibull", 0.229597),
        ("shock_absorber", "lognormal", 0.237707),
    ],
)
def test_reference_statistics(name, dist, statistic):
    data = shared_data(f"{name}.csv")
    fit = life.fit(data.iloc[:, 0], data.failed, counts=data.get("count"), dist=dist)
    assert_allclose(life.goodness_of_fit(fit, n_boot=19, rng=1).statistic, statistic, **PRINTED)


def test_the_null_distribution_is_stephenss():
    """For a normal sample, the 5% point of A² (1 + 0.75 / n + 2.25 / n²) is 0.752."""
    fit = life.fit(np.random.default_rng(0).normal(size=200), dist="normal")
    statistics = life.goodness_of_fit(fit, n_boot=4000, rng=1).statistics
    # Three standard errors.
    assert np.mean(statistics * 1.0038 > 0.752) == pytest.approx(0.05, abs=0.0104)


def test_the_statistic_with_entry():
    entry = np.array([5, 10, 30, 20, 30, 45, 5, 60])
    fit, curve = (each(TIME, FAILED, entry=entry) for each in (life.fit, life.kaplan_meier))
    law = fit.to_scipy()
    ends = 1 - law.sf([5, *curve.time, 120]) / law.sf(5)
    pieces = [
        integrate.quad(lambda u, G=G: (G - u) ** 2 / (u * (1 - u)), *ends[j : j + 2])[0]
        for j, G in enumerate([0, *(1 - curve.survival)])
    ]
    assert_allclose(life.goodness_of_fit(fit, n_boot=9, rng=0).statistic, 8 * sum(pieces))


def test_the_statistic_of_inspections():
    fit = life.fit([0, 1, 2, 3], upper=[1, 2, 3, np.inf], counts=[9, 2, 14, 5])
    u, curve = fit.cdf([1, 2, 3]).estimate, np.array([9, 11, 25]) / 30
    expected = 30 * np.sum((curve - u) ** 2 / (u * (1 - u)) * np.diff(u, prepend=0))
    test = life.goodness_of_fit(fit, rng=0)
    assert_allclose(test.statistic, expected)
    assert test.pvalue < 0.01


def test_one_mode_is_tested_like_the_plain_fit():
    time, failed, modes = two_modes(200)
    plain, general = (
        life.goodness_of_fit(fit, n_boot=49, rng=0)
        for fit in (life.fit(time, failed), life.fit_modes(time, failed, n_modes=1))
    )
    assert_allclose(plain.statistics, general.statistics, rtol=1e-6)
    both = life.fit_modes(time, failed, modes=modes)
    assert plain.pvalue == 0.02 < life.goodness_of_fit(both, n_boot=49, rng=0).pvalue
    for other in both.without("wear"), life.weibayes(time, shape=1):
        with pytest.raises(InputError, match="fit must be a result"):
            life.goodness_of_fit(other)


def test_incidence_against_r():
    """From survfit of R's survival, with a factor as the status."""
    time, mode = [2, 3, 3, 5, 5, 6, 8, 8, 9, 11, 12, 12], [1, 2, 0, 1, 2, 0, 1, 1, 2, 0, 1, 0]
    curves = life.cumulative_incidence(time, np.greater(mode, 0), modes=mode)
    assert_allclose(curves.incidence[:, -1], [0.5540123457, 0.2839506173])
    first = [0.07978559231, 0.07978559231, 0.1133287776, 0.1545411667, 0.1545411667, 0.1711546996]
    second = [0, 0.07978559231, 0.1133287776, 0.1133287776, 0.1405102738, 0.1405102738]
    assert_allclose(curves.se, [first, second])
    assert_allclose(curves.incidence.sum(axis=0) + curves.survival, 1)
    assert list(curves.cdf(0, 2)) == [0, 0, 0]
    assert_allclose(curves.cdf(2.5, 2, side="upper").high, 1 - 0.05 ** (1 / 12))
    assert curves.cdf(13, 1).high == 1 > curves.cdf(12, 1).high


def test_one_modes_incidence_is_the_kaplan_meier_curve():
    options = {"counts": COUNTS, "entry": [0, 10, 20, 0, 30, 0, 5, 60]}
    curves = life.cumulative_incidence(TIME, FAILED, modes=np.where(FAILED, "a", ""), **options)
    estimate, low, high = life.kaplan_meier(TIME, FAILED, **options).reliability([20, 50, 95])
    assert_allclose(list(curves.cdf([20, 50, 95], "a")), [1 - estimate, 1 - high, 1 - low])


def test_incidence_with_masked_failures_or_none():
    with pytest.warns(DataWarning, match="no label for 1"):
        curves = life.cumulative_incidence([1, 2, 3, 4], modes=["a", None, "b", "a"])
    assert_array_equal([curves.cdf(4, x).estimate for x in ("a", "b", None)], [0.5, 0.25, 0.25])
    with pytest.raises(InputError, match="mode must be"):
        curves.cdf(1, "c")
    assert "survival 1" in life.cumulative_incidence([1, 2], [0, 0], modes=[None, None]).summary()
