"""One battery over every law and its wrappers: values, derivatives, tails and predictions."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from relcore._lifetime import laws
from relcore._lifetime.data import as_life_data
from relcore._lifetime.regression import make_regression
from relcore._likelihood.model import Parameter
from relcore._native.laws import Prediction
from relcore.life._general.families import BY_LAMBDA, FAMILIES, OTHERS
from tests.life.model_oracles import BS, GG, IG, loglik
from tests.likelihood.test_general_life import every_kind_of_row

pytestmark = pytest.mark.kernel

POINTS = [
    ("weibull", [1.0, -0.3]),
    ("lognormal", [1.0, -0.3]),
    ("gamma", [0.5, -0.4]),
    ("gamma", [-2.5, -1.6]),
    ("gamma", [2.0, 0.8]),
    *((GG, [1.0, -0.5, q]) for q in (-1.5, -0.26, -0.05, 0.24, 0.7, 4.0)),
    (BS, [1.0, -0.3]),
    (IG, [1.0, -0.3]),
    (IG, [1.0, 1.5]),
    *(("gompertz", [0.5, shape, -1.0]) for shape in (-0.3, 0.0, 0.04, 0.8)),
]
ORIGIN, GAP = 0.95, 0.25


def predict(law, point, kind, arguments):
    rows = as_life_data([1.0], None, lowest=0.0)[0]
    arguments, ones = np.array(arguments, float), np.ones(len(point))
    ages = np.zeros(arguments.shape)
    prediction = Prediction(make_regression(law, rows), kind, ones, arguments, ages, 0)
    return prediction.at(np.array(point, float))


def differences(function, point, step=1e-5):
    steps = step * np.eye(len(point))
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in steps])


def test_every_law_is_listed():
    assert {each.name for each in OTHERS} <= {name for name, _ in POINTS}


@pytest.mark.parametrize("wrapped", ["", "limited", "threshold", "threshold limited"])
@pytest.mark.parametrize(("dist", "values"), POINTS)
def test_value_and_derivatives_for_every_kind_of_row(dist, values, wrapped):
    rows, cutoff = every_kind_of_row(0.0, 100)
    law, extras = FAMILIES[dist].law, {}
    if "threshold" in wrapped:
        law, extras["threshold"] = laws.threshold(law, ORIGIN, Parameter("gap", "log")), GAP
    if "limited" in wrapped:
        law, extras["fraction"] = laws.limited(law), 0.7
    regression = make_regression(law, rows, {"mu": {"b0": None, "b1": 0, "b2": 1}})
    point = np.array([values[0], 0.05, -0.03, *values[1:], *np.log(list(extras.values()))])
    model = regression.model(rows, cutoff)
    likelihood = model.likelihood()
    value, gradient, hessian = likelihood.derivatives(model.space, point)

    mu = regression.values(regression.design(rows.X), point)[:, 0]
    own = [math.exp(values[1]), *values[2:]]
    own = [math.exp(values[2]), values[1]] if dist == "gompertz" else own
    sample = dict(zip(("time", "upper"), rows.bounds(), strict=True))
    sample |= {"counts": rows.counts, "entry": rows.entry, "cutoff": cutoff}
    extras |= {"threshold": ORIGIN - GAP} if "threshold" in extras else {}
    # The oracle takes differences of tails over intervals of width 1e-5.
    assert_allclose(value, loglik(dist, sample, mu, *own, **extras), rtol=1e-8)
    for order, ours in enumerate((gradient, hessian)):
        theirs = differences(lambda x, k=order: likelihood.derivatives(model.space, x)[k], point)
        assert_allclose(ours, theirs, rtol=2e-6, atol=1e-6 * np.abs(theirs).max())


@pytest.mark.parametrize(("dist", "point"), POINTS)
def test_quantiles_and_means(dist, point):
    law, point = FAMILIES[dist].law, np.array(point)
    ever = math.exp(predict(law, point, "log_cdf", math.inf)[0])
    p = ever * np.array([1e-12, 0.1, 0.9])
    y, slopes = predict(law, point, "quantile", p)
    assert_allclose(predict(law, point, "log_cdf", np.exp(y))[0], np.log(p), rtol=1e-10)
    expected = differences(lambda x: predict(law, x, "quantile", p)[0], point).T
    assert_allclose(slopes, expected, rtol=1e-6, atol=1e-8)
    log_mean, slopes = predict(law, point, "mean", 0.0)
    if ever < 1:
        assert log_mean == math.inf
        return
    y = np.linspace(-40, 500, 20_001) if point[-1] == -1.5 else np.linspace(-40, 12, 8001)
    area = integrate.simpson(np.exp(y + predict(law, point, "log_survival", np.exp(y))[0]), x=y)
    assert_allclose(math.exp(log_mean), area, rtol=1e-8)
    if point[1]:
        expected = differences(lambda x: predict(law, x, "mean", 0.0)[0], point)
        assert_allclose(slopes, expected, rtol=1e-6, atol=1e-8)


def exact_tails(dist, t, sigma, q):
    if dist == GG:
        shape, x = q**-2, mp.exp(q * mp.log(t) / sigma) * q**-2
        tails = [mp.gammainc(shape, *ends, regularized=True) for ends in ((0, x), (x, mp.inf))]
        return tails if q > 0 else tails[::-1]
    a, b = (mp.sqrt(t) - 1 / mp.sqrt(t)) / sigma, (mp.sqrt(t) + 1 / mp.sqrt(t)) / sigma
    second = mp.exp(2 / sigma**2) * mp.ncdf(-b) if dist == IG else 0
    return mp.ncdf(a) + second, mp.ncdf(-a) - second


@pytest.mark.parametrize("sigma", [0.02, 1.0])
@pytest.mark.parametrize(
    ("dist", "q"), [(BS, 0), (IG, 0), *((GG, q) for q in (0.02, -0.249, 0.251, -1.1, 3, 12))]
)
def test_tails_far_out_and_at_a_small_spread(dist, q, sigma):
    t = np.exp(sigma * np.array([-30, -7, -1, -0.01, 0.01, 0.3, 0.7, 1.5, 7, 30]) / max(1, q / 3))
    law, point = FAMILIES[dist].law, [0.0, math.log(sigma), q][: 2 + (dist == GG)]
    with mp.workdps(60):
        tails = [exact_tails(dist, mp.mpf(x), mp.mpf(sigma), mp.mpf(q)) for x in t]
        logs = [[mp.log(a) if a < b else mp.log1p(-b) for a, b in (x, x[::-1])] for x in tails]
    for kind, expected in zip(("log_cdf", "log_survival"), np.array(logs, float).T, strict=True):
        assert_allclose(predict(law, point, kind, t)[0], expected, rtol=2e-11, atol=1e-300)


@pytest.mark.parametrize("kind", ["log_density", "log_cdf", "log_survival"])
def test_the_generalised_gamma_is_smooth_through_the_lognormal(kind):
    t, law = np.exp([-9.0, -1, 0, 2, 9]), FAMILIES[GG].law
    value, slopes = predict(law, [0, 0, 0], kind, t)
    assert_allclose(value, predict(FAMILIES["lognormal"].law, [0, 0], kind, t)[0], rtol=1e-12)
    for q in (1e-300, -1e-9, 1e-7):
        assert_allclose(predict(law, [0, 0, q], kind, t)[0], value + q * slopes[:, 2], rtol=1e-9)


def test_the_inverse_gaussian_by_its_lambda():
    rows, cutoff = every_kind_of_row(0.0, 50)
    first, second = (
        make_regression(x.law, rows).model(rows, cutoff) for x in (FAMILIES[IG], BY_LAMBDA)
    )
    point, change = np.array([1.0, 0.4]), np.array([[1, 0], [0.5, -0.5]])
    value, gradient, hessian = first.likelihood().derivatives(first.space, change @ point)
    found = second.likelihood().derivatives(second.space, point)
    for ours, theirs in zip(
        found, (value, gradient @ change, change.T @ hessian @ change), strict=True
    ):
        assert_allclose(ours, theirs, rtol=1e-10)
