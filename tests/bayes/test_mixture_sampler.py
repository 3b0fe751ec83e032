"""The mixture's chain has the right stationary law."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

from relcore import InputError, life
from relcore._bayes.posterior import diagnose
from relcore._bayes.sampler import Leg, as_settings
from relcore._lifetime.data import as_life_data
from relcore._native import mixture
from relcore.life._bayesian.mixture import make_problem
from tests.bayes.oracles import (
    atoms_cdf,
    briefly,
    gap,
    gaps_from_peer,
    likelihood,
    partition_weight,
    sum_over_partitions,
)
from tests.reference.bayesian_life import KEVLAR_TIMES, PAPERS_PRIORS, vessels
from tests.support import reference

X = np.array([0.0, 1.0, -0.5, 0.3, 1.5, -1.0])
PRIORS = {
    "gammas": (stats.gamma(4, scale=0.4), stats.gamma(3, scale=0.5), stats.norm(0.2, 0.5)),
    "others": (stats.lognorm(0.5, scale=1.5), stats.invgamma(4, scale=3), stats.uniform(-1, 1.5)),
    "uniforms": (stats.uniform(0.5, 3), stats.uniform(0, 2), stats.t(5, 0, 0.3)),
}


def joint_gaps(laws, discount, concentration, n_steps, assumed=None):
    """Geweke's (2004) test. A sweep given the data, then new data given the state, and so on, must
    leave the prior unchanged. Returns the gaps from exact prior means, in Monte Carlo errors."""
    shape, scale, slope = PRIORS[laws]
    rows, coding = as_life_data(np.arange(1, 7), None, lowest=0, X=X)
    priors = {"shape": shape, "scale": scale, "slopes": slope}
    problem = make_problem(rows, coding, priors, discount, assumed or concentration, 1)
    arrays, state, n = problem.arrays, problem.start(0), len(X)
    errors = np.log(np.random.default_rng(1).exponential(size=(n_steps, n)))
    # Two units are watched, two are stopped at a time, and two are inspected twice.
    stop = -problem.pilot.centre
    settings, states = as_settings(1, 4, 10**9), np.empty((n_steps, len(state)))
    for step in range(n_steps):
        location, log_shape = state[2 + n :].reshape(n, 2)[state[2 : 2 + n].astype(int)].T
        y = state[1] * arrays.X[0] + location + errors[step] * np.exp(-log_shape)
        seen = [(y[0], 0), (y[1], 0), *((x, 0) if x < stop else (stop, np.inf) for x in y[2:4])]
        ranges = (stop - 1, -1), (stop - 1, 1), (stop, np.inf)
        seen += [ranges[int(x > stop - 1) + int(x > stop)] for x in y[4:]]
        arrays.y, arrays.width = np.array(seen).T.copy()
        leg = Leg(settings, (1, 2), 0, step, step + 1, 1, state)
        states[step] = state = mixture.advance(arrays, leg)[1]

    clusters = states[:, 2 : 2 + n].astype(int)
    traits = states[:, 2 + n :].reshape(n_steps, n, 2)
    first, last = (np.exp(traits[np.arange(n_steps), clusters[:, i]]) for i in (0, -1))
    uniforms = [slope.cdf(states[:, 1] * problem.pilot.whitening[0, 0])]
    for each in (first, last):
        uniforms += [scale.cdf(each[:, 0] * np.exp(problem.pilot.centre)), shape.cdf(each[:, 1])]
    chances = sum_over_partitions(n, discount, concentration)
    assert chances.sum() == pytest.approx(1, rel=1e-7)
    n_clusters = clusters.max(axis=1) + 1
    checks = [(u, 1 / 2) for u in uniforms] + [((u - 0.5) ** 2, 1 / 12) for u in uniforms]
    checks += [(uniforms[j] * uniforms[j + 1], 1 / 4) for j in (0, 1)]
    checks += [(n_clusters == k, chances[k]) for k in range(1, 6)]
    checks += [(n_clusters, chances @ np.arange(n + 1))]
    checks += [
        (clusters[:, 0] == clusters[:, -1], sum_over_partitions(2, discount, concentration)[1])
    ]
    return np.array([gap(values[None], expected) for values, expected in checks])


@pytest.mark.parametrize(
    "case", [("gammas", 0.3, 0.6), ("others", 0.0, 1.5), ("uniforms", 0.6, 0.2)], ids=str
)
def test_prior_against_posterior_simulation(case):
    assert joint_gaps(*case, n_steps=12_000).max() < 4


def test_the_joint_test_notices_a_wrong_sampler():
    assert joint_gaps("gammas", 0.3, 0.6, n_steps=6000, assumed=0.9).max() > 6


@pytest.mark.kernel
@pytest.mark.parametrize(("discount", "concentration"), [(0.0, 1.0), (0.35, 0.8)])
def test_against_a_sum_over_all_partitions(discount, concentration):
    """Two more units, left-censored at t, give the first two moments of the cdf at t."""
    t = 0.6
    lower, upper = [0.2, 3.0, 2.0, 0.0, 2.5, 0.0, 0.0], [0.2, 3.0, np.inf, 0.4, 4.0, t, t]
    x, slope = [0.0, 1.0, 0.5, -1.0, 0.0, 0.0, 0.0], np.linspace(-2.6, 3, 29)
    shape_law, scale_law, slope_law = PRIORS["gammas"]
    shape, scale = np.geomspace(0.04, 9, 36)[:, None], np.geomspace(0.01, 12, 90)
    base = shape * shape_law.pdf(shape) * scale * scale_law.pdf(scale)
    laws = (stats.weibull_min(shape, scale=scale * np.exp(z * slope)[:, None, None]) for z in x)
    units = [likelihood(*each) for each in zip(laws, lower, upper, strict=True)]

    @cache
    def marginal(cluster):
        return (
            math.prod(units[i] for i in cluster).reshape(len(slope), -1) @ base.ravel() / base.sum()
        )

    joint, first, second = (
        sum_over_partitions(n, discount, concentration, marginal) * slope_law.pdf(slope)
        for n in (5, 6, 7)
    )
    posterior = life.sample_mixture(
        lower[:5],
        upper=upper[:5],
        X=x[:5],
        discount=discount,
        concentration=concentration,
        priors={"shape": shape_law, "scale": scale_law, "x0": slope_law},
        n_draws=2500,
        thin=1,
        rng=1,
    )
    total, draws = joint.sum(), posterior.draws
    cdf = atoms_cdf(posterior, [t])
    gaps = [gap(draws["n_clusters"] == k, joint[k].sum() / total) for k in range(1, 6)]
    gaps += [gap(draws["coef"][..., 1] ** k, joint.sum(0) @ slope**k / total) for k in (1, 2)]
    mean = first.sum() / total
    gaps += [*gap(cdf, mean), *gap((cdf - mean) ** 2, second.sum() / total - mean**2)]
    assert max(gaps) < 4


@pytest.mark.sanitize
@pytest.mark.parametrize("counts", [[1] * 60, [1, 30, 2, 27]], ids=["single", "tied"])
@pytest.mark.parametrize(("discount", "concentration"), [(0.0, 3.0), (0.25, 1.0), (0.8, 2.0)])
def test_many_units_that_say_nothing_leave_the_prior(discount, concentration, counts):
    """This has large clusters to split and merge, and measures with many small jumps."""
    n, scale = 60, stats.lognorm(1)
    posterior = life.sample_mixture(
        np.full(len(counts), 1e-100),
        np.zeros(len(counts)),
        counts=counts,
        discount=discount,
        concentration=concentration,
        priors={"shape": 2, "scale": scale},
        n_draws=500,
        thin=4,
        rng=1,
    )
    # Summed over the partitions into k clusters, their weights follow a Stirling recursion.
    k, weights = np.arange(n + 1), np.eye(n + 1)[0]
    for size in range(n):
        weights = np.roll(weights, 1) + (size - k * discount) * weights
    chances = weights[1:] * [partition_weight(n, j, discount, concentration) for j in k[1:]]
    assert gap(posterior.draws["n_clusters"], chances @ k[1:]) < 4
    # The mass of a set with base measure 1/2 has a variance of P(two units tie) / 4.
    atoms = posterior.atoms
    mass = np.add.reduceat(atoms.weight * (atoms.location < 0), atoms.start[:-1]).reshape(4, -1)
    assert gap((mass - 0.5) ** 2, sum_over_partitions(2, discount, concentration)[1] / 4) < 4


@pytest.mark.sanitize
@pytest.mark.filterwarnings("ignore::relcore.ConvergenceWarning")
def test_large_counts_against_the_prior_number_of_clusters():
    """Under a Dirichlet process, unit i founds a cluster with the chance c / (c + i)."""
    priors = {"shape": 2, "scale": stats.lognorm(1)}
    options = {"counts": [400_000, 600_000], "discount": 0, "concentration": 0.7, "priors": priors}
    posterior = life.sample_mixture([1e-100] * 2, [0, 0], **options, thin=20, n_draws=300, rng=1)
    assert gap(posterior.draws["n_clusters"], np.sum(0.7 / (0.7 + np.arange(10**6)))) < 4
    assert np.all(np.add.reduceat(posterior.atoms.size, posterior.atoms.start[:-1]) == 10**6)


@pytest.mark.filterwarnings("ignore::relcore.ConvergenceWarning")
def test_counts_have_the_posterior_of_repeated_rows():
    lower, upper = np.array([[0, 1, 2, 2.5, 4, 4, 0.5], [1, 2, 4, 2.5, np.inf, np.inf, 0.5]])
    rows = {"time": lower, "upper": upper, "X": np.array([0, 1, 0, 1, 0, 1, 0.5])}
    counts = np.array([9, 6, 14, 5, 12, 30, 1])
    repeated = {key: np.repeat(x, counts) for key, x in rows.items()}
    tied, single = (
        life.sample_mixture(**given, discount=0.3, n_draws=400, thin=3, rng=1)
        for given in (rows | {"counts": counts}, repeated)
    )
    for measure in (
        lambda x: x.draws["n_clusters"],
        lambda x: x.draws["coef"][..., 1],
        lambda x: x.sample_stats["lp"],
        lambda x: atoms_cdf(x, [0.5, 2, 4, 10]),
    ):
        theirs = measure(single)
        assert np.max(gap(measure(tied), theirs.mean(axis=(0, 1)), diagnose(theirs)[3])) < 4


def vessels_as_in_jags(posterior):
    draws = posterior.draws
    return {**draws, "slope": draws["coef"][..., 1], "cdf": atoms_cdf(posterior, KEVLAR_TIMES)}


def test_the_kevlar_vessels_against_jags():
    posterior = life.sample_mixture(**vessels(), discount=0, priors=PAPERS_PRIORS, rng=1)
    theirs = reference("bayesian_life")["vessels"]
    assert gaps_from_peer(vessels_as_in_jags(posterior), theirs).max() < 4


@pytest.mark.sanitize
def test_ties_with_very_many_clusters(monkeypatch):
    rows = {"time": [1, 2, 3], "failed": [1, 0, 1], "counts": [5, 300, 7]}
    options = {"discount": 0.95, "concentration": 1000}
    assert briefly(life.sample_mixture, **rows, **options, thin=40).draws["n_clusters"].max() > 200
    monkeypatch.setattr("relcore.life._bayesian.mixture.MOST_BATCHES", 20)
    with pytest.raises(InputError, match="lower discount or concentration"):
        briefly(life.sample_mixture, **rows, **options)
