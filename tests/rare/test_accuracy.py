"""Known probabilities, and stated errors against the spread over repeated runs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from relcore import rare
from tests.rare.problems import (
    AWKWARD,
    CRACK,
    NORMAL,
    exponential_sum,
    linear,
    paraboloid,
    series,
    tail,
    two,
)

METHODS = [rare.subset_simulation, rare.line_sampling]
KNOWN = {
    "crack": CRACK,
    "linear 1e-3": linear(100, 1e-3),
    "linear 1e-6": linear(100, 1e-6),
    "linear 1e-9": linear(100, 1e-9),
    "one input": linear(1, 1e-9),
    "convex": paraboloid(10, 4, 0.2),
    "concave": paraboloid(10, 5, -0.1),
    "100 exponentials": exponential_sum(100, 1e-7),
    **AWKWARD,
}


def assert_right(result, probability):
    """Four standard errors, on the log scale on which these estimates are near normal."""
    assert result.converged
    assert abs(np.log(result.probability / probability)) <= 4 * result.relative_error


def test_the_crack_problems_probability_by_quadrature():
    """Given the other four inputs, the initial size fails beyond a value in closed form."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    weights = weights / weights.sum()
    grids = (np.where(nodes < 0, x.ppf(tail(-nodes)), x.isf(tail(nodes))) for x in CRACK.inputs[1:])
    critical, c, cycles, stress = np.ix_(*grids)
    load = c * 40 * cycles * (2 * stress) ** 3.4
    initial = (0.7 * np.pi**1.7 * load + critical**-0.7) ** (-1 / 0.7)
    chances = np.exp(-initial / 0.81e-3)
    exact = chances @ weights @ weights @ weights @ weights
    assert exact == pytest.approx(CRACK.probability, rel=1e-4, abs=0)


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("method", METHODS)
def test_a_known_probability(method, name):
    result = KNOWN[name](method, rng=1)
    assert_right(result, KNOWN[name].probability)
    assert result.relative_error < (0.25 if method is rare.subset_simulation else 0.07)


def test_the_crack_problem_to_a_tenth_of_a_per_cent():
    result = CRACK(rare.line_sampling, precision=0.001, rng=1)
    assert_right(result, CRACK.probability)
    assert result.relative_error <= 0.001
    assert result.n_calls < 100_000
    assert abs(CRACK.limit_state(result.design_points)[0]) < 0.01


@pytest.mark.parametrize("probability", [0.999, 0.5, 1e-9, 1e-100, 1e-300])
def test_lines_are_exact_for_a_plane(probability):
    result = linear(100, probability)(rare.line_sampling, n_samples=50, rng=1)
    assert_allclose(result.probability, probability, rtol=1e-9)
    assert_allclose(result.directions, 0.1, rtol=1e-6)
    assert_allclose(result.importance, 0.01, rtol=1e-5)
    assert_allclose(
        [*result.distances, result.reliability_index], -NORMAL.ppf(probability), atol=1e-7
    )


@pytest.mark.filterwarnings("ignore::relcore.ConvergenceWarning")
@pytest.mark.parametrize(
    ("method", "problem", "options"),
    [
        (rare.monte_carlo, linear(2, 0.02), {"n_samples": 2000}),
        (rare.monte_carlo, linear(2, 0.02), {"precision": 0.1}),
        (rare.subset_simulation, CRACK, {"n_samples": 2000, "explore": False}),
        (rare.subset_simulation, linear(3, 1e-4), {"n_samples": 1000, "level_probability": 0.3}),
        (rare.subset_simulation, linear(2, 1e-3), {"n_samples": 1000, "precision": 0.12}),
        (rare.line_sampling, CRACK, {"n_samples": 200}),
        (rare.line_sampling, paraboloid(5, 5, -0.15), {"precision": 0.01, "explore": False}),
        (rare.line_sampling, AWKWARD["slab"], {"n_samples": 200, "explore": False}),
    ],
)
def test_the_error_matches_the_spread(method, problem, options):
    n = 100
    results = [problem(method, **options, rng=seed) for seed in range(n)]
    estimates, errors = np.array([(each.probability, each.mc_error) for each in results]).T
    spread = estimates.std(ddof=1)
    assert abs(estimates.mean() - problem.probability) < 4 * spread / np.sqrt(n)
    # Three times the 10% by which the spread of 100 skewed estimates is itself uncertain.
    assert abs(np.log(np.sqrt(np.mean(errors**2)) / spread)) < 0.3
    intervals = [each.interval(level=0.9) for each in results]
    coverage = np.mean([each.low <= problem.probability <= each.high for each in intervals])
    assert abs(coverage - 0.9) < 4 * np.sqrt(0.9 * 0.1 / n)


@settings(max_examples=25)
@given(
    st.lists(st.floats(0.1, 3), min_size=1, max_size=6),
    st.floats(-2, 8),
    st.sampled_from([1e-200, 1e-12, 1.0, 1e12, 1e200]),
)
def test_a_product_of_lognormals_in_any_units(sigmas, beta, unit):
    limit = np.exp(beta * np.linalg.norm(sigmas))
    inputs = [stats.lognorm(sigma, scale=unit) for sigma in sigmas]
    result = rare.line_sampling(
        lambda x: unit * (limit - (x / unit).prod(axis=1)), inputs, n_samples=100, rng=1
    )
    assert_right(result, tail(beta))
    assert result.relative_error < 0.02


def test_levels_of_a_plane_are_nearly_as_good_as_independent_samples():
    """Nine levels of independent points would give sqrt(9 * 9 / n), and walking twice that."""
    result = linear(20, 1e-9)(rare.subset_simulation, rng=1)
    assert result.relative_error < 1.4 * np.sqrt(81 / 10_000)


def test_chains_reach_the_far_end_of_a_curved_level():
    """On the crack, chains that only walk give errors of 12 to 15%, and long upper tails."""
    results = [CRACK(rare.subset_simulation, explore=False, rng=seed) for seed in range(5)]
    assert max(each.relative_error for each in results) < 0.11


def test_levels_depend_only_on_the_order_of_the_values():
    problem = linear(3, 1e-4)
    options = {"n_samples": 1000, "explore": False, "rng": 1}
    warped = rare.subset_simulation(
        lambda x: 1e-200 * problem.limit_state(x) ** 3, problem.inputs, **options
    )
    assert warped.probability == problem(rare.subset_simulation, **options).probability


def test_the_levels_trace_the_distribution_and_the_failures():
    result = two(lambda x: 5 - x[:, 0], 0)(rare.subset_simulation, rng=1)
    allowed = 4 * result.relative_error
    assert result.thresholds[-1] == 0
    assert result.level_probabilities[-1] == result.probability
    assert np.abs(np.log(result.level_probabilities / tail(5 - result.thresholds))).max() < allowed
    inner = result.curve_values > 0
    ratios = result.curve_probabilities[inner] / tail(5 - result.curve_values[inner])
    assert np.abs(np.log(ratios)).max() < allowed
    assert 100 < len(result.failures) <= 1000
    assert result.failures[:, 0].min() >= 5


def test_each_region_gets_its_direction_and_share():
    result = series([4, 4.2, 4.4], np.array([1e-3, 1, 1e3]), d=20)(rare.line_sampling, rng=1)
    assert_allclose(result.directions, np.eye(3, 20), atol=1e-9)
    assert_allclose(result.design_points[:, :3], np.diag([4, 4.2, 4.4]), atol=1e-8)
    parts = tail([4, 4.2, 4.4])
    assert_allclose(result.shares, parts / parts.sum(), atol=4 * result.relative_error)


@pytest.mark.parametrize("direction", [[1, 0], [3e300, 1e300], [[1, 0.2], [0.2, 1]]])
def test_a_given_direction_need_not_be_the_best(direction):
    problem = linear(2, 1e-3)
    result = problem(rare.line_sampling, direction=direction, explore=False, precision=0.05, rng=1)
    assert_right(result, 1e-3)
    assert len(result.directions) == len(np.atleast_2d(direction))


def test_lines_need_no_gradient():
    problem = two(lambda x: np.where(x.sum(axis=1) > 6, -1, 1), tail(6 / 2**0.5))
    assert_right(problem(rare.line_sampling, rng=1), problem.probability)
