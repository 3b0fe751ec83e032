import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import betainc

from benchmarks.conftest import peak_bytes
from relcore.predict import k_of_m_factors


def numpy_lower_factor(n, r, k, m, level=0.95, n_sim=100_000):
    """Weibull order statistics from spacings, Newton's method on the shape, then the root."""
    spacings = np.random.default_rng(1).standard_exponential((r, n_sim))
    y = np.log(np.cumsum(spacings / (n - np.arange(r))[:, None], axis=0))
    top = y[-1].copy()
    y -= top
    counts = np.append(np.ones(r - 1), n - r + 1)
    gap = -y.mean(axis=0)
    shape = 1 / gap
    while True:
        power = np.exp(shape * y)
        total = counts @ power
        power *= y
        mean = counts @ power / total
        step = (mean + gap - 1 / shape) / (counts @ (power * y) / total - mean**2 + shape**-2)
        shape -= step
        if np.abs(step / shape).max() < 1e-6:
            break
    scale = 1 / shape
    location = top + scale * np.log(total / r)

    def excess(factor):
        return betainc(k, m - k + 1, np.exp(-np.exp(location + factor * scale))).mean() - level

    return brentq(excess, -20, 0, xtol=1e-6)


def test_lower_factor(race):
    def ours():
        return k_of_m_factors(20, 8, 4, 5, side="lower", rng=1)

    # Four standard errors of the difference between two independent simulations.
    allowed = 4 * np.sqrt(2) * ours().factor_low_error
    assert ours().low == pytest.approx(numpy_lower_factor(20, 8, 4, 5), abs=allowed)
    race.against(
        "k_of_m_factors, n 20, r 8, 4 of 5, lower, 100,000 draws",
        ours,
        "NumPy Newton, betainc, brentq",
        lambda: numpy_lower_factor(20, 8, 4, 5),
        floor=8,
        goal=50,
    )


def test_two_workers(race):
    def job(workers, n_sim=4_000_000):
        return k_of_m_factors(20, 8, 4, 5, side="lower", n_sim=n_sim, rng=1, workers=workers)

    assert job(1).low == job(2).low
    race.two_workers("k_of_m_factors, n 20, r 8, 4e6 draws", job, lambda: job(1, 2_000_000))


def test_growth_with_the_sample(race):
    """Memory should stay flat, since no sample is kept."""

    def job(n):
        return lambda: k_of_m_factors(n, n // 2, 4, 5, side="lower", rng=1)

    assert peak_bytes(job(400)) < 1.2 * peak_bytes(job(40))
    race.growth("k_of_m_factors, n 40 and 400", job(40), job(400))


def test_growth_with_the_simulations(race):
    def job(n_sim):
        return lambda: k_of_m_factors(20, 8, 4, 5, side="lower", n_sim=n_sim, rng=1)

    small, large = job(100_000), job(1_000_000)
    assert small().low == pytest.approx(large().low, abs=4 * small().factor_low_error)
    race.growth("k_of_m_factors, 1e5 and 1e6 draws", small, large)
