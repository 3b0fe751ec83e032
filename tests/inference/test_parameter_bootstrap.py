"""The bootstrap and the Bartlett correction."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import special, stats

from relcore import InputError, datasets, life
from relcore._lifetime.censoring import read_censoring
from relcore.inference import parameter_interval, test_parameter
from tests.inference.test_parameter_rstar import STRESS, some_fit


def bootstrap(fit, name, value, **options):
    return test_parameter(fit, name, value, **{"method": "bootstrap", "rng": 1, **options})


def test_a_normal_bootstrap_is_the_t_test():
    y = np.array([4.1, 5.3, 6.2, 4.9, 7.4])
    fit = life.fit(y, dist="normal")
    for alternative in ("two-sided", "greater", "less"):
        found = bootstrap(fit, "intercept", 4.4, alternative=alternative, n_boot=30_000)
        expected = stats.ttest_1samp(y, 4.4, alternative=alternative).pvalue
        assert found.pvalue == approx(expected, abs=4 * found.mc_error)
    limits = parameter_interval(fit, "intercept", method="bootstrap", n_boot=30_000, rng=1)
    expected = stats.ttest_1samp(y, 0).confidence_interval()
    assert (limits.low, limits.high) == approx(expected, abs=4 * limits.mc_error)


@pytest.mark.kernel
@pytest.mark.parametrize(
    "kind", ["complete", "time", "failures", "random", "inspected", "truncated"]
)
@pytest.mark.parametrize("has_slope", [False, True])
def test_replicates_are_those_of_lr_test(kind, has_slope):
    """That test refits both models to the same lives, on the scale of time."""
    rows = some_fit(kind, 1).data
    X = STRESS if has_slope else None
    data = {"time": rows.time, "upper": rows.bounds()[1], "entry": rows.entry, "X": X}
    full = life.fit(**data)
    cases = [("sigma", 1.2, life.fit(**data, sigma=1.2))]
    if has_slope:
        cases.append((["x0", "sigma"], [0, 1], life.fit(**{**data, "X": None}, sigma=1)))
    for name, value, null in cases:
        found = bootstrap(full, name, value, equal_tails=False, n_boot=100)
        expected = life.lr_test(null, full, n_boot=100, rng=1)
        assert found.censoring == expected.censoring
        assert_allclose(found.null_statistics, expected.null_statistics, atol=1e-6)
        assert found.pvalue == expected.pvalue


@pytest.mark.parametrize("name", ["shape", "sigma", "intercept"])
def test_the_root_has_the_sign_of_the_estimates_excess(name):
    fit = life.fit(*life.simulate(12, coef=[2], sigma=0.5, stop_after=6, rng=2))
    value = parameter_interval(fit, name, method="exact", side="lower").low
    assert bootstrap(fit, name, value, alternative="greater").pvalue == approx(0.05, abs=0.01)


def test_progressive_removals_give_exponential_spacings():
    rows = life.fit([1, 1, 1, 2, 3, 3, 4, 4, 4], [1, 0, 0, 1, 1, 0, 1, 0, 0]).data
    lives = np.random.default_rng(1).exponential(size=(20_000, 9))
    time, failed, _ = read_censoring("progressive", rows, 0.0, None).apply(lives, (0, 0), slice(0))
    assert (failed.sum(axis=1) == 4).all()
    spacings = np.diff(np.sort(time[failed].reshape(-1, 4)), prepend=0) * [9, 6, 5, 3]
    assert spacings.mean(axis=0) == approx(1, abs=4 / np.sqrt(20_000))
    assert time.sum(axis=1) == approx(spacings.sum(axis=1))


def test_the_bartlett_factor_of_a_normal_regression():
    """The mean of w is n times that of minus the log of a beta variable."""
    rng = np.random.default_rng(3)
    fit = life.fit(rng.normal(size=9), X=rng.normal(size=(9, 3)), dist="normal")
    found = bootstrap(fit, ["x0", "x2"], 0, method="bartlett", n_boot=20_000)
    w = test_parameter(fit, ["x0", "x2"], 0, method="r").statistic
    mean = 9 * (special.digamma(7 / 2) - special.digamma(5 / 2))
    assert found.pvalue == approx(stats.chi2.sf(2 * w / mean, 2), abs=4 * found.mc_error)
    assert found.pvalue == approx(stats.chi2.sf(found.statistic, 2))


@pytest.mark.parametrize(("n", "mean"), [(5, 2.29), (7, 2.13), (9, 2.11), (11, 2.10)])
def test_the_null_mean_of_w_in_the_papers_exponential_regression(n, mean):
    X = np.transpose(
        [[54, 52, 50, 65, 52, 52, 70, 40, 36, 44, 54], [12, 8, 7, 21, 28, 13, 13, 22, 36, 9, 87]]
    )
    fit = life.fit(np.arange(1, n + 1), X=X[:n], dist="exponential")
    found = bootstrap(fit, ["x0", "x1"], 0, method="bartlett", n_boot=100_000)
    # Both means are simulated: the reference's error is 0.011.
    assert found.null_statistics.mean() == approx(mean, abs=0.04)


@pytest.mark.parametrize("method", ["bootstrap", "bartlett"])
def test_monte_carlo_errors_are_the_spread_over_seeds(method):
    fit = life.fit(*life.simulate(10, coef=[0], sigma=1, rng=4))
    options = [{"method": method, "n_boot": 2000, "rng": seed} for seed in range(60)]
    tests = [test_parameter(fit, "sigma", 1.8, **each) for each in options]
    limits = [parameter_interval(fit, "sigma", **each) for each in options]
    for values, results in (([x.pvalue for x in tests], tests), ([x.high for x in limits], limits)):
        # A standard deviation of 60 has an error of 9%.
        assert np.std(values) == approx(np.mean([x.mc_error for x in results]), rel=0.3)


@pytest.mark.parametrize("method", ["bootstrap", "bartlett"])
def test_limits_under_type_one_censoring_invert_the_test(method):
    fit, options = some_fit("time", 3), {"method": method, "n_boot": 999, "rng": 5}
    for limit in [*parameter_interval(fit, "x0", **options)][1:]:
        assert test_parameter(fit, "x0", limit, **options).pvalue == approx(0.05, abs=0.0021)


def test_samples_without_an_estimate_are_counted():
    fit = life.fit([3, 6, 10], [1, 1, 0], counts=[1, 1, 48], dist="exponential")
    found = bootstrap(fit, "intercept", np.log(500), n_boot=4000)
    assert found.n_without_estimate / 4000 == approx(np.exp(-1), abs=0.03)
    assert f"{found.n_without_estimate} without an estimate" in found.summary()


def test_zelens_stands_are_each_stopped_at_a_failure():
    fit = life.fit("time", "failed", X=["volts", "celsius"], data=datasets.zelen())
    found = bootstrap(fit, "celsius", 0)
    assert found.censoring == "failures"
    assert found.pvalue == approx(test_parameter(fit, "celsius", 0).pvalue, abs=4 * found.mc_error)


def test_censoring_that_cannot_be_repeated():
    with pytest.raises(InputError, match="method='rstar'"):
        bootstrap(some_fit("left", 1), "sigma", 1)
    with pytest.raises(InputError, match="every survivor's time"):
        bootstrap(some_fit("time", 1), "sigma", 1, censoring="progressive")
