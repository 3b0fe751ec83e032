from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore import life

SMALL = {"coef": [5.0], "sigma": 0.5, "stop_after": 20}
SURVREG = "work <- function() {{ fit <- survreg({}); c(coef(fit), fit$scale) }}"


def as_r(name, array, folder):
    """R code that reads an array back exactly."""
    np.asarray(array, float).T.tofile(folder / name)
    values = f'readBin("{folder / name}", "double", {np.size(array)})'
    return f"{name} <- {f'matrix({values}, {len(array)})' if np.ndim(array) == 2 else values}\n"


def large(n):
    X = np.random.default_rng(1).normal(size=(n, 10))
    coef = np.r_[5, np.linspace(-0.3, 0.3, 10)]
    return *life.simulate(n, coef=coef, sigma=0.5, X=X, stop_time=170, rng=2), X


@pytest.fixture(scope="module")
def samples():
    return life.simulate(30, **SMALL, size=100_000, rng=1)


def test_one_small_fit(race, tmp_path):
    time, failed = life.simulate(30, **SMALL, rng=1)
    script = as_r("time", time, tmp_path) + as_r("failed", failed, tmp_path)
    peer, theirs = race.in_r(script + SURVREG.format("Surv(time, failed) ~ 1"), "survival")
    fit = life.fit(time, failed)
    if theirs:
        assert_allclose([*fit.coef, fit.sigma], theirs, rtol=1e-6)
    workload = "life.fit, 20 failures of 30"
    race.against(workload, lambda: life.fit(time, failed), "R survreg", peer, floor=20, goal=50)


def test_a_batch(race, samples, tmp_path):
    """R's time is the mean over the first 500 samples, with the logs and the set-up left out."""
    time, failed = samples
    script = as_r("time", time[:500], tmp_path) + as_r("failed", failed[:500], tmp_path)
    script += """
        y <- lapply(1:500, function(i) cbind(log(time[i, ]), failed[i, ]))
        x <- matrix(1, 30); control <- survreg.control(); sev <- survreg.distributions$extreme
        work <- function() vapply(y, function(sample) survreg.fit(
            x, sample, NULL, rep(0, 30), NULL, control, sev, 0, 1, 0)$coefficients[2], 0)
    """
    peer, theirs = race.in_r(script, "survival")
    if theirs:
        assert_allclose(np.log(life.fit_batch(time, failed).sigma[:500]), theirs, atol=1e-6)
    race.against(
        "life.fit_batch, 100,000 such samples, per fit",
        lambda: life.fit_batch(time, failed),
        "R survreg.fit",
        peer,
        floor=200,
        goal=500,
        per=len(time),
        peer_per=500,
    )


def test_a_large_regression(race, tmp_path):
    time, failed, X = large(200_000)
    script = "".join(
        as_r(*pair, tmp_path) for pair in (("time", time), ("failed", failed), ("X", X))
    )
    peer, theirs = race.in_r(script + SURVREG.format("Surv(time, failed) ~ X"), "survival")
    fit = life.fit(time, failed, X=X)
    if theirs:
        assert_allclose([*fit.coef, fit.sigma], theirs, rtol=1e-6)
    workload = "life.fit, 200,000 rows, 10 covariates"
    race.against(
        workload, lambda: life.fit(time, failed, X=X), "R survreg", peer, floor=25, goal=60
    )


@pytest.mark.parametrize("size", [100_000, 1_000_000])
def test_a_batch_on_two_workers(race, size):
    samples = life.simulate(30, **SMALL, size=size, rng=1)
    workload = f"life.fit_batch, {size:,} samples"
    race.two_workers(workload, lambda workers: life.fit_batch(*samples, workers=workers))


def test_growth(race):
    fits = [
        partial(life.fit, time, failed, X=X) for time, failed, X in map(large, (200_000, 2_000_000))
    ]
    race.growth("life.fit, 2,000,000 rows", *fits)
