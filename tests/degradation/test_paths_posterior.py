"""That sample_paths draws from the posterior that it states."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from relcore import degradation, life
from relcore._bayes.posterior import diagnose
from relcore._native import paths
from relcore.degradation._paths.data import as_readings
from relcore.degradation._paths.problem import make_problem
from tests.degradation.paths_support import (
    PEERS_PRIORS,
    TRUTH,
    comparable,
    discs,
    iso_test,
    patchy_posterior,
    sample_briefly,
)
from tests.reference.paths import describe
from tests.support import reference, shared_data

FAMILIES = [
    stats.norm(1, 0.5),
    stats.halfnorm(scale=2),
    stats.truncnorm(-1, 2, loc=1, scale=0.5),
    stats.truncnorm(-np.inf, 1, 1),
    stats.t(df=4, loc=1),
    stats.cauchy(1, 2),
    stats.halfcauchy(0, 2),
    stats.lognorm(0.5, scale=2),
    stats.expon(scale=3),
    stats.gamma(3, scale=0.5),
    stats.invgamma(4, scale=2),
    stats.uniform(0.1, 3),
]


def assert_matches(posterior, expected):
    """Means and spreads, within four of the two samplers' combined Monte Carlo errors."""
    assert posterior.converged
    for name, ours in describe(comparable(posterior)).items():
        ours, theirs = np.array(ours), np.array(expected[name])
        errors = np.hypot(ours[1::2], theirs[1::2])
        assert np.all(np.abs(ours[::2] - theirs[::2]) < 4 * errors), name


def test_the_discs_match_jags():
    posterior = degradation.sample_paths(**discs(), priors=PEERS_PRIORS, n_draws=2500, rng=1)
    assert_matches(posterior, reference("paths")["discs"])


def test_two_characteristics_with_gaps_match_numpyro():
    assert_matches(patchy_posterior(), reference("paths")["patchy"])


@pytest.mark.kernel
@settings(max_examples=25)
@given(
    st.integers(1, 4),
    st.integers(4, 18),
    st.sampled_from([True, False, "within"]),
    st.sampled_from([None, *FAMILIES]),
    st.integers(0, 999),
)
def test_the_gradient_is_the_densitys(n_paths, n_units, correlated, prior, seed):
    rng = np.random.default_rng(seed)
    units = np.repeat(np.arange(n_units), rng.integers(2, 7, n_units))
    time = rng.integers(1, 9, len(units)) * (np.arange(len(units)) % 5 > 0)
    response = rng.normal(size=(len(units), n_paths))
    response[(rng.random(response.shape) < 0.3) & (units > 3)[:, None]] = np.nan
    X, increasing = rng.normal(size=(n_units, 2))[units], rng.random(n_paths) < 0.5
    priors = dict.fromkeys(["b0", "effects", "gamma", "sigma", "sd_b0", "sd_logA"], prior)
    priors["logA"] = prior and stats.t(3, 1, 2)
    readings = as_readings(response, time, units, X, increasing, None, None)
    problem = make_problem(readings, priors, correlated)
    position = problem.start + 0.4 * rng.normal(size=len(problem.start))
    value, gradient = paths.log_density(problem.arrays, position)

    def at(step):
        return paths.log_density(problem.arrays, position + step)[0]

    differences = [(at(step) - at(-step)) / 2e-6 for step in 1e-6 * np.eye(len(position))]
    # Rounding of the value, over the step.
    assert_allclose(gradient, differences, rtol=1e-6, atol=1e-8 * (100 + abs(value)))


def test_a_parameter_that_the_data_leave_alone_keeps_its_prior():
    """The effect of a constant column is one such, since the default logA is for centred X."""
    test = iso_test(4, **{key: x[:1] for key, x in TRUTH.items()}, correlation=None)
    test["X"] = np.full((20, len(FAMILIES)), 3.0)
    posterior = sample_briefly(test, priors={"effects": FAMILIES}, n_draws=2000, n_warmup=300)
    for p in (0.1, 0.5, 0.9):
        is_below = 1.0 * (posterior.draws["effects"][:, :, 0] < [x.ppf(p) for x in FAMILIES])
        assert np.all(np.abs(is_below.mean(axis=(0, 1)) - p) < 4 * diagnose(is_below)[3])


@pytest.mark.parametrize(("correlated", "shape"), [(True, 3 - 1 + 6 / 2), ("within", 3)])
def test_correlations_of_effects_that_are_absent_keep_the_lkj_law(correlated, shape):
    time, units = np.tile([0, 1, 2], 3), np.repeat([0, 1, 2], 3)
    posterior = sample_briefly(
        {"response": np.tile(time[:, None] + 0.1 * (units[:, None] - 1), 3), "time": time},
        units=units,
        correlated=correlated,
        priors={"sd_b0": 0, "sd_logA": 0, "correlation": 3},
        n_draws=1500,
    )
    squares = posterior.draws["correlation"] ** 2
    is_free = 1 - np.eye(6) if correlated is True else np.eye(6, k=3) + np.eye(6, k=-3)
    expected = np.eye(6) + is_free / (2 * shape + 1)
    assert np.all(np.abs(squares.mean(axis=(0, 1)) - expected) <= 4 * diagnose(squares)[3])


def test_ranks_of_the_truth_are_uniform_when_it_comes_from_the_prior():
    """Simulation-based calibration (Talts et al. 2018), in raw units, the units' effects too."""
    priors = {
        "b0": stats.norm(50, 5),
        "logA": stats.norm(4, 0.5),
        "effects": stats.norm(-0.2, 0.02),
        "gamma": stats.uniform(0.5, 0.4),
        "sigma": stats.lognorm(0.7),
        "sd_b0": stats.halfnorm(scale=2),
        "sd_logA": stats.gamma(2, scale=0.15),
    }
    rng, ranks = np.random.default_rng(1), []
    units, time = np.repeat(np.arange(6), 4), np.tile([0, 100, 400, 1000], 6)
    x, sign = life.arrhenius(np.linspace(60, 120, 6)), np.array([1, -1])
    for _ in range(120):
        true = {key: prior.rvs(2, random_state=rng) for key, prior in priors.items()}
        # A Wishart matrix with 2 eta + d - 1 degrees of freedom has LKJ(eta) correlations.
        root = rng.normal(size=(4, 5))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        true["correlation"], own = root @ root.T, rng.normal(size=(6, 5)) @ root.T
        true["unit_b0"] = true["b0"] + true["sd_b0"] * own[:, :2]
        true["unit_logA"] = true["logA"] + true["sd_logA"] * own[:, 2:]
        rate = sign * np.exp(true["unit_logA"] + np.outer(x, true["effects"]))
        response = true["unit_b0"][units] + rate[units] * time[:, None] ** true["gamma"]
        response += true["sigma"] * rng.normal(size=response.shape)
        response[[0, 1, 2, 9], 0] = response[4:8, 1] = np.nan
        test = {"response": response, "time": time, "units": units, "X": x[units]}
        draws = sample_briefly(test, increasing=sign > 0, priors=priors, chains=1, rng=rng).draws
        found = {
            key: (draws[key][0].reshape(100, -1) < np.ravel(value)).sum(axis=0)
            for key, value in true.items()
        }
        found["correlation"] = found["correlation"].reshape(4, 4)[np.triu_indices(4, 1)]
        ranks.append(np.concatenate(list(found.values())))
    scores = stats.norm.ppf((np.array(ranks) + 0.5) / 101)
    assert np.abs(scores.mean(axis=0)).max() < 4 / np.sqrt(120)
    assert np.abs(scores.var(axis=0) - 1).max() < 4 * np.sqrt(2 / 120)


@pytest.mark.parametrize(
    "changes", [{"sigma": 1e-4}, {"sd_b0": 0, "sd_logA": 0}], ids=["precise", "alike"]
)
def test_the_defaults_converge_where_a_plain_parametrisation_would_not(changes):
    one = {key: x[:1] for key, x in TRUTH.items()} | {"correlation": None} | changes
    test = iso_test(24, **one)
    test["response"][(test["units"] % 5 == 0) & (test["time"] < 1000)] = np.nan
    posterior = degradation.sample_paths(**test, rng=1)
    assert posterior.sample_stats["n_steps"].mean() < 20
    for key in ("b0", "logA", "effects", "gamma", "sigma"):
        draws = posterior.draws[key]
        assert np.all(np.abs(draws.mean(axis=(0, 1)) - one[key]) < 4 * draws.std(axis=(0, 1)))


def test_the_resistors():
    data = shared_data("carbon_film_resistor.csv")
    posterior = degradation.sample_paths(
        "resistance_increase_pct",
        "time_h",
        units="resistor",
        formula="arrhenius(temp_c)",
        priors=PEERS_PRIORS,
        data=data,
        rng=1,
    )
    assert_matches(posterior, reference("paths")["resistors"])
    assert posterior.reliability(1e5, {"temp_c": 50}, threshold=5).low > 0.99
