"""The sampler on targets with known moments, and the diagnostics against ArviZ."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from relcore import ConvergenceWarning, NoEstimateError, Posterior
from relcore._bayes.posterior import credible_interval, diagnose, label_scalars, make_posterior
from relcore._bayes.sampler import Settings, Target, run_chains
from relcore._native import sampler
from tests.reference.diagnostics import cases
from tests.support import reference

SETTINGS = Settings(chains=4, n_draws=1000, n_warmup=300, target_accept=0.8, max_depth=10)


def run(density, size, *, n_dense=0, settings=SETTINGS, seconds=1e-5, workers=1):
    advance = partial(sampler.advance, density, size, n_dense)
    target = Target(advance, np.zeros(size), np.ones(size), size, seconds)
    return run_chains(target, settings, rng=1, workers=workers, progress=False)


def assert_mean(values, expected):
    """Within four Monte Carlo errors."""
    assert np.all(np.abs(values.mean(axis=(0, 1)) - expected) < 4 * diagnose(1.0 * values)[3])


def standard_normal(x):
    return -0.5 * x @ x, -x


def judged(draws, statistics, settings=SETTINGS):
    labels = label_scalars("x", tuple(range(draws.shape[-1])))
    return make_posterior(Posterior, {"x": draws}, labels, statistics, settings)


@pytest.mark.kernel
def test_a_normal_target_with_scales_far_apart_and_a_narrow_ridge():
    scales = np.array([1e-3, 1e3, 1, 1e-2, 1e2])
    correlation = np.eye(5)
    correlation[0, 1] = correlation[1, 0] = 0.999
    precision = np.linalg.inv(correlation) / np.outer(scales, scales)
    draws, statistics = run(lambda x: (-0.5 * x @ precision @ x, -precision @ x), 5, n_dense=3)
    z = draws / scales
    assert_mean(z, 0)
    assert_mean(z[..., None] * z[..., None, :], correlation)
    # With the metric learnt, this is a standard normal, which takes a few steps.
    assert statistics["n_steps"].mean() < 8
    assert 0.75 < statistics["acceptance_rate"].mean() < 0.95
    assert judged(draws, statistics).converged


def test_skewed_and_heavy_tailed_targets():
    def density(x):
        a, b = x
        return 2 * a - np.exp(a) - 3 * np.log1p(b * b / 5), np.array(
            [2 - np.exp(a), -6 * b / (5 + b * b)]
        )

    draws, _ = run(density, 2, settings=Settings(4, 2500, 200, 0.8, 10))
    assert_mean(draws[..., 0], special.digamma(2))
    assert_mean(np.exp(draws[..., 0]), 2)
    for p in (0.02, 0.3, 0.9):
        assert_mean(draws < [np.log(stats.gamma.ppf(p, 2)), stats.t.ppf(p, 5)], p)


@pytest.mark.parametrize(("target_accept", "max_depth"), [(0.4, 10), (0.8, 1), (0.97, 2)])
def test_coarse_steps_and_cut_trajectories_leave_no_bias(target_accept, max_depth):
    settings = Settings(2, 4000, 200, target_accept, max_depth)
    draws, statistics = run(standard_normal, 3, settings=settings)
    assert_mean((draws**2).sum(axis=-1), 3)
    assert_mean(statistics["energy"], 3)
    assert_allclose(statistics["lp"], -0.5 * (draws**2).sum(axis=-1))
    assert statistics["n_steps"].max() < 2**max_depth


def test_a_wall_is_counted_as_divergences_and_never_crossed():
    draws, statistics = run(lambda x: standard_normal(x) if x[0] > 0 else (np.nan, x), 1)
    assert draws.min() > 0
    assert_mean(draws, np.sqrt(2 / np.pi))
    with pytest.warns(ConvergenceWarning, match="diverged"):
        posterior = judged(draws, statistics)
    assert not posterior.converged
    assert posterior.n_divergent == statistics["diverging"].sum() > 100
    assert "target_accept" in posterior.summary()


def test_chains_in_separate_modes_are_reported():
    with pytest.warns(ConvergenceWarning, match=r"R-hat is \S+ for x\[0\]"):
        settings = Settings(8, 100, 50, 0.8, 10)
        judged(
            *run(lambda x: (-50 * (x @ x - 1) ** 2, -200 * (x @ x - 1) * x), 1, settings=settings)
        )


def test_neither_the_legs_nor_the_workers_change_a_draw():
    job = partial(run, standard_normal, 3, n_dense=2, settings=Settings(3, 30, 60, 0.8, 10))
    expected = job()[0]
    assert_array_equal(job(seconds=1)[0], expected)
    assert_array_equal(job(seconds=0.003, workers=2)[0], expected)
    assert len(np.unique(expected[:, -1, 0])) == 3


def test_a_density_that_fails():
    with pytest.raises(NoEstimateError, match="no start"):
        run(lambda x: (-np.inf, x), 2)
    with pytest.raises(ZeroDivisionError):
        run(lambda x: standard_normal(x) if x[0] < 2 else 1 / 0, 2)


@pytest.mark.kernel
@pytest.mark.parametrize("name", cases())
@pytest.mark.parametrize("scale", [1, 2.0**-900, 2.0**900])
def test_diagnostics_match_arviz(name, scale):
    found = np.array(diagnose(scale * cases()[name])) / [1, 1, 1, scale]
    assert_allclose(found, reference("diagnostics")[name], rtol=1e-9)


def test_diagnostics_of_constants_and_of_odd_lengths():
    assert diagnose(np.full((2, 10), 0.1)) == (1, 20, 20, 0)
    assert diagnose(np.arange(2.0)[:, None] * np.ones(10))[0] == np.inf
    x = cases()["sticky"]
    assert diagnose(np.insert(x, 300, 99, axis=1)) == diagnose(x)


def test_credible_limits():
    x = cases()["cauchy"].T
    assert_allclose(list(credible_interval(x, 0.9)), np.quantile(x, [0.5, 0.05, 0.95], axis=0))
    assert list(credible_interval(np.array([-np.inf, -np.inf, 1, np.inf, np.inf]), 0.9)) == [
        1,
        -np.inf,
        np.inf,
    ]
