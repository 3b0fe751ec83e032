"""The lognormal mean and the inverse Gaussian shape."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

from relcore import InputError, NoEstimateError, life
from relcore.inference import (
    inverse_gaussian_shape_interval,
    lognormal_mean_interval,
    test_inverse_gaussian_shape,
    test_lognormal_mean,
)
from tests.inference.parameter_oracles import land

SAMPLE = np.array([17.0, 42, 55, 71, 190])
PAIRS = [
    (test_lognormal_mean, lognormal_mean_interval),
    (test_inverse_gaussian_shape, inverse_gaussian_shape_interval),
]


@pytest.mark.parametrize("n", [2, 3, 10, 200])
@pytest.mark.parametrize("sd", [0.01, 1, 3])
def test_the_exact_test_is_lands(n, sd):
    sample = np.random.default_rng(n).lognormal(2, sd, n)
    for z in (-6, -1, 0.5, 4):
        mean = np.exp(2 + sd * sd / 2 + z * sd / np.sqrt(n))
        found = test_lognormal_mean(sample, mean, method="exact", alternative="greater")
        assert found.pvalue == approx(land(sample, mean), rel=1e-6, abs=0)


def test_first_order_limits_are_those_of_a_life_fit():
    expected = life.fit(SAMPLE, dist="lognormal").mean(method="lr")
    assert [*lognormal_mean_interval(SAMPLE, method="r")] == approx([*expected])


def test_the_errors_of_table_one():
    """The printed figures are absolute errors, in per cent."""
    samples = np.random.default_rng(1).lognormal(size=(300, 5))
    exact, r, rstar = (
        np.array(
            [
                test_lognormal_mean(x, np.exp(0.5), method=m, alternative="greater").pvalue
                for x in samples
            ]
        )
        for m in ("exact", "r", "rstar")
    )
    for errors, printed in ((100 * abs(r - exact), 6.718), (100 * abs(rstar - exact), 0.476)):
        assert errors.mean() == approx(printed, abs=4 * stats.sem(errors))
    assert stats.kstest(exact, "uniform").pvalue > 0.001


def test_the_lognormal_bootstrap_is_that_of_whole_samples():
    found = test_lognormal_mean(SAMPLE, 300, method="bootstrap", equal_tails=False, rng=1)
    variance = 2 * np.sqrt(1 + np.mean(np.log(SAMPLE / 300) ** 2)) - 2
    samples = np.random.default_rng(2).lognormal(-variance / 2, np.sqrt(variance), (2000, 5))
    w = [test_lognormal_mean(x, 1, method="r", equal_tails=False).statistic for x in samples]
    assert stats.ks_2samp(w, found.null_statistics).pvalue > 0.001


def test_lands_test_by_the_ratio_is_uniform():
    samples = np.random.default_rng(3).lognormal(-2, 2, (300, 3))
    found = [test_lognormal_mean(x, 1, method="exact", equal_tails=False).pvalue for x in samples]
    assert stats.kstest(found, "uniform").pvalue > 0.001


@pytest.mark.parametrize("shape", [5, 60, 300])
def test_the_inverse_gaussian_shape(shape):
    def loglik(shape):
        def loss(mean):
            return -stats.invgauss.logpdf(SAMPLE, mean / shape, scale=shape).sum()

        return -optimize.minimize_scalar(loss, bounds=(10, 500), method="bounded").fun

    def run(method):
        options = {"method": method, "alternative": "less", "n_boot": 10**5, "rng": 1}
        return test_inverse_gaussian_shape(SAMPLE, shape, **options)

    expected = stats.chi2.sf(shape * np.sum(1 / SAMPLE - 1 / SAMPLE.mean()), 4)
    assert run("r").statistic ** 2 == approx(2 * (loglik(run("r").estimate) - loglik(shape)))
    assert run("exact").pvalue == approx(expected)
    assert run("bootstrap").pvalue == approx(expected, abs=4 * run("bootstrap").mc_error)


@pytest.mark.parametrize(("test", "interval"), PAIRS)
def test_the_error_of_rstar_falls_as_the_power_three_halves(test, interval):
    errors = []
    for n in (40, 640):
        sample = np.exp(stats.norm.ppf((np.arange(n) + 0.5) / n))
        limit = interval(sample, method="exact", side="upper").high
        errors.append(abs(test(sample, limit, alternative="less").pvalue - 0.05))
    assert errors[0] < 1e-3
    assert errors[1] < errors[0] / 40


@settings(max_examples=40)
@given(
    st.sampled_from(PAIRS),
    st.sampled_from(["r", "rstar", "exact"]),
    st.integers(3, 30),
    st.floats(-8, 0),
    st.floats(-100, 100),
)
def test_limits_invert_the_tests_in_any_units(pair, method, n, log_sd, log_unit):
    (test, interval), unit = pair, 10**log_unit
    sample = np.random.default_rng(n).lognormal(0, np.exp(log_sd), n)
    limits = interval(sample, method=method, level=0.8)
    assert [*interval(sample * unit, method=method, level=0.8)] == approx(
        [x * unit for x in limits], rel=1e-6, abs=0
    )
    assert test(sample, limits.low, method=method).pvalue == approx(0.2)
    assert test(sample, limits.high, method=method, alternative="less").pvalue == approx(0.1)


@pytest.mark.parametrize("method", ["r", "rstar", "exact", "bootstrap", "bartlett"])
@pytest.mark.parametrize(("test", "interval"), PAIRS)
def test_extreme_values_and_degenerate_samples(test, interval, method):
    options = {"method": method, "n_boot": 999, "rng": 1}
    for value in (1e-300, 1e300):
        assert test(SAMPLE, value, **options).pvalue < 0.005
    assert test("x", test(SAMPLE, 1).estimate, data={"x": SAMPLE}, **options).pvalue > 0.4
    with pytest.raises(NoEstimateError, match="all equal"):
        interval([0.1, 0.1, 0.1], **options)
    for sample in ([3.0], [1, 0, 2]):
        with pytest.raises(InputError, match="sample"):
            test(sample, 1, **options)
