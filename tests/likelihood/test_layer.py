"""The likelihood layer on models whose answers are known in closed form."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from relcore import InputError, NoEstimateError
from relcore._likelihood.limits import as_request, limits, parameter_limits
from relcore._likelihood.maximum import Maximum, Ridge, maximise, search
from relcore._likelihood.model import Model, Parameter
from relcore._likelihood.profiled import profile_of
from relcore._likelihood.quantity import by_differences, linear, with_gradient
from relcore._likelihood.ratio_test import ratio_pvalue
from relcore._likelihood.table import estimates_table, parameter_row

pytestmark = pytest.mark.sanitize

Y = np.array([4.1, 5.3, 3.8, 6.0, 5.1, 4.4, 7.2])
N, Z = len(Y), stats.norm.ppf(0.975)
LR, WALD = as_request(0.95, method="lr"), as_request(0.95)


def normal_model(order):
    def loglik(point):
        mu, log_sigma = point
        z, precision = (Y - mu) * math.exp(-log_sigma), math.exp(-log_sigma)
        cross = -2 * z.sum() * precision
        whole = (
            -N * log_sigma - z @ z / 2,
            [z.sum() * precision, z @ z - N],
            [[-N * precision**2, cross], [cross, -2 * z @ z]],
        )
        return whole[: order + 1] if order else whole[0]

    return Model.in_python((Parameter("mu"), Parameter("sigma", "log")), loglik, order)


def variance_model(y, by_variance):
    """Normal with mean 0 and variance 1 + extra, or 1 + extra squared."""

    def loglik(point):
        variance = 1 + (point[0] if by_variance else point[0] ** 2)
        return -(len(y) * math.log(variance) + y @ y / variance) / 2

    return Model.in_python((Parameter("extra", low=0.0),), loglik, 0), loglik


@pytest.mark.parametrize("order", [0, 1, 2])
def test_a_normal_sample_with_any_derivatives_supplied(order):
    fit = maximise(normal_model(order), [40.0, -2.0])
    assert_allclose(list(fit.params.values()), [Y.mean(), Y.std()], rtol=1e-8)
    variances = np.diag([Y.var() / N, 0.5 / N])
    assert_allclose(fit.cov_factor @ fit.cov_factor.T, variances, atol=1e-6)
    margin = Y.std() * math.sqrt(math.expm1(Z * Z / N))
    _, low, high = parameter_limits(fit, "mu", LR)
    assert_allclose([low, high], [Y.mean() - margin, Y.mean() + margin], rtol=1e-8)


@pytest.mark.parametrize("side", ["two-sided", "lower", "upper"])
def test_a_curved_quantity_against_a_nested_search(side):
    fit = maximise(normal_model(2), [5.0, 0.0])

    def ratio(point):
        return point[0] / np.exp(point[1])

    def fall(value):
        loglik = lambda s: -stats.norm.logpdf(Y, value * s, s).sum()  # noqa: E731
        best = optimize.minimize_scalar(loglik, bounds=(0.1, 20), options={"xatol": 1e-10})
        return 2 * (best.fun + stats.norm.logpdf(Y, Y.mean(), Y.std()).sum())

    critical = stats.norm.ppf(0.95 if side == "two-sided" else 0.9) ** 2
    centre = ratio(fit.point)
    expected = [optimize.brentq(lambda x: fall(x) - critical, centre, end) for end in (0.5, 20)]
    expected = {"lower": [expected[0], math.inf], "upper": [-math.inf, expected[1]]}.get(
        side, expected
    )
    slopes = lambda x: (ratio(x), np.array([np.exp(-x[1]), -ratio(x)]))  # noqa: E731
    for quantity in (by_differences(fit, ratio), with_gradient(fit, slopes)):
        assert_allclose(quantity.se, math.sqrt((1 + centre**2 / 2) / N), rtol=1e-6)
        _, *found = limits(fit, quantity, as_request(0.9, side, "lr"))
        assert_allclose(found, expected, rtol=1e-6)
    _, loglik, point = profile_of(fit, quantity.element(())).at(12.0)
    assert_allclose([2 * (fit.loglik - loglik), ratio(point)], [fall(12.0), 12.0], rtol=1e-5)


def test_a_fixed_parameter_stays_and_has_no_variance():
    fit = maximise(normal_model(2).fixing({"sigma": 2.0}), [0.0, 0.0])
    assert fit.params == {"mu": pytest.approx(Y.mean()), "sigma": 2.0}
    for request in (WALD, LR):
        assert_allclose(parameter_limits(fit, "mu", request).high, Y.mean() + 2 * Z / math.sqrt(N))
    table = estimates_table([parameter_row(fit, name, LR) for name in fit.params], 0.95)
    assert table["se"] == (pytest.approx(2 / math.sqrt(N)), None)
    with pytest.raises(InputError, match="sigma must lie between 0 and inf"):
        normal_model(2).fixing({"sigma": -1})
    with pytest.raises(InputError, match="'mu', 'sigma', not 'tau'"):
        normal_model(2).fixing({"tau": 1})


@given(st.floats(0.3, 3), st.booleans(), st.sampled_from([0.0, 0.5, 6.0]))
def test_a_maximum_on_or_near_a_bound(spread, by_variance, start):
    y = Y / math.sqrt(np.mean(Y**2)) * spread
    model, loglik = variance_model(y, by_variance)
    fit, extra = search(model, [start]), max(spread**2 - 1, 0.0)
    expected = extra if by_variance else math.sqrt(extra)
    assert_allclose(fit.loglik, loglik([expected]), atol=1e-9)
    if abs(spread - 1) < 0.01:
        return
    assert fit.on_bound[0] == (spread < 1)

    def room(x):
        return loglik([x]) - fit.loglik + Z * Z / 2

    low = 0.0 if room(0) > 0 else optimize.brentq(room, 0, expected)
    _, *found = parameter_limits(fit, "extra", LR)
    assert_allclose(found, [low, optimize.brentq(room, expected, 1e3)], rtol=1e-6)
    if spread < 1:
        assert tuple(parameter_limits(fit, "extra", WALD)) == (0, 0, math.inf)


@given(st.integers(0, 10_000))
def test_bounded_quadratics_against_least_squares(seed):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(6, 4)) + 2 * rng.normal(size=(6, 1)), 3 * rng.normal(size=6)
    model = Model.in_python(
        tuple(Parameter(name, low=0.0, high=1.0) for name in "abcd"),
        lambda x: (-np.sum((A @ x - b) ** 2) / 2, A.T @ (b - A @ x), -A.T @ A),
        2,
    )
    expected = optimize.lsq_linear(A, b, bounds=(0, 1), method="bvls").x
    assert_allclose(maximise(model, rng.uniform(size=4)).point, expected, atol=1e-8)


def one_parameter(loglik, **range):
    return Model.in_python((Parameter("a", **range),), lambda x: loglik(x[0]), 0)


def test_the_highest_peak_wins_unless_a_ridge_is_higher():
    def bumps(x):
        return np.exp(-x * x) + 2 * np.exp(-((x - 8) ** 2))

    assert_allclose(maximise(one_parameter(bumps), [[0.3], [7.5], [-0.2]]).point, 8, atol=1e-7)
    rising = one_parameter(lambda x: np.exp(-x * x) + 3 / (1 + np.exp(20 - x)))
    with pytest.raises(NoEstimateError, match="keeps rising as a grows"):
        maximise(rising, [[0.3], [18.0]])
    assert_allclose(maximise(rising, [[0.3], [18.0]], is_local=True).point, 0, atol=1e-6)
    assert isinstance(search(one_parameter(lambda x: x, high=1.0), [0.0]), Maximum)
    assert isinstance(search(one_parameter(lambda x: x, high=1.0), [0.0], is_local=True), Ridge)


@pytest.mark.parametrize("loglik", [lambda x: -np.exp(x), lambda x: 1 / (x - 5), lambda x: -x])
def test_no_point_on_the_way_to_infinity_is_a_maximum(loglik):
    assert search(one_parameter(loglik), [0.0]).drift == {"a": -1}


def test_parameters_that_enter_only_through_their_sum_are_refused():
    model = Model.in_python(
        (Parameter("a"), Parameter("b")),
        lambda x: (-(x.sum() ** 2), [-2 * x.sum()] * 2, np.full((2, 2), -2.0)),
        2,
    )
    with pytest.raises(NoEstimateError, match="flat along a ridge"):
        maximise(model, [0.3, 0.4])


def test_a_limit_that_the_data_do_not_bound_is_infinite():
    fit = maximise(one_parameter(lambda x: -((1 - np.exp(-x)) ** 2)), [0.2])
    _, low, high = limits(fit, linear(fit, np.ones(1)), LR)
    assert_allclose([low, high], [-math.log(1 + Z / math.sqrt(2)), math.inf], rtol=1e-7)


def test_an_error_in_a_likelihood_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        maximise(one_parameter(lambda x: 1 / 0), [0.0])


def test_pvalues_on_a_boundary_are_mixtures():
    tails = [stats.chi2.sf(3.0, df) for df in (1, 2, 3)]
    assert_allclose(ratio_pvalue(3.0, 2), tails[1])
    assert_allclose(ratio_pvalue(3.0, 1, 1), tails[0] / 2)
    assert_allclose(ratio_pvalue(3.0, 3, 2), np.dot([0.25, 0.5, 0.25], tails))
    assert ratio_pvalue(0.0, 1, 1) == 1
