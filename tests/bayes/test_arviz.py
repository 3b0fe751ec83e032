"""Pointwise log-likelihoods against SciPy's densities, and their way into ArviZ."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from relcore import datasets, degradation, life
from relcore._bayes.posterior import pool
from tests.bayes.oracles import briefly, likelihood

LOWER = np.array([3.0, 5, 0, 8, 2, 6, 9, 4, 7, 12])
UPPER = np.array([3.0, 7, 4, np.inf, 2, 6, 9, np.inf, 7, 12])
COUNTS = np.array([1, 2, 1, 3, 0, 1, 1, 1, 1, 1])
X = np.linspace(-1, 1, 10)
ROWS = {"time": LOWER, "upper": UPPER, "counts": COUNTS, "X": {"load": X}}
LAWS = {
    "weibull": lambda mu, sigma: stats.weibull_min(1 / sigma, scale=np.exp(mu)),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "logistic": stats.logistic,
}


@pytest.fixture(scope="module")
def arviz():
    with warnings.catch_warnings(action="ignore"):
        return pytest.importorskip("arviz", reason="ArviZ is not installed")


def paths():
    rng, unit, time = np.random.default_rng(1), np.repeat(range(6), 5), np.tile(np.arange(5.0), 6)
    rise = np.exp(0.3 * (unit % 2) + rng.normal(0, 0.1, 6)[unit]) * time**0.8
    response = {"wear": rise + rng.normal(0, 0.1, 30), "grip": 9 - rise + rng.normal(0, 0.2, 30)}
    response["grip"][7] = np.nan
    options = {"units": unit + 10, "X": {"heat": unit % 2}, "increasing": [True, False]}
    return briefly(degradation.sample_paths, response, time, **options)


@pytest.mark.parametrize("dist", LAWS)
def test_the_likelihood_with_group_effects(dist):
    group, entry = np.arange(10) % 3, LOWER / 4
    posterior = briefly(life.sample_mixed, **ROWS, groups=group, entry=entry, dist=dist)
    coef, effects, sigma = (pool(posterior.draws[k]) for k in ("coef", "group_effects", "sigma"))
    expected = []
    for i in np.repeat(range(10), COUNTS):
        law = LAWS[dist](coef @ [1, X[i]] + effects[:, group[i]], sigma)
        expected.append(np.log(likelihood(law, LOWER[i], UPPER[i]) / law.sf(entry[i])))
    assert_allclose(pool(posterior.log_likelihood()).T, expected, atol=1e-9)


def test_the_likelihood_of_a_mixture():
    posterior = briefly(life.sample_mixture, **ROWS)
    atoms, slopes, expected = posterior.atoms, pool(posterior.draws["coef"])[:, 1], []
    for i in np.repeat(range(10), COUNTS):
        mu = atoms.location + np.repeat(slopes, np.diff(atoms.start)) * X[i]
        each = likelihood(LAWS["weibull"](mu, atoms.sigma), LOWER[i], UPPER[i])
        expected.append(np.log(np.add.reduceat(atoms.weight * each, atoms.start[:-1])))
    assert_allclose(pool(posterior.log_likelihood()).T, expected, atol=1e-9)


def test_the_likelihood_of_paths():
    posterior = paths()
    at, readings = {key: x[1, 3] for key, x in posterior.draws.items()}, posterior.readings
    unit, time = readings.unit_index, readings.time[:, None]
    rate = np.exp(at["unit_logA"] + readings.X @ at["effects"].T)
    mean = at["unit_b0"][unit] + [1, -1] * rate[unit] * time ** at["gamma"]
    expected = stats.norm.logpdf(readings.response, mean, at["sigma"])
    assert_allclose(posterior.log_likelihood()[1, 3], expected[~np.isnan(expected)])


def test_names_reach_arviz(arviz):
    posterior = paths()
    found = posterior.to_arviz()
    effect = found.posterior["effects"].sel(characteristic="grip", covariate="heat")
    assert_allclose(effect, posterior.chains("effects[grip, heat]"))
    assert found.posterior["unit_b0"].sel(unit=15).shape == (2, 8, 2)
    assert not any("_dim_" in name for name in found.posterior.dims)
    assert found.log_likelihood["observed"].shape == (2, 8, 59)
    mixture = briefly(life.sample_mixture, **ROWS).to_arviz(log_likelihood=False)
    assert list(mixture.posterior["term"]) == ["intercept", "load"]
    assert not hasattr(mixture, "log_likelihood")


def test_loo_against_the_exact_leave_one_out_density(arviz):
    """With known sigmas and a normal prior the data are jointly normal."""
    group, rng = np.arange(40) % 4, np.random.default_rng(1)
    y = rng.normal(size=4)[group] + rng.normal(size=40)
    priors = {"intercept": stats.norm(0, 3), "sigma_group": 0.8}
    posterior = life.sample_mixed(y, groups=group, dist="normal", sigma=1, priors=priors, rng=1)
    precision = np.linalg.inv(9 + 0.64 * (group[:, None] == group) + np.eye(40))
    exact = stats.norm.logpdf(precision @ y / precision.diagonal(), 0, precision.diagonal() ** -0.5)
    loo = arviz.loo(posterior.to_arviz(), pointwise=True)
    found = loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i
    # Four Monte Carlo errors of the worst unit's importance sampling.
    weights = special.softmax(-pool(posterior.log_likelihood()), axis=0)
    error = np.sqrt(np.max((weights**2).sum(axis=0) * 4000 - 1) / posterior.ess["coef"].min())
    assert_allclose(found, exact, atol=4 * error)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:arviz", "ignore:The inplace keyword")
def test_arviz_summarises_and_compares(arviz):
    given = {"groups": "stand", "X": ["volts", "celsius"], "data": datasets.zelen(), "rng": 1}
    models = {
        dist: life.sample_mixed("time", "failed", dist=dist, **given).to_arviz()
        for dist in ("weibull", "lognormal")
    }
    assert "coef[volts]" in arviz.summary(models["weibull"]).index
    assert set(arviz.compare(models).index) == set(models)
