"""Truncated likelihoods are not concave, so their maxima are checked against a search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from relcore import NoEstimateError, life
from tests.life.oracles import plain_loglik

inf = np.inf
INSPECTED = {"time": [0, 10, 8, 10], "upper": [10, inf, 10, inf], "entry": [0, 0, 8, 8]}
FRECHET = {
    "time": [48.28, 34.8, 38.01, 30.55, 29.99, 32.28, 32.8, 28.2, 31.57, 27.08, 22.33],
    "failed": np.isin(np.arange(11), [3, 8, 9]),
    "entry": [25.33, 24.53, 35.06, 29.43, 27.48, 28.43, 32.27, 23.73, 28.76, 26.86, 22.14],
}
FRECHET_X = np.array([-0.54, -0.79, 1.89, 0.57, -0.48, -0.28, 0.64, -0.44, 0.2, -0.61, -1])


def test_one_inspection_age():
    fit = life.fit(**INSPECTED, counts=[63, 37, 30, 70])
    assert_allclose([fit.shape, np.exp(fit.coef[0]), fit.loglik], [1.9912, 10.029, -126.982], 1e-4)


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic", "frechet"])
def test_two_cohorts_at_one_inspection_reproduce_both_shares(dist):
    at_8, at_10 = (
        life.fit(**INSPECTED, counts=[63, 37, 30, 70], dist=dist).reliability([8, 10]).estimate
    )
    assert_allclose([at_10, at_10 / at_8], [0.37, 0.7], rtol=1e-7)


def test_one_inspection_age_with_a_covariate():
    sample = {name: np.tile(values, 2) for name, values in INSPECTED.items()}
    sample |= {"X": np.repeat([0, 1], 4), "counts": [63, 37, 30, 70, 40, 60, 15, 85]}
    fit = life.fit(**sample)
    found = optimize.minimize(lambda x: -plain_loglik(x, "weibull", **sample), [2, 0, -0.5])
    assert fit.loglik == pytest.approx(-found.fun, abs=1e-7)
    assert_allclose(fit.coef, found.x[:2], atol=1e-4)


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic", "frechet"])
@pytest.mark.parametrize(
    "changes",
    [
        {"counts": [30, 70, 63, 37]},  # the late cohort fails more, which no distribution gives
        {"counts": [30, 70, 30, 70]},
        {"counts": [63, 37, 30, 70], "entry": 8, "time": [8, 10, 8, 10]},  # one share: a ridge
    ],
)
def test_one_inspection_age_without_a_maximum(dist, changes):
    with pytest.raises(NoEstimateError, match="one time 10"):
        life.fit(**INSPECTED | changes, dist=dist)


@pytest.mark.parametrize("X", [FRECHET_X, -FRECHET_X, 1e3 + FRECHET_X / 50])
def test_a_peak_below_the_limit_of_an_infinite_slope_is_refused(X):
    """The peak is at -10.887, and the limit -10.586."""
    with pytest.raises(NoEstimateError, match="truncation"):
        life.fit(**FRECHET, X=X, dist="frechet")
