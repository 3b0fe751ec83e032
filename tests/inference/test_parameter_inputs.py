"""Refusals, results and the plot."""

import numpy as np
import pytest
from pytest import approx

from relcore import InputError, Interval, NoEstimateError, datasets, inference, life, plot
from relcore.inference import parameter_interval, test_parameter

ZELEN = {"time": "time", "failed": "failed", "data": datasets.zelen()}
FIT = life.fit(X=["volts", "celsius"], **ZELEN)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fit": life.fit_mixed(groups="stand", **ZELEN)}, "lr_test"),
        ({"fit": life.fit(dist="exponential", **ZELEN)}, "has fixed sigma"),
        ({"fit": life.fit([1, 2, 4, 9], X={"sigma": [0, 1, 0, 1]})}, "two parameters"),
        ({"name": "voltage"}, "'intercept', 'volts', 'celsius', 'sigma', 'shape'"),
        ({"name": 1}, "name must be one of"),
        ({"name": []}, "name is empty"),
        ({"name": ["sigma", "shape"]}, "twice"),
        ({"name": ["sigma", "volts"]}, "method='bartlett' or 'bootstrap'"),
        ({"name": ["sigma", "volts"], "method": "r", "alternative": "less"}, "two-sided"),
        ({"method": "bartlett", "alternative": "less"}, "two-sided"),
        ({"value": 0}, "value must be positive"),
        ({"value": np.inf}, "value must be finite"),
        ({"value": [1, 2]}, "one for each name"),
        ({"method": "wald"}, "method must be one of"),
        ({"alternative": "lower"}, "alternative must be one of"),
        ({"censoring": "type3"}, "censoring must be one of"),
        ({"equal_tails": False}, "equal_tails"),
        ({"n_boot": 0}, "n_boot"),
    ],
)
def test_bad_requests(changes, message):
    with pytest.raises(InputError, match=message):
        test_parameter(**{"fit": FIT, "name": "sigma", "value": 1, **changes})


def test_bad_requests_for_limits():
    with pytest.raises(InputError, match="one parameter"):
        parameter_interval(FIT, ["volts", "celsius"], method="bartlett")
    with pytest.raises(InputError, match="n_boot must be at least 99999"):
        parameter_interval(FIT, "volts", method="bootstrap", level=0.9999)


@pytest.mark.parametrize("name", [name for name in inference.__all__ if name.startswith("test")])
def test_pytest_leaves_the_public_functions_alone(name):
    assert getattr(inference, name).__test__ is False


def test_one_sided_limits_at_any_level():
    limits = parameter_interval(FIT, "shape", level=0.9)
    assert isinstance(limits, Interval)
    assert [*parameter_interval(FIT, "shape", side="upper")] == approx([FIT.shape, 0, limits.high])
    assert parameter_interval(FIT, "shape", side="lower", level=0.05).low == approx(limits.high)
    assert [*limits.map(np.reciprocal)] == approx([*parameter_interval(FIT, "sigma", level=0.9)])


@pytest.mark.parametrize("method", ["r", "rstar"])
def test_data_that_cannot_bound_sigma_give_an_infinite_limit(method):
    fit = life.fit([0, 1, 0, 2], upper=[1, np.inf, 2, np.inf], counts=[4, 6, 6, 4])
    assert parameter_interval(fit, "sigma", method=method).high == np.inf


def test_rows_that_say_nothing_change_nothing():
    plain = life.fit([2, 3, 7, 9, 9], [1, 1, 1, 1, 0])
    padded = life.fit([2, 3, 7, 9, 9, 0, 50], [1, 1, 1, 1, 0, 0, 0], counts=[1] * 6 + [0], entry=0)
    for method in ("rstar", "exact", "bootstrap"):
        found, expected = (
            test_parameter(f, "sigma", 1, method=method, rng=1) for f in (padded, plain)
        )
        assert found.pvalue == approx(expected.pvalue)


def test_the_curves_cross_the_line_at_the_limits():
    ax = plot.pvalue_curve(FIT, "shape", level=0.9)
    for line, method in zip(ax.lines, ("r", "rstar"), strict=False):
        limits = [*parameter_interval(FIT, "shape", method=method, level=0.9)][1:]
        assert np.interp(limits, *line.get_data()) == approx(0.1, rel=0.01)
    assert plot.pvalue_curve(FIT, "volts", methods="bootstrap", n_boot=19, ax=ax) is ax


@pytest.mark.parametrize("method", ["r", "rstar", "exact", "bootstrap", "bartlett"])
@pytest.mark.parametrize("dist", ["weibull", "lognormal", "frechet", "normal", "logistic"])
def test_values_at_the_ends_of_the_doubles(dist, method):
    fit = life.fit([2, 3, 7, 7], [1, 1, 1, 0], dist=dist)
    for name, value in [
        ("sigma", 1e300),
        ("sigma", 1e100),
        ("sigma", 1e-300),
        ("intercept", 1e300),
        ("intercept", -1e100),
    ]:
        try:
            assert test_parameter(fit, name, value, method=method, n_boot=999, rng=1).pvalue < 0.003
        except NoEstimateError as error:
            assert value == 1e-300 and "too far" in str(error)


@pytest.mark.parametrize("count", [1e4, 1e9])
def test_with_many_failures_the_methods_agree(count):
    fit = life.fit([2, 3, 7, 9, 9], [1, 1, 1, 1, 0], counts=[count] * 5)
    for z in (0, 0.3, -2):
        value = fit.coef[0] + z * fit.se[0]
        r, rstar, exact = (
            test_parameter(fit, "intercept", value, method=method, alternative="less").pvalue
            for method in ("r", "rstar", "exact")
        )
        assert rstar == approx(exact, abs=1e-5)
        assert rstar == approx(r, abs=1e-5 + 0.2 / np.sqrt(count))
