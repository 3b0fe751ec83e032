"""Likelihood-ratio limits under left truncation, where the data often do not bound them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from relcore import NoEstimateError, life
from relcore._lifetime.distributions import DISTRIBUTIONS

DROP = stats.chi2.ppf(0.95, 1) / 2


def truncated_fits(dist, n, n_samples):
    """Weibull lives of shape 2 that enter between 0.5 and 1, and are followed for 0.3."""
    rng = np.random.default_rng(n)
    for _ in range(n_samples):
        entry = rng.uniform(0.5, 1, n)
        time = np.sqrt(entry**2 + rng.exponential(size=n))
        try:
            yield life.fit(
                np.minimum(time, entry + 0.3), time < entry + 0.3, entry=entry, dist=dist
            )
        except NoEstimateError:
            continue


def weibull_profile(rows, shape):
    """In closed form, and exact as the shape goes to zero."""
    r, log_time, log_entry = rows.failed.sum(), np.log(rows.time), np.log(rows.entry)
    exposure = np.sum(np.exp(shape * log_entry) * np.expm1(shape * (log_time - log_entry))) / shape
    return r * math.log(r / exposure) + (shape - 1) * log_time[rows.failed].sum() - r


def test_a_limit_that_the_data_do_not_bound_is_zero():
    _, low, high = life.fit([95, 130, 105], entry=[80, 90, 90]).shape_interval(method="lr")
    assert_allclose([low, high], [0, 15.739], rtol=1e-4)


@pytest.mark.parametrize("n", [10, 30, 100])
def test_weibull_shapes_against_the_closed_form(n):
    n_unbounded = 0
    for fit in truncated_fits("weibull", n, 60):

        def room(shape, fit=fit):
            return weibull_profile(fit.data, shape) - fit.loglik + DROP

        low = 0.0 if room(1e-12) > 0 else optimize.brentq(room, 1e-12, fit.shape)
        expected = low, optimize.brentq(room, fit.shape, 500)
        n_unbounded += low == 0
        assert_allclose(list(fit.shape_interval(method="lr"))[1:], expected, rtol=1e-6)
    assert n_unbounded


@pytest.mark.parametrize("n", [10, 40])
@pytest.mark.parametrize(
    "dist", ["weibull", "lognormal", "loglogistic", "frechet", "normal", "sev"]
)
def test_every_limit_is_found(dist, n):
    for i, fit in enumerate(truncated_fits(dist, n, 40)):
        # These two take the general search, which is slow along a ridge.
        general = (
            [fit.reliability(0.2, age=0.7, method="lr"), fit.hazard(0.8, method="lr")]
            if i < 2
            else []
        )
        for estimate, low, high in (
            fit.sigma_interval(method="lr"),
            fit.coef_interval(method="lr"),
            fit.quantile(0.1, method="lr"),
            fit.reliability(0.8, method="lr"),
            *general,
            fit.mean(method="lr"),
        ):
            assert low <= estimate <= high


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic", "frechet"])
def test_limits_hold_every_point_of_the_confidence_region(dist):
    law = DISTRIBUTIONS[dist]
    sigma = np.exp(np.linspace(-4, 4, 50))[:, None, None]
    mu = -np.sinh(np.linspace(-4.5, 4.5, 120))[None, :, None] * sigma
    mean = mu + np.reshape([law.mean_offset(s)[0] for s in sigma.flat], sigma.shape)
    for fit in truncated_fits(dist, 10, 12):
        y, y_entry = np.log(fit.data.time), np.log(fit.data.entry)
        z = (y - mu) / sigma
        terms = np.where(
            fit.data.failed, law.log_density(z) - np.log(sigma) - y, law.log_survival(z)
        )
        with np.errstate(invalid="ignore"):
            loglik = (terms - law.log_survival((y_entry - mu) / sigma)).sum(axis=-1)
        for (_, low, high), logs in (
            (fit.quantile(0.1, method="lr"), mu + sigma * law.quantile(0.1)),
            (fit.mean(method="lr"), mean),
        ):
            inside = law.restore(logs[loglik > fit.loglik - DROP])
            assert low <= inside.min() <= inside.max() <= high
