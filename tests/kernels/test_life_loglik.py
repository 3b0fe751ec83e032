import itertools

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore import InputError
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore.kernels import life_loglik
from tests.life.oracles import DISTS, EXACT, STANDARD, exact_loglik, mixed_sample, plain_loglik

pytestmark = pytest.mark.kernel
inf = np.inf


def exact_derivatives(point, dist, **sample):
    """By central differences in 90 digits."""
    with mp.workdps(90):
        h, size = mp.mpf(10) ** -25, len(point)

        def at(*moves):
            moved = [mp.mpf(x) for x in point]
            for index, sign in moves:
                moved[index] += sign * h
            return exact_loglik(moved, dist, **sample)

        value = at()
        ends = [(at((i, 1)), at((i, -1))) for i in range(size)]
        hessian = np.diag([float((up + down - 2 * value) / h**2) for up, down in ends])
        for i, j in itertools.combinations(range(size), 2):
            both = at((i, 1), (j, 1)) + at((i, -1), (j, -1)) + 2 * value
            hessian[i, j] = hessian[j, i] = (both - sum(ends[i]) - sum(ends[j])) / (2 * h**2)
        return float(value), np.array([float((up - down) / (2 * h)) for up, down in ends]), hessian


def assert_exact(coef, sigma, dist, tolerance, **sample):
    got = life_loglik(coef, sigma, dist=dist, **sample)
    for ours, exact in zip(
        got, exact_derivatives([*coef, np.log(sigma)], dist, **sample), strict=True
    ):
        assert_allclose(ours, exact, rtol=0, atol=tolerance * max(1, np.abs(exact).max()))


@pytest.mark.parametrize("dist", DISTS)
def test_every_kind_of_row_against_mpmath(dist):
    sigma = 1.0 if dist == "exponential" else 0.8
    assert_exact([1.8, 0.4], sigma, dist, 1e-13, **mixed_sample(dist, 11, 1, n_covariates=1))


@pytest.mark.parametrize("family", EXACT)
@pytest.mark.parametrize("z", [-200, -40, -5.1, -4.9, -0.3, 0, 2, 6.5, 40, 200])
def test_single_rows_far_into_the_tails(family, z):
    if family in ("sev", "lev") and z * (1 if family == "sev" else -1) > 7:
        z /= 20  # exp(z) is the logarithm here, and mpmath's step must still be small beside it.
    widths = [0, inf, 1e-13, 1e-7, 0.0029, 0.0031, 0.2, 9]
    for lower, upper in [(-inf, z), *((z, z + width) for width in widths)]:
        # The switch to quadrature costs up to six digits of the curvature.
        assert_exact([0.0], 1.0, family, 1e-9, time=[lower], upper=[upper])


@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
@pytest.mark.parametrize("n", [1, 7, 8, 9, 127, 128, 129, 1300])
def test_lengths_around_vectors_and_blocks(dist, n):
    sample = mixed_sample(dist, n, n, n_covariates=5)
    point = np.array([2, 0.4, 0.2, 0.1, 0, -0.2, -0.1])
    result = life_loglik(point[:-1], np.exp(point[-1]), dist=dist, **sample)
    assert_allclose(result.value, plain_loglik(point, dist, **sample), rtol=1e-12)
    slopes = [
        (plain_loglik(point + step, dist, **sample) - plain_loglik(point - step, dist, **sample))
        / 2e-5
        for step in 1e-5 * np.eye(7)
    ]
    assert_allclose(result.gradient, slopes, atol=1e-7 * n)


@pytest.mark.parametrize("family", EXACT)
def test_standard_functions_against_scipy(family):
    ours, theirs = DISTRIBUTIONS[family], STANDARD[family]
    z, p = np.linspace(-6, 6, 301), np.r_[np.geomspace(1e-300, 0.4, 300), 0.9, 1 - 1e-15]
    assert_allclose(ours.log_density(z), theirs.logpdf(z), rtol=1e-13)
    assert_allclose(ours.log_survival(z), theirs.logsf(z), rtol=1e-12, atol=1e-15)
    assert_allclose(ours.log_cdf(z), theirs.logcdf(z), rtol=1e-12, atol=1e-15)
    assert_allclose(ours.quantile(p), theirs.ppf(p), rtol=1e-13)
    assert (
        ours.log_survival([-inf, inf]).tolist() == ours.log_cdf([inf, -inf]).tolist() == [0, -inf]
    )
    assert ours.log_density([-inf, inf]).tolist() == [-inf, -inf]


def test_data_without_a_maximum_still_have_a_likelihood():
    assert life_loglik([0, 0], 1, [1, 2], [0, 0], X=[5, 5]).value == pytest.approx(-3)
    assert life_loglik([0], 1, [0], [0]).value == 0


def test_a_value_below_the_range_of_doubles_is_minus_infinity():
    assert life_loglik([0], 1e-3, [10.0]).value == -inf
    assert life_loglik([0], 1e-3, [10.0], upper=[11.0]).value == -inf


def test_a_value_lost_to_cancellation_is_nan():
    assert np.isnan(life_loglik([0], 1, [40.0], upper=[41.0], entry=40, dist="sev").value)


@pytest.mark.parametrize(
    ("coef", "sigma", "message"),
    [([1, 2], 1, "coef must hold"), ([np.nan], 1, "coef must be finite"), ([1], 0, "sigma must")],
)
def test_bad_parameters(coef, sigma, message):
    with pytest.raises(InputError, match=message):
        life_loglik(coef, sigma, [1, 2, 3])
