"""Each hot loop beside the least work that it must do: its exps, or its traffic to memory."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy.linalg import lapack

from benchmarks.test_cox import LEVELS, correlated
from benchmarks.test_life import SMALL
from benchmarks.test_mixed import TRUTH
from relcore import cox, kernels, life
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._native import base, mixed
from relcore._native import life as native
from relcore.life._mixed.grouping import make_grouping

IN_CACHE = np.linspace(-5, 5, 10_000)


def exps(n):
    return lambda: [base.apply("exp", IN_CACHE)[0] for _ in range(n // len(IN_CACHE))]


def test_life_batch(race):
    """A unit takes one log, and an exp in each of two sweeps."""
    samples = life.simulate(30, **SMALL, size=100_000, rng=1)
    race.limit("life.fit_batch", lambda: life.fit_batch(*samples), "9e6 exps", exps(9 * 10**6))


def test_mixed_likelihood(race):
    """A unit takes a log and an exp, and a 20-point Hermite rule two exps at each node."""
    groups = np.arange(80_000) // 8
    sample = life.simulate(80_000, **TRUTH | {"coef": [6.7]}, groups=groups, rng=1)
    fit = life.fit_mixed(*sample, groups=groups)
    point = np.array([*fit.coef, fit.sigma, fit.sigma_group])
    arguments = fit.data, make_grouping(fit.group_index, fit.group_labels, 20, True), point

    def ours():
        return mixed.loglik(DISTRIBUTIONS["weibull"].model(), *arguments)

    assert np.isclose(ours()[0], fit.loglik)
    race.limit("mixed likelihood, 10,000 groups", ours, "5.6e5 exps", exps(560_000))


def test_binomial_tail(race):
    p = np.random.default_rng(1).random(10**6)
    race.limit("binomial_tail, 4 of 5", lambda: kernels.binomial_tail(4, 5, p), "a copy", p.copy)


def test_bspline_basis(race):
    x, knots = np.random.default_rng(1).random(10**6), np.r_[-3:24] / 20

    def ours():
        return kernels.bspline_basis(x, knots, 3, sparse=True)

    race.limit("bspline_basis", ours, "a copy of the result", ours().copy)


def test_monotone_qp(race):
    rng = np.random.default_rng(1)
    A = rng.normal(size=(200, 50))
    G, c = A.T @ A, A.T @ (A @ np.arange(50) / 2 + 14 * rng.normal(size=200))
    race.limit(
        "monotone_qp, 50 unknowns",
        lambda: kernels.monotone_qp(G, c),
        "one LAPACK solve",
        lambda: lapack.dposv(G, c),
    )


def test_cox_path(race):
    """Every level must score every column."""
    time, failed, X = correlated()
    race.limit(
        "cox.fit_path, lasso, 5,000 x 1,000",
        lambda: cox.fit_path(time, failed, X=X, penalty="lasso", **LEVELS),
        "100 BLAS passes over X",
        lambda: [time @ X for _ in range(100)],
    )


def test_two_threads(race):
    """The most that two workers can give on this machine: they share nothing, and never wait."""
    samples = life.simulate(30, **SMALL, size=30_000, rng=1)
    job = partial(native.fit_batch, DISTRIBUTIONS["lognormal"].model(), *samples, np.empty((30, 0)))

    def on_threads():
        with ThreadPoolExecutor(2) as pool:
            return [pool.submit(job) for _ in range(2)]

    race.limit(
        "two independent C calls on two threads", on_threads, "in turn", lambda: [job(), job()]
    )
