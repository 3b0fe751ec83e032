"""Fits and limits in vector lanes are those of the scalar solver."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relcore import NoEstimateError, life
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._native import life as native
from tests.life.hard_samples import CENSORING, hard_samples

CASES = list(itertools.product(CENSORING, (0, 1, 3), (False, True)))


def solve_alone(dist, given, i, sigma=None):
    rows = {"failed": None, "upper": None, "counts": None, "entry": None}
    rows |= {"X": np.empty((given["time"].shape[1], 0))} | {k: x[i] for k, x in given.items()}
    return native.Solver(DISTRIBUTIONS[dist].model(sigma), SimpleNamespace(**rows))


def fit_errors(dist, given, sigma=None):
    """Each sample's error, relative to the standard errors; infinite for another status."""
    batch = life.fit_batch(**given, dist=dist, sigma=sigma)
    errors = np.zeros(len(batch))
    for i in range(len(batch)):
        alone = solve_alone(dist, given, i, sigma)
        if alone.status or batch.status[i]:
            errors[i] = 0 if alone.status == batch.status[i] else np.inf
            continue
        se = np.sqrt(np.diag(alone.cov)) + 1e-300
        errors[i] = max(
            np.max(np.abs(batch.coef[i] - alone.coef) / se[:-1]),
            abs(batch.sigma[i] / alone.sigma - 1),
            abs(batch.loglik[i] - alone.loglik) / (1 + abs(alone.loglik)),
            np.max(np.abs(batch.cov[i] - alone.cov) / se / se[:, None]),
        )
    return errors


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
def test_hard_samples_have_the_single_fit_and_its_status(dist):
    for seed, (censoring, p, truncated) in enumerate(CASES):
        given = hard_samples(dist, censoring, p, 4 if truncated else 24, seed // 2, truncated)
        sigma = 0.7 if seed % 7 == 3 and dist != "exponential" else None
        assert fit_errors(dist, given, sigma).max() < 1e-8, (censoring, p, truncated)


def questions(dist, given):
    at = (given["X"][0, 0],) if "X" in given else ()
    at = tuple(x[None] for x in at)
    t = float(np.median(given["time"][0][np.isfinite(given["time"][0])]))
    yield from [("quantile", 0.1, *at), ("mean", *at), ("interval", "sigma"), ("coef_interval",)]
    yield from [("cdf", t, *at), ("reliability", t, *at)]
    if at and DISTRIBUTIONS[dist].is_log:
        yield "acceleration_factor", at[0], given["X"][0, 1:2] * 1.1


def limit_errors(dist, given, **options):
    """Relative to each limit's size and the interval's width."""
    batch, errors = life.fit_batch(**given, dist=dist, keep_data=True), []
    fits = {i: batch[i] for i in np.flatnonzero(batch.ok).tolist()}
    for name, *arguments in questions(dist, given):
        found = np.array(list(getattr(batch, name)(*arguments, **options)))
        assert np.isnan(found[:, ~batch.ok]).all()
        for i, fit in fits.items():
            try:
                alone = np.array(list(getattr(fit, name)(*arguments, **options)))
            except NoEstimateError:
                continue
            ours = found[:, i]
            with np.errstate(all="ignore"):
                size = np.abs(alone) + np.nan_to_num(np.abs(alone - alone[0]), posinf=0)
                # A limit such as 1e-80 is only as accurate as its log.
                if DISTRIBUTIONS[dist].is_log or name in ("cdf", "reliability"):
                    size *= 1 + np.abs(np.log(np.abs(alone) + 1e-300))
                error = np.where(ours == alone, 0, np.abs(ours - alone) / size)
            errors.append((np.nan_to_num(error, nan=np.inf).max(), name, i))
    return errors


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
@pytest.mark.parametrize("method", ["wald", "lr"])
def test_limits_are_those_of_the_single_fit(dist, method):
    for seed, (censoring, p) in enumerate(itertools.product(CENSORING, (0, 2))):
        given = hard_samples(dist, censoring, p, 5, seed // 2, truncated=seed % 5 == 4)
        side = ("two-sided", "lower", "upper")[seed % 3]
        errors = limit_errors(dist, given, method=method, side=side, level=0.9)
        assert max(errors, default=[0])[0] < 1e-8, (censoring, p, max(errors))


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "lev"])
def test_no_sample_depends_on_its_neighbours(dist):
    given = hard_samples(dist, "mixed", 1, 200, 3)
    order = np.random.default_rng(0).permutation(200)[:150]
    batch = life.fit_batch(**given, dist=dist, keep_data=True)[order]
    moved = life.fit_batch(**{k: x[order] for k, x in given.items()}, dist=dist, keep_data=True)
    for name in "coef", "sigma", "loglik", "cov", "status":
        assert_array_equal(getattr(batch, name), getattr(moved, name))
    assert batch.coef_interval(method="lr") == moved.coef_interval(method="lr")


@pytest.mark.parametrize("dist", ["sev", "normal", "logistic", "lev"])
@pytest.mark.parametrize(("n_rows", "sigma"), [(0, 0.8), (1, 0.0), (2, 0.0), (2, 1.2), (3, 1.0)])
def test_gains_are_those_of_the_scalar_solver(dist, n_rows, sigma):
    X = np.random.default_rng(1).normal(3, 2, (16, 2))
    coef, model = np.array([1, 0.5, 0]), DISTRIBUTIONS[dist].model()
    time, failed = life.simulate(
        16, coef=coef, sigma=1, X=X, dist=dist, stop_time=3, size=30, rng=1
    )
    rows = np.array([[0.0, 1, 1], [1, 2, 0], [0, 0, 1]])[:n_rows]
    restriction = rows, rows @ coef, sigma
    units = SimpleNamespace(time=time[0], failed=None, upper=None, counts=None, entry=None, X=X)
    gains = native.gains(model, units, time, failed, None, restriction)[2]
    for i, gain in enumerate(gains):
        alone = solve_alone(dist, {"time": time, "failed": failed, "X": [X] * 30}, i)
        expected = np.nan if alone.status else alone.loglik - alone.given(restriction)[3]
        assert_allclose(gain, expected, rtol=1e-8, atol=1e-8)
