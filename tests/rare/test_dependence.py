"""Correlated inputs, and many failure regions, against closed forms and quadrature."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from relcore import InputError, rare
from tests.rare.problems import NORMAL, Problem, equicorrelated, series, tail
from tests.rare.test_accuracy import assert_right

CORRELATION = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "problem",
    [
        series([4.8] * 30),
        series([4.8] * 150),
        series([4.0] + [4.8] * 60),
        series(np.linspace(4, 5, 50), np.geomspace(1e-3, 1e3, 50)),
        series([2.5] * 40),
        Problem(lambda x: (5 - abs(x)).min(axis=1), [NORMAL] * 40, 1 - (1 - 2 * tail(5)) ** 40),
    ],
)
def test_lines_find_every_region(problem, seed):
    result = problem(rare.line_sampling, rng=seed)
    assert_right(result, problem.probability)
    assert result.relative_error < 0.02


def test_more_regions_than_inputs():
    """The two largest of 12 inputs sum past a limit, which any of 66 pairs can do."""
    i, j = np.transpose(list(combinations(range(12), 2)))

    def given_second_largest(t):
        return 132 * NORMAL.pdf(t) * NORMAL.cdf(t) ** 10 * tail(max(t, 7.5 - t))

    exact = integrate.quad(given_second_largest, -3, 9, points=[3.75], epsabs=0)[0]
    result = rare.line_sampling(
        lambda x: (7.5 - x[:, i] - x[:, j]).min(axis=1), [NORMAL] * 12, rng=1
    )
    assert len(result.shares) == 66
    assert_right(result, exact)


@pytest.mark.parametrize(
    ("method", "beta"),
    [(rare.monte_carlo, 2), (rare.subset_simulation, 5), (rare.line_sampling, 5)],
)
def test_a_product_of_correlated_lognormals(method, beta):
    sigmas = np.array([0.2, 0.5, 1])
    limit = np.exp(beta * np.sqrt(sigmas @ CORRELATION @ sigmas))
    inputs = list(map(stats.lognorm, sigmas))
    result = method(lambda x: limit - x.prod(axis=1), inputs, correlation=CORRELATION, rng=1)
    assert_right(result, tail(beta))


@pytest.mark.parametrize("method", [rare.subset_simulation, rare.line_sampling])
def test_the_largest_of_equicorrelated_gammas(method):
    problem, correlation = equicorrelated(30, 0.5, 4.5)
    assert_right(problem(method, correlation=correlation, rng=1), problem.probability)


def test_the_inputs_keep_their_own_laws_and_get_the_rank_correlation():
    seen, inputs = [], [stats.gamma(2), stats.weibull_min(0.7), stats.t(3)]
    rare.monte_carlo(
        lambda x: seen.append(x) or x[:, 2],
        inputs,
        correlation=2 * np.sin(np.pi * CORRELATION / 6),
        n_samples=20_000,
        rng=1,
    )
    x = np.vstack(seen)
    assert_allclose(stats.spearmanr(x).statistic, CORRELATION, atol=4 / np.sqrt(len(x)))
    for column, law in zip(x.T, inputs, strict=True):
        assert stats.kstest(column, law.cdf).pvalue > 1e-3


def test_the_design_point_and_importance_do_not_depend_on_the_order():
    weights, order = np.array([1.0, 2, 3]), [2, 0, 1]
    first, second = (
        rare.line_sampling(
            lambda x, k=k: 20 - x @ weights[k],
            [NORMAL] * 3,
            correlation=CORRELATION[np.ix_(k, k)],
            rng=1,
        )
        for k in ([0, 1, 2], order)
    )
    covariances = CORRELATION @ weights
    assert_allclose(first.design_points[0], 20 * covariances / (weights @ covariances), atol=1e-6)
    assert_allclose(second.importance, first.importance[order], atol=1e-6)


def test_perfect_correlation_and_a_fixed_input():
    result = rare.line_sampling(
        lambda x: x[:, 2] - x[:, 0] - x[:, 1],
        [NORMAL, NORMAL, 9],
        correlation=np.ones((3, 3)),
        rng=1,
    )
    assert_allclose(result.probability, tail(4.5), rtol=1e-8)
    assert result.importance[2] == 0


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        (0.5, r"shape \(3, 3\)"),
        (CORRELATION / 2, "1 on its diagonal"),
        (CORRELATION * 4, "from -1 to 1"),
        (CORRELATION * np.nan, "from -1 to 1"),
        (np.triu(CORRELATION), "symmetric"),
        (1.9 * np.eye(3) - 0.9, "positive semidefinite"),
    ],
)
def test_a_matrix_that_is_no_correlation(correlation, message):
    with pytest.raises(InputError, match=message):
        rare.monte_carlo(lambda x: x[:, 0], [NORMAL] * 3, correlation=correlation)
