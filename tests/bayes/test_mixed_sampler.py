"""The random-effect model's chain has the right stationary law."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from relcore import life
from relcore._lifetime.data import as_life_data
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._native import effects
from relcore.life._bayesian.mixed import make_problem
from tests.bayes.oracles import briefly, gap, gaps_from_peer, likelihood
from tests.reference.bayesian_life import MIXED_PRIORS, capacitors
from tests.support import reference

INF = np.inf
# Every kind of row. All of group 2 survive, all of group 3 are left-censored, and 4 is silent.
ROWS = {
    "time": [1.0, 1.6, 2.0, 2.2, 3.0, 0.0, 3.5, 4.0, 3.0, 0.0, 0.0, 0.0],
    "upper": [1.0, 1.6, INF, 2.2, 4.0, 2.0, 3.5, INF, INF, 1.5, 2.0, INF],
    "entry": [0.0, 0.5, 0.0, 1.0, 0.0, 0.5, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0],
    "counts": [1, 2, 1, 1, 2, 1, 1, 2, 1, 1, 2, 1],
}
GROUPS = np.array([0, 0, 0, 1, 1, 1, 1, 2, 2, 3, 3, 4])
PRIORS = [
    None,
    {"coef": stats.norm(0, 2), "shape": stats.gamma(3), "sigma_group": stats.halfnorm()},
    {"intercept": stats.uniform(-9, 20), "x0": stats.t(3), "sigma_group": stats.uniform(0, 3)},
    {"intercept": 0.5, "sigma": stats.invgamma(3), "sigma_group": 0},
    {"coef": [stats.cauchy(), 0.1], "sigma": 0.8, "sigma_group": 0.4},
]


@given(
    st.sampled_from(sorted(set(DISTRIBUTIONS) - {"exponential"})),
    st.sampled_from(PRIORS),
    st.integers(0, 10**6),
)
def test_the_gradient(dist, priors, seed):
    law = DISTRIBUTIONS[dist]
    sample = ROWS | {key: [x or law.lowest_time for x in ROWS[key]] for key in ("time", "entry")}
    rows, coding = as_life_data(**sample, failed=None, X=np.arange(12) % 3, lowest=law.lowest_time)
    problem = make_problem(law, rows, coding, GROUPS, tuple(range(5)), None, priors)
    start, spread = problem.target.start, problem.target.spread
    position = start + spread * np.random.default_rng(seed).uniform(-1, 1, len(start))
    value, gradient = effects.log_density(problem.arrays, position)
    steps = 1e-6 * np.eye(len(start))
    above, below = (
        np.array([effects.log_density(problem.arrays, x)[0] for x in position + side * steps])
        for side in (1, -1)
    )
    assert_allclose(gradient, (above - below) / 2e-6, rtol=1e-5, atol=1e-7 * (1 + abs(value)))


@pytest.mark.kernel
@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
def test_against_quadrature(dist):
    priors = {"intercept": stats.norm(1, 0.5), "sigma": stats.gamma(6, scale=0.08)}
    priors["sigma_group"] = stats.gamma(5, scale=0.1)
    mu, sigma = np.linspace(-1.5, 3.5, 51), np.geomspace(0.08, 1.8, 30)
    tau, place = np.geomspace(0.03, 2.5, 36), np.linspace(-6, 8, 561)
    law = DISTRIBUTIONS[dist].to_scipy(place[:, None], sigma)
    curves = np.ones((5, len(place), len(sigma)))
    for g, lower, upper, entry, count in zip(GROUPS, *ROWS.values(), strict=True):
        chance = likelihood(law, max(lower, entry), upper) / np.maximum(law.sf(entry), 1e-300)
        # Where the chance of entry underflows, a unit fails at once.
        is_lost = law.sf(entry) < 1e-290
        curves[g] *= np.where(is_lost, lower <= entry, chance) ** count
    effect = place - mu[:, None, None]
    kernel = stats.norm.pdf(effect, 0, tau[:, None])
    marginals, moments = (each @ curves[:, None] for each in (kernel, kernel * effect))
    mu, tau = mu[:, None, None], tau[:, None]
    weight = marginals.prod(axis=0) * priors["intercept"].pdf(mu)
    weight *= tau * priors["sigma_group"].pdf(tau) * sigma * priors["sigma"].pdf(sigma)
    weight /= weight.sum()

    options = {"groups": GROUPS, "dist": dist, "priors": priors, "n_draws": 4000, "rng": 1}
    draws = life.sample_mixed(**ROWS, **options).draws
    grids = {"coef": mu, "sigma": sigma, "sigma_group": tau}
    gaps = [gap(draws[key] ** k, (weight * x**k).sum()) for key, x in grids.items() for k in (1, 2)]
    means = (weight * moments / np.maximum(marginals, 1e-300)).sum(axis=(1, 2, 3))
    gaps += [gap(draws["group_effects"], means)]
    gaps += [gap(draws["new_group_effect"] ** 2, (weight * tau**2).sum())]
    assert np.hstack(gaps).max() < 4


def test_the_capacitors_against_jags():
    posterior = life.sample_mixed(**capacitors(), priors=MIXED_PRIORS, n_draws=5000, rng=1)
    assert gaps_from_peer(posterior.draws, reference("bayesian_life")["capacitors"]).max() < 4


@pytest.mark.parametrize(
    "intercept", [stats.norm(1, 0.4), stats.uniform(0, 2)], ids=["free", "cut"]
)
def test_the_truth_has_a_uniform_rank(intercept):
    """For tests drawn from the prior, with a covariate far from zero, and many survivors."""
    rng, groups, x = np.random.default_rng(1), np.arange(20) % 5, 3 + np.arange(20) / 20
    priors = {"intercept": intercept, "x0": stats.norm(0, 0.2), "shape": stats.gamma(8, scale=0.4)}
    priors["sigma_group"] = stats.halfnorm(0, 0.6)
    n, ranks = 100, []
    for a, b, shape, tau in np.transpose([law.rvs(n, rng) for law in priors.values()]):
        u = rng.normal(0, tau, 5)
        time = np.exp(a + b * x + u[groups]) * rng.weibull(shape, 20)
        options = {"chains": 1, "n_warmup": 100, "n_draws": 200, "rng": rng, "priors": priors}
        sample = np.minimum(time, 3), time < 3
        draws = briefly(life.sample_mixed, *sample, groups=groups, X=x, **options).draws
        keys = "coef", "shape", "sigma_group", "group_effects"
        values = np.column_stack([draws[key][0] for key in keys])
        ranks.append((values < [a, b, shape, tau, *u]).mean(axis=0))
    centred = np.array(ranks) - 0.5
    assert np.abs(centred.mean(axis=0)).max() < 4 * (1 / 12 / n) ** 0.5
    assert np.abs((centred**2).mean(axis=0) - 1 / 12).max() < 4 * (1 / 180 / n) ** 0.5


@pytest.mark.parametrize(
    ("sigma_group", "sigma", "share"), [(0, 0.5, 1), (1, 0.001, 1), (3, 0.3, 0.5)], ids=str
)
def test_neither_funnels_nor_walls_stop_it(sigma_group, sigma, share):
    groups = np.arange(120) % 15
    time, _ = life.simulate(
        120, coef=[0], sigma=sigma, groups=groups, sigma_group=sigma_group, rng=1
    )
    stop = np.quantile(time, share)
    posterior = life.sample_mixed(np.minimum(time, stop), time <= stop, groups=groups, rng=1)
    assert posterior.converged
    assert posterior.sample_stats["n_steps"].mean() < 32
    _, low, high = posterior.interval("sigma", level=0.999)
    assert low < sigma < high
