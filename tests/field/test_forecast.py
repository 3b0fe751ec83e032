"""Forecasts against convolution, closed forms and an independent bootstrap of the bearing cages."""

from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, datasets, field, life, plot
from relcore.field._forecast import fleet, refits
from relcore.field._forecast.counts import ShiftedBinomial, exact_quantiles, power_sums
from tests.field.bearing_cage import AGES, SURVIVORS, fit_cages

WEIBULL = stats.weibull_min(1.5, scale=40)


def convolved(chances, counts):
    parts = (stats.binom.pmf(np.arange(n + 1), n, p) for p, n in zip(chances, counts, strict=True))
    return np.cumsum(reduce(np.convolve, parts))


def chart(size, n_lots, seed=0):
    shares = np.append(np.diff(WEIBULL.cdf(np.arange(n_lots + 1))), WEIBULL.sf(n_lots))
    returns = np.random.default_rng(seed).multinomial(size, shares, n_lots).tolist()
    return field.nevada([size] * n_lots, [row[: n_lots - i] for i, row in enumerate(returns)])


@pytest.mark.parametrize(
    ("method", "level", "low", "high"),
    [
        ("plug-in", 0.9, [2], [9]),
        ("plug-in", 0.8, [2], [8]),
        ("bootstrap", 0.9, [1], [12]),
        ("bootstrap", 0.8, [2], [10, 11]),
        ("calibrated", 0.9, [1], [12]),
        ("calibrated", 0.8, [1, 2], [10, 11]),
    ],
)
def test_bearing_cages(method, level, low, high):
    coming = field.forecast(fit_cages(), 300, method=method, level=level, rng=1)
    assert_allclose(coming.expected, 5.05821, rtol=1e-6)
    assert coming.low in low
    assert coming.high in high


def test_one_sided_limits_and_given_ages():
    options = {"ages": AGES, "counts": SURVIVORS, "rng": 1, "cost": 50}
    upper = field.forecast(fit_cages(), 300, side="upper", **options)
    lower = field.forecast(fit_cages(), 300, side="lower", **options)
    assert (upper.low, upper.high, lower.low, lower.high) == (0, 12, 1, 1697)
    assert upper.cost.high == 600
    # 1.7% of replicates have under two failures; the margin is four standard errors.
    assert abs(upper.n_boot - 9830) < 52


@pytest.mark.parametrize("seed", range(30))
def test_counts_against_convolution(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, [3, 30, 1000][seed % 3], 1 + seed % 7)
    chances = rng.choice([0, 1, *rng.random(8) ** (1 + seed % 5)], len(counts))
    cdf, shares = convolved(chances, counts), np.array([1e-6, 0.025, 0.51, 0.975, 1 - 1e-6])
    assert_array_equal(exact_quantiles(chances, 1.0 * counts, shares), np.searchsorted(cdf, shares))


def test_the_shifted_binomial_is_close():
    fitted = fit_cages().to_scipy()
    for chances, counts, error in [
        (1 - fitted.sf(AGES + 300) / fitted.sf(AGES), SURVIVORS, 1e-4),
        (np.array([0.1, 0.3, 0.8]), np.array([40, 40, 40]), 2e-3),
        (np.array([0.3, 1.0, 0.0]), np.array([7, 2, 5]), 1e-12),
    ]:
        cdf = convolved(chances, counts)
        score = ShiftedBinomial.match(power_sums(chances, counts)).score(np.arange(len(cdf)))
        assert_allclose(stats.norm.cdf(score), cdf, atol=error)


def test_warranty_and_shipments():
    F = WEIBULL.cdf
    old = 100 * (F([11, 12, 12]) - F(10)) / WEIBULL.sf(10)
    new = 30 * F([1, 5, 12]) + 70 * F([0, 3, 12])
    for shipments in [30, 0, 70], {0: 30, 2: 70}, ([0, 2], [30, 70]):
        options = {"ages": [10, 15], "counts": [100, 9], "shipments": shipments, "warranty": 12}
        coming = field.forecast(WEIBULL, [np.inf, 1, 5], **options)
        assert_allclose(coming.expected, (old + new)[[2, 0, 1]])
        assert_allclose(coming.by_period.estimate.sum(), coming.expected[0])
        assert coming.method == "plug-in"


@pytest.mark.parametrize(
    "terms", [{"X": ["volts", "celsius"]}, {"formula": "log(volts) + celsius"}]
)
def test_covariates(terms):
    data = datasets.zelen()
    fit, new = life.fit("time", "failed", **terms, data=data), {"volts": 200, "celsius": 170}
    running = {name: column[data["failed"] == 0] for name, column in data.items()}
    expected = fit.cdf(100, running, age=running["time"]).estimate.sum()
    own = field.forecast(fit, 100, n_boot=500, rng=1)
    given = field.forecast(fit, 100, ages="time", X=list(new), data=running, method="plug-in")
    more = field.forecast(fit, 100, shipments=[500], X=new, n_boot=500, rng=1)
    assert_allclose([own.expected, given.expected], expected)
    assert_allclose(more.expected, expected + 500 * fit.cdf(100, new).estimate)
    assert own.low <= given.low < given.high < own.high


@pytest.mark.parametrize("method", ["bootstrap", "calibrated"])
def test_refits_agree_with_the_normal_approximation(method, monkeypatch):
    fit = life.fit(**chart(300, 12))
    options = {"method": method, "n_boot": 4000, "rng": 1}
    refitted = field.forecast(fit, [2, 6], **options)
    monkeypatch.setattr(refits, "MAX_FAILURES", 0)
    normal = field.forecast(fit, [2, 6], **options)
    assert not refitted.notes
    assert "normal approximation" in normal.notes[0]
    # Each limit has a Monte Carlo error of 1% of the width, and the two differ by O(1 / sqrt(250)).
    error = np.abs(np.subtract([normal.low, normal.high], [refitted.low, refitted.high]))
    assert np.all(error < 0.06 * (normal.high - normal.low))


def test_the_general_refit_agrees_with_the_batch(monkeypatch):
    entry = np.where(np.arange(25) % 2, 0, 20)
    fits = fit_cages(entry=entry), life.fit(**chart(50, 6))
    batch = [field.forecast(fit, 300, n_boot=200, rng=1).interval for fit in fits]
    monkeypatch.setattr(refits, "can", lambda *_: False)
    assert [field.forecast(fit, 300, n_boot=200, rng=1).interval for fit in fits] == batch


@pytest.mark.parametrize("is_complete", [False, True])
def test_the_weibull_kernel_agrees_with_the_batch(is_complete, monkeypatch):
    plan = refits.plan_refits(
        (life.fit([17, 42, 55, 71]) if is_complete else fit_cages())._life(None)
    )
    in_c = plan.points(np.random.default_rng(1), 20_000)
    monkeypatch.setattr(refits.Refits, "_is_plain_sev", False)
    in_batch = plan.points(np.random.default_rng(2), 20_000)
    assert stats.ks_2samp(in_c, in_batch).pvalue.min() > 1e-3


def test_a_chart_is_drawn_alike_by_period_and_by_unit(monkeypatch):
    plan = refits.plan_refits(life.fit(**chart(40, 20))._life(None))
    assert plan._is_chart
    by_period = plan.points(np.random.default_rng(1), 4000)
    monkeypatch.setattr(refits.Refits, "_is_chart", False)
    by_unit = plan.points(np.random.default_rng(2), 4000)
    assert stats.ks_2samp(by_period, by_unit).pvalue.min() > 1e-3


def test_pooling_ages_changes_little(monkeypatch):
    rng = np.random.default_rng(1)
    lives, ages = WEIBULL.rvs(400, random_state=rng), rng.uniform(0, 20, 400)
    fit = life.fit(np.minimum(lives, ages), lives < ages)
    pooled = field.forecast(fit, 10, n_boot=4000, rng=1)
    for module in fleet, refits:
        monkeypatch.setattr(module, "MAX_AGES", 1000)
    whole = field.forecast(fit, 10, n_boot=4000, rng=1)
    # Three Monte Carlo standard errors of a difference, and the rounding to whole failures.
    assert_allclose(list(pooled.interval), list(whole.interval), atol=4)


def test_ten_million_units():
    coming = field.forecast(life.fit(**chart(10**7 // 60, 60)), 3, rng=1)
    ages = np.arange(1, 61)
    truth = 10**7 // 60 * (WEIBULL.sf(ages) - WEIBULL.sf(ages + 3)).sum()
    assert coming.low < truth < coming.high < 1.02 * coming.low


def test_labelled_modes_add_up_and_are_not_refitted_without_their_labels():
    data = datasets.zelen()
    modes = np.where(data["failed"], np.array(list("ab") * 32, object), None)
    fit = life.fit_modes(data["time"], data["failed"], modes=modes)
    whole, *parts = (field.forecast(x, 1e-3, rng=1) for x in (fit, *fit.modes.values()))
    assert_allclose(whole.expected, sum(part.expected for part in parts), rtol=1e-5)
    assert "normal approximation" in whole.notes[0]


def test_nothing_can_fail():
    assert tuple(field.forecast(life.fit([1, 2, 4]), 5).interval) == (0, 0, 0)
    assert tuple(field.forecast(fit_cages(), 5, warranty=10).interval) == (0, 0, 0)
    for method in "bootstrap", "calibrated":
        coming = field.forecast(fit_cages(), [0, np.inf], method=method, n_boot=200, rng=1)
        assert_array_equal(list(coming.interval), [[0, 1697]] * 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fit": WEIBULL}, "ages is needed"),
        ({"fit": "weibull"}, "must be a life"),
        ({"horizon": -1}, "not negative"),
        ({"counts": [3]}, "counts needs ages"),
        ({"ages": [1, 2], "counts": [3]}, "length 1"),
        ({"ages": []}, "empty"),
        ({"shipments": np.ones((3, 2))}, "pair"),
        ({"n_boot": 10}, "too few"),
        ({"ages": [1], "X": [1.0]}, "X"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        field.forecast(**{"fit": fit_cages(), "horizon": 300, **changes})


def test_plot():
    coming = field.forecast(WEIBULL, [6, 3], ages=12, counts=500)
    assert_array_equal(plot.forecast(coming).lines[0].get_ydata(), [0, *coming.expected[::-1]])
    steps = plot.forecast(coming, by_period=True, label="$5 part").lines[0]
    assert_array_equal(steps.get_xdata(), [0, 3, 3, 6])
    assert_array_equal(steps.get_ydata()[::2], coming.by_period.estimate[::-1])
