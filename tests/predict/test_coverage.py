"""Brute force: draw the data, make the limits, draw the future units, and count."""

import numpy as np
import pytest

from relcore import life, predict
from tests.life.oracles import DISTS, is_log
from tests.predict.oracles import (
    SIDES,
    assert_share,
    draw_lives,
    first_fit,
    life_at,
    remove_progressively,
    stop_after,
    stop_at,
)

LEVEL, K, M, MU = 0.9, 4, 5, 2.0
FAMILY_DISTS = ["weibull", "lognormal", "loglogistic", "frechet", "exponential"]
STRESS, USE = np.repeat([0.0, 1.0, 2.0], 5), -1.0


def holds(future, low, high, k=K):
    """For each test, whether every occasion has k units within the limits."""
    low, high = (np.reshape(limit, (-1, 1, 1)) for limit in (low, high))
    return (((future > low) & (future < high)).sum(axis=2) >= k).all(axis=1)


def limits_of(batch, factors, row=(1.0,)):
    ends = (batch.coef @ row + factor * batch.sigma for factor in (factors.low, factors.high))
    return [np.exp(end) if is_log(batch.dist) else end for end in ends]


EXACT = {
    "complete": lambda lives: stop_after(lives, 8),
    "type2": lambda lives: stop_after(lives, 3),
    "progressive": lambda lives: remove_progressively(lives, [2, 0, 1, 1]),
}


@pytest.mark.parametrize("scheme", EXACT)
@pytest.mark.parametrize("dist", DISTS)
def test_exact_schemes(dist, scheme):
    rng = np.random.default_rng(1)
    time, failed = EXACT[scheme](draw_lives(dist, MU, (20_000, 8), rng))
    batch = life.fit_batch(time, failed, dist=dist)
    pivots = predict.simulate_pivots(first_fit(dist, time, failed), censoring=scheme, rng=2)
    assert pivots.exact and pivots.n_without_estimate == 0
    future = draw_lives(dist, MU, (len(time), 3, M), rng)
    for side in SIDES:
        options = {"side": side, "level": LEVEL}
        limits = limits_of(batch, pivots.k_of_m(K, M, **options))
        assert_share(holds(future[:, :1], *limits), LEVEL)
        limits = limits_of(batch, pivots.k_of_m(2, M, occasions=3, **options))
        assert_share(holds(future, *limits, k=2), LEVEL)

        low, high = limits_of(batch, pivots.tolerance(0.8, **options))
        population = life_at(dist, MU, (np.arange(20_000) + 0.5) / 20_000)
        shares = (np.searchsorted(population, high) - np.searchsorted(population, low)) / 20_000
        assert_share(shares >= 0.8, LEVEL)


@pytest.mark.parametrize("r", [5, 3])
@pytest.mark.parametrize("dist", FAMILY_DISTS)
def test_regression_stopped_at_a_failure_in_each_condition(dist, r):
    rng = np.random.default_rng(3)
    lives = draw_lives(dist, MU - STRESS, (10_000, 15), rng)
    time, failed = (part.reshape(-1, 15) for part in stop_after(lives.reshape(-1, 3, 5), r))
    batch = life.fit_batch(time, failed, X=STRESS, dist=dist)
    pivots = predict.simulate_pivots(first_fit(dist, time, failed, X=STRESS), n_sim=40_000, rng=4)
    assert pivots.exact
    future = draw_lives(dist, MU - USE, (len(time), 1, M), rng)
    for side in SIDES:
        factors = pivots.k_of_m(K, M, side=side, level=LEVEL, X=USE)
        assert_share(holds(future, *limits_of(batch, factors, (1.0, USE))), LEVEL)


@pytest.mark.parametrize("scheme", ["type1", "multiple", "regression"])
@pytest.mark.parametrize("dist", FAMILY_DISTS)
def test_approximate_schemes_with_thirty_failures(dist, scheme):
    """Each test needs its own pivots, so there are fewer tests, and many futures for each."""
    rng = np.random.default_rng(5)
    stress = np.linspace(-0.3, 0.3, 50) if scheme == "regression" else np.zeros(50)
    X, at = (stress, 0.2) if scheme == "regression" else (None, None)
    covered = {side: [] for side in SIDES}
    for _ in range(150):
        ends = life_at(dist, MU, rng.uniform(0.3, 0.9, 50) if scheme == "multiple" else 0.6)
        fit = life.fit(*stop_at(draw_lives(dist, MU - stress, 50, rng), ends), X=X, dist=dist)
        pivots = predict.simulate_pivots(fit, n_sim=400, rng=rng)
        assert pivots.censoring == ("multiple" if scheme == "multiple" else "type1")
        future = draw_lives(dist, MU - (at or 0), (500, 1, M), rng)
        for side in SIDES:
            limits = predict.k_of_m(fit, K, M, side=side, level=LEVEL, X=at, pivots=pivots)
            covered[side].append(holds(future, limits.low, limits.high).mean())
    assert not limits.exact
    for shares in covered.values():
        assert abs(np.mean(shares) - LEVEL) < 4 * np.std(shares) / np.sqrt(len(shares))


@pytest.mark.parametrize("dist", ["weibull", "loglogistic"])
def test_conditional_limits(dist):
    rng = np.random.default_rng(6)
    time, failed = stop_after(draw_lives(dist, MU, (250, 9), rng), 4)
    shares = []
    for sample in zip(time, failed, strict=True):
        fit = life.fit(*sample, dist=dist)
        limits = predict.k_of_m(fit, K, M, level=LEVEL, method="conditional")
        shares.append(holds(draw_lives(dist, MU, (200, 1, M), rng), limits.low, limits.high).mean())
    assert abs(np.mean(shares) - LEVEL) < 4 * np.std(shares) / np.sqrt(len(shares))
