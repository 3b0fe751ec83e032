"""Poisson processes and imperfect repair, against true values and likelihoods written here."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from relcore import InputError, NoEstimateError, life, repairable
from tests.repairable import simulate
from tests.support import shared_data

PRINTED, Z = 1e-5, stats.norm.ppf(0.975)


def fit_shared(name, rows=None, **options):
    data = shared_data(f"{name}.csv")[:rows]
    return repairable.fit(data.iloc[:, -2], data.failed, units=data.get("engine"), **options)


def se(fit, name):
    estimate, _, high = fit.interval(name)
    if name == "q":
        return estimate * (1 - estimate) * (special.logit(high) - special.logit(estimate)) / Z
    return (estimate * np.log(high / estimate) if name[0] == "s" else high - estimate) / Z


@pytest.mark.parametrize(
    ("name", "rows", "model", "expected"),
    [
        ("halfbeak", 72, "power-law", [2.76031, 5447.26, 0.327588, 1025.43, -461.986]),
        ("grampus", 56, "power-law", [1.21785, 552.894, 0.162742, 251.63, -368.307]),
        ("valve_seats", 89, "power-law", [1.39958, 553.643, 0.200502, 57.8636, -346.49]),
        ("halfbeak", 72, "log-linear", [-8.33528, 1.49349e-4, 0.438357, 2.17522e-5, -457.094]),
        ("grampus", 57, "log-linear", [-5.74843, 1.15034e-5, 0.273606, 2.89564e-5, -372.601]),
        ("valve_seats", 89, "log-linear", [-6.83239, 1.65719e-3, 0.32748, 8.01377e-4, -346.776]),
    ],
)
def test_poisson_processes(name, rows, model, expected):
    fit = fit_shared(name, rows, model=model)
    found = [*fit.params.values(), *(se(fit, name) for name in fit.params), fit.loglik]
    assert_allclose(found, expected, PRINTED)
    assert fit.summary()


@pytest.mark.parametrize(
    ("name", "rows", "expected"),
    [
        ("halfbeak", 72, [2.72143, 2.15582, 3.43837, 130.206]),
        ("grampus", 56, [1.17435, 0.901068, 1.53228, 220.969]),
    ],
)
def test_exact_limits_of_the_shape(name, rows, expected):
    fit = fit_shared(name, rows)
    _, low, high = fit.interval("shape", method="exact")
    assert_allclose([fit.unbiased_shape, low, high, fit.mtbf().estimate], expected, PRINTED)


def test_exact_limits_of_the_mtbf():
    time = np.arange(1.0, 11) ** 2
    estimate, low, high = repairable.fit(time).mtbf(method="exact", level=0.9)
    for limit, p in (low, 0.95), (high, 0.05):
        y = 100 * estimate / limit
        assert stats.gamma(9).expect(lambda z, y=y: stats.gamma.cdf(y / z, 10)) == pytest.approx(p)
    fit = repairable.fit([*time, 110], [1] * 10 + [0])
    exact, profile = (np.array(list(fit.mtbf(method=m))) for m in ("exact", "lr"))
    assert exact[1] < profile[1] < profile[2] < exact[2] < 1.4 * profile[2]
    assert fit.mtbf(method="exact", side="lower", level=0.975).low == pytest.approx(exact[1])
    with pytest.raises(InputError, match="at the end of the watch"):
        fit.mtbf(50, method="exact")


def cumulative(model, p, t):
    return (t / p[1]) ** p[0] if model == "power-law" else np.exp(p[0]) * np.expm1(p[1] * t) / p[1]


def assert_is_maximum(loglik, fit):
    point = np.array(list(fit.params.values()))
    assert loglik(point) == pytest.approx(fit.loglik, abs=1e-8)
    errors = np.array([se(fit, name) for name in fit.params])
    steps = 1e-4 * np.diag(errors)
    assert_allclose([loglik(point + a) - loglik(point - a) for a in steps], 0, atol=1e-8)
    hessian = [
        [
            sum(i * j * loglik(point + i * a + j * b) for i in (1, -1) for j in (1, -1))
            for a in steps
        ]
        for b in steps
    ]
    assert_allclose(np.diag(np.linalg.inv(-np.array(hessian) / 4e-8)), 1, 2e-3)


@pytest.mark.parametrize("shape", [0.6, 1.0, 2.5])
@pytest.mark.parametrize("model", ["power-law", "log-linear"])
def test_covariates_and_late_entry(model, shape):
    rng = np.random.default_rng(1)
    ends, x = rng.uniform(50, 100, 30), rng.normal(1, 1, 30)
    starts = rng.uniform(0, 40, 30) * (np.arange(30) % 2)
    data = simulate.power_law(rng, shape, 40, ends, np.exp(0.5 * x), X=x, entry=starts)
    t, own = (data[name][data["failed"] == 1] for name in ("time", "X"))

    def loglik(p):
        rate = p[0] / t * (t / p[1]) ** p[0] if model == "power-law" else np.exp(p[0] + p[1] * t)
        expected = cumulative(model, p, ends) - cumulative(model, p, starts)
        return np.sum(np.log(rate) + p[2] * own) - expected @ np.exp(p[2] * x)

    fit = repairable.fit(**data, model=model)
    assert_is_maximum(loglik, fit)
    p, ages = list(fit.params.values()), np.array([0.0, 30, 200])
    assert_allclose(fit.mean(ages, 2).estimate, cumulative(model, p, ages) * np.exp(2 * p[2]))
    assert 1 / fit.mtbf(30, 2).estimate == pytest.approx(fit.mean(1e-6, 2, age=30).estimate / 1e-6)
    low = fit.interval("x0", method="lr").low
    held = optimize.minimize(lambda y: -loglik([*y, low]), p[:2], method="Nelder-Mead", tol=1e-8)
    assert 2 * (fit.loglik + held.fun) == pytest.approx(Z**2, abs=1e-5)


@pytest.mark.parametrize("model", ["power-law", "log-linear"])
def test_grouped_counts(model):
    edges, counts = np.array([0.0, 20, 40, 60, 80, 100, 130]), np.array([13, 16, 5, 8, 0, 7])
    fit = repairable.fit(edges[:-1], upper=edges[1:], counts=counts, model=model)
    assert_is_maximum(
        lambda p: stats.poisson.logpmf(counts, np.diff(cumulative(model, p, edges))).sum(), fit
    )
    test = fit.goodness_of_fit()
    expected = stats.chisquare(counts, np.diff(fit.mean(edges).estimate), ddof=1)
    assert_allclose([test.statistic, test.pvalue], list(expected))
    with pytest.raises(InputError, match="inside another"):
        repairable.fit([0, 5], upper=[10, 20], counts=[3, 4])
    with pytest.raises(NoEstimateError):
        repairable.fit([0], upper=[10], counts=[3], model=model)


def test_the_test_of_fit():
    fit = fit_shared("halfbeak")
    shares = (fit.histories.time / 25518.1) ** fit.unbiased_shape
    test = fit.goodness_of_fit(n_boot=199, rng=0)
    assert test.statistic == pytest.approx(stats.cramervonmises(shares, "uniform").statistic)
    assert test.pvalue < 0.02
    assert fit_shared("grampus", model="log-linear").goodness_of_fit(n_boot=49, rng=0).pvalue > 0.05


@pytest.mark.parametrize("unit", [1e-150, 1e150])
@pytest.mark.parametrize("model", ["power-law", "log-linear", "kijima-1", "kijima-2"])
def test_units_of_time_do_not_matter(model, unit):
    data = simulate.kijima(np.random.default_rng(0), 1, 2.5, 10, 0.3, [40] * 5)
    plain = repairable.fit(**data, model=model)
    scaled = repairable.fit(**data | {"time": unit * data["time"]}, model=model)
    assert_allclose(list(scaled.mean(20 * unit)), list(plain.mean(20)), 1e-6)


def test_kijima_passes_the_false_maxima_of_halfbeak():
    first, second = (fit_shared("halfbeak", model=f"kijima-{kind}") for kind in (1, 2))
    found = [*first.params.values(), se(first, "shape"), se(first, "scale"), first.loglik]
    assert_allclose(found, [3.11574, 3648.87, 0.408973, 0.432997, 876.3, -460.815], PRINTED)
    assert_allclose(
        [*second.params.values(), second.loglik], [2.76031, 5447.26, 1, -461.986], PRINTED
    )
    assert "on a bound" in second.summary()
    _, low, high = first.interval("q", method="lr")
    drop = first.loglik - fit_shared("halfbeak", model="kijima-1", q=low).loglik
    assert 2 * drop == pytest.approx(Z**2, abs=1e-5)
    assert high == 1


def kijima_loglik(data, kind, shape, scale, q):
    total, now, age = 0.0, 0.0, 0.0
    for t, failed in zip(data["time"], data["failed"], strict=True):
        after = age + t - now
        total += (age / scale) ** shape - (after / scale) ** shape
        total += np.log(shape / after * (after / scale) ** shape) if failed else 0
        now, age = (t, age + q * (t - now) if kind == 1 else q * after) if failed else (0.0, 0.0)
    return total


@pytest.mark.parametrize("q", [0, 0.05, 0.5, 0.95])
@pytest.mark.parametrize("shape", [0.6, 1.2, 3])
@pytest.mark.parametrize("kind", [1, 2])
def test_no_q_beats_the_estimate(kind, shape, q):
    data = simulate.kijima(np.random.default_rng(2), kind, shape, 1, q, [20 ** (1 / shape)] * 3)
    fit = repairable.fit(**data, model=f"kijima-{kind}")
    assert kijima_loglik(data, kind, *fit.params.values()) == pytest.approx(fit.loglik, abs=1e-8)
    for known in [*np.linspace(0, 1, 21), 1e-6, 1e-4, 3e-3, 0.02]:
        assert repairable.fit(**data, model=f"kijima-{kind}", q=known).loglik < fit.loglik + 1e-7


@pytest.mark.parametrize("kind", [1, 2])
def test_kijima_information_and_predictions(kind):
    rng = np.random.default_rng(3)
    data = simulate.kijima(rng, kind, 2.5, 10, 0.4, [40] * 40)
    fit = repairable.fit(**data, model=f"kijima-{kind}")
    assert_is_maximum(lambda p: kijima_loglik(data, kind, *p), fit)
    point = list(fit.params.values())
    drawn = simulate.kijima(rng, kind, *point, [30] * 5000)
    counts = np.bincount(drawn["units"], drawn["failed"])
    assert fit.mean(30).estimate == pytest.approx(counts.mean(), abs=4 * stats.sem(counts))

    renewal = repairable.fit(**data, model=f"kijima-{kind}", q=0)
    new = stats.weibull_min(renewal.params["shape"], scale=renewal.params["scale"])
    t = np.array([2.0, 10, 40])
    assert_allclose(renewal.mean(t).estimate, repairable.renewal_function(new, t), 3e-3)
    assert renewal.mtbf(40).estimate == pytest.approx(new.mean(), 0.02)
    gaps = np.diff(data["time"], prepend=0)
    gaps = np.where(np.diff(data["units"], prepend=-1), data["time"], gaps)
    assert renewal.loglik == pytest.approx(life.fit(gaps, data["failed"]).loglik)


@pytest.mark.parametrize("model", ["power-law", "log-linear", "kijima-1", "kijima-2"])
def test_too_little_to_estimate(model):
    for time, failed in ([5], [1]), ([5], [0]), ([5, 5], [1, 1]):
        with pytest.raises(NoEstimateError):
            repairable.fit(time, failed, model=model)


def test_covariates_that_determine_nothing():
    data = simulate.table([[1, 3, 4], [2, 5], []], [6, 6, 6], X=[0, 0, 1])
    with pytest.raises(NoEstimateError, match="without events"):
        repairable.fit(**data)
    with pytest.raises(NoEstimateError, match="constant"):
        repairable.fit(**data | {"X": np.ones(8)})
    with pytest.raises(InputError, match="same on all rows of a unit"):
        repairable.fit(**data | {"X": np.arange(8)})
