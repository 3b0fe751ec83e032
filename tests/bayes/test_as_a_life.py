"""Posteriors of life models have the methods of every other life."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from relcore import life

pytestmark = pytest.mark.filterwarnings("ignore:the draws may not represent")

GROUPS = np.repeat(np.arange(6), 5)
TIME = life.simulate(30, coef=3, sigma=0.4, groups=GROUPS, sigma_group=0.3, rng=1)[0]
SHORT, T = {"n_draws": 201, "chains": 1, "rng": 1}, np.array([5.0, 25.0])


def test_group_effects_against_scipy_at_each_draw():
    posterior = life.sample_mixed(TIME, groups=GROUPS, **SHORT)
    draws = {key: x.reshape(201, -1) for key, x in posterior.draws.items()}
    frozen = stats.weibull_min(draws["shape"], scale=np.exp(draws["coef"]))
    for found, expected in (
        (posterior.hazard(T), frozen.pdf(T) / frozen.sf(T)),
        (posterior.reliability(T, age=8), frozen.sf(T + 8) / frozen.sf(8)),
        (posterior.cdf(T, age=8), 1 - frozen.sf(T + 8) / frozen.sf(8)),
        (posterior.mean(), frozen.mean()),
        (posterior.mean(of="population"), frozen.mean() * np.exp(draws["sigma_group"] ** 2 / 2)),
    ):
        assert_allclose(found.estimate, np.median(expected, axis=0), rtol=1e-7)
    own = stats.weibull_min(
        draws["shape"], scale=np.exp(draws["coef"] + draws["group_effects"][:, :1])
    )
    assert_allclose(posterior.to_scipy(group=0).pdf(T), own.pdf(T).mean(axis=0), rtol=1e-7)
    assert_allclose(posterior.to_scipy(group=0).mean(), own.mean().mean())
    assert_allclose(posterior.params["sigma"], np.median(draws["sigma"]))


def test_a_mixture_against_its_atoms():
    posterior = life.sample_mixture(TIME, **SHORT)
    atoms = posterior.atoms
    parts = stats.weibull_min(1 / atoms.sigma, scale=np.exp(atoms.location))
    with np.errstate(all="ignore"):
        density, survival, mean = (
            np.add.reduceat(atoms.weight * np.nan_to_num(x), atoms.start[:-1])
            for x in (parts.pdf(15), parts.sf(15), parts.mean())
        )
    assert_allclose(posterior.hazard(15).estimate, np.median(density / survival), rtol=1e-6)
    assert_allclose(posterior.mean().estimate, np.median(mean))
    assert_allclose(posterior.to_scipy().cdf(posterior.predictive_quantile(0.2)), 0.2)
