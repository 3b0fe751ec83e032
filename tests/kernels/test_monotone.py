import dataclasses
import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression

from relcore import InputError, NoEstimateError
from relcore.kernels import bspline_basis, monotone_lstsq, monotone_qp

KINDS = ["plain", "integers", "low rank", "repeats", "no level", "exact ties", "uneven", "spline"]


def make_problem(kind, n_rows, n, seed):
    rng = np.random.default_rng(seed)
    A, y = rng.normal(size=(n_rows, n)), rng.normal(size=n_rows)
    if kind == "integers":
        A, y = np.rint(A), np.rint(y)
    elif kind == "low rank":
        A = A[:, : 1 + n // 3] @ rng.normal(size=(1 + n // 3, n))
    elif kind == "repeats":
        A = A[:, rng.integers(0, n, n)] * (rng.random(n) < 0.7)
    elif kind == "no level":
        A = np.diff(np.rint(4 * A), axis=1, append=np.rint(4 * A[:, :1]))
    elif kind == "exact ties":
        y = A @ np.sort(rng.integers(0, 3, n))
    elif kind == "uneven":
        A *= 10 ** rng.uniform(-6, 6, n)
    elif kind == "spline":
        x = rng.random(n_rows)
        degree = min(2, n - 1)
        knots = np.r_[[0] * degree, np.linspace(0, 1, n - degree + 1), [1] * degree]
        A, y = bspline_basis(x, knots, degree), x + y / 10
    return A, y


def solve(form, A, y, **options):
    if form == "lstsq":
        return monotone_lstsq(A, y, **options)
    return monotone_qp(A.T @ A, A.T @ y, **options)


def assert_optimal(A, y, solution, increasing=True):
    """Order, stationarity, signed multipliers and complementarity, to rounding."""
    sign, x = (1 if increasing else -1), solution.x
    gaps = sign * np.diff(x)
    multipliers = -sign * np.cumsum(A.T @ (A @ x - y))
    rounding = 1e-11 * (abs(A).T @ (abs(A) @ abs(x) + abs(y))).sum()
    assert solution.converged
    assert (gaps >= 0).all()
    assert_array_equal(solution.active, gaps == 0)
    assert (multipliers >= -rounding).all()
    assert (abs(multipliers[np.append(gaps > 0, True)]) <= rounding).all()


@pytest.mark.kernel
@pytest.mark.parametrize("form", ["qp", "lstsq"])
@pytest.mark.parametrize("kind", KINDS)
@given(
    shape=st.tuples(st.integers(1, 60), st.integers(1, 30)),
    powers=st.tuples(st.floats(-20, 20), st.floats(-20, 20)),
    seed=st.integers(0, 2**32),
)
def test_optimality_at_any_scale_rank_and_start(form, kind, shape, powers, seed):
    A, y = make_problem(kind, *shape, seed)
    A, y, increasing = A * 10 ** powers[0], y * 10 ** powers[1], bool(seed % 2)
    start = None if seed % 3 else np.random.default_rng(seed).random(shape[1] - 1) < 0.5
    assert_optimal(A, y, solve(form, A, y, increasing=increasing, start=start), increasing)


@pytest.mark.kernel
@pytest.mark.parametrize("form", ["qp", "lstsq"])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "uneven"])
@pytest.mark.parametrize("n_rows", [3, 12])
def test_against_trying_every_set_of_ties(form, kind, n_rows):
    A, y = make_problem(kind, n_rows, 6, seed=n_rows)
    least = np.inf
    for breaks in itertools.product([0, 1], repeat=5):
        blocks = np.eye(sum(breaks) + 1)[np.cumsum([0, *breaks])]
        x = blocks @ np.linalg.lstsq(A @ blocks, y, rcond=1e-10)[0]
        if (np.diff(x) >= 0).all():
            least = min(least, np.sum((A @ x - y) ** 2))
    assert np.sum((A @ solve(form, A, y).x - y) ** 2) == pytest.approx(least, abs=1e-11)


@pytest.mark.kernel
@pytest.mark.parametrize(("n", "spread"), [(300, 1), (40, 20)])
def test_the_identity_gives_isotonic_regression_under_very_unequal_weights(n, spread):
    rng = np.random.default_rng(n)
    y, weights = rng.normal(size=n) + np.arange(n) / 9, 10 ** rng.uniform(-spread, spread, n)
    expected = isotonic_regression(y, weights=weights).x
    rounding = 1e-14 * np.abs(y).max()
    assert_allclose(monotone_qp(np.diag(weights), weights * y).x, expected, rtol=0, atol=rounding)
    solution = monotone_lstsq(np.eye(n), y, weights=weights)
    assert_allclose(solution.x, expected, rtol=0, atol=rounding)
    assert solution.edf == len(set(solution.x))


def test_least_squares_keeps_the_digits_that_a_gram_matrix_loses():
    A, x = np.vander(np.linspace(0, 1, 40), 13), np.arange(13.0)
    condition = np.linalg.cond(A)
    assert condition > 1e8
    assert_allclose(monotone_lstsq(A, A @ x).x, x, atol=1e-14 * condition)


def test_weights_are_repeated_rows_and_sparse_matrices_work():
    x, weights = np.linspace(0, 1, 30), np.arange(30) % 3
    A, y = bspline_basis(x, np.arange(-2, 8) / 5, 2, sparse=True), np.sin(5 * x)
    repeated = monotone_lstsq(np.repeat(A.toarray(), weights, axis=0), np.repeat(y, weights))
    assert_allclose(monotone_lstsq(A, y, weights=weights * 1e300).x, repeated.x, rtol=1e-12)
    assert_allclose(monotone_lstsq(A * 1e200, y * 1e200, weights=weights).x, repeated.x, rtol=1e-12)


@pytest.mark.parametrize("form", ["qp", "lstsq"])
def test_a_right_start_takes_one_step(form):
    A, y = make_problem("spline", 200, 30, seed=1)
    cold = solve(form, A, y)
    warm = solve(form, A, y, start=cold)
    assert warm.n_iter == 1 < cold.n_iter
    assert_array_equal(warm.x, cold.x)


@pytest.mark.parametrize("form", ["qp", "lstsq"])
def test_degrees_of_freedom_of_degenerate_problems(form):
    A, _ = make_problem("spline", 50, 9, seed=1)
    assert solve(form, A, np.full(50, 0.1)).edf == 1
    assert solve(form, np.array([[-1.0, 1.0]]), np.array([2.0])).edf == 1
    nothing = solve(form, np.zeros((4, 3)), np.ones(4))
    assert (nothing.edf, list(nothing.x)) == (0, [0, 0, 0])


@pytest.mark.kernel
@given(st.integers(2, 25), st.integers(0, 2**32))
def test_an_unbounded_objective_is_refused(n, seed):
    rng = np.random.default_rng(seed)
    ray = np.sort(rng.normal(size=n))
    A = rng.normal(size=(n + 2, n))
    A -= np.outer(A @ ray, ray / (ray @ ray))
    c = A.T @ rng.normal(size=n + 2) + ray
    with pytest.raises(NoEstimateError, match="no minimum"):
        monotone_qp(A.T @ A, c)
    # The other order blocks the ray.
    x = monotone_qp(A.T @ A, c, increasing=False).x
    assert x @ A.T @ A @ x == pytest.approx(c @ x)


def test_a_linear_term_outside_the_range_of_a_singular_matrix():
    assert_allclose(monotone_qp(np.diag([1, 0, 1]), [0, 1, 4]).x, [0, 5, 5])
    for G, c in [([[0]], [1]), ([[1, -1], [-1, 1]], [1, 1]), (np.diag([1, 0]), [0, 1])]:
        with pytest.raises(NoEstimateError, match="no minimum"):
            monotone_qp(G, c)


def test_any_array_like_gives_a_frozen_result_and_is_left_alone():
    G, c = np.array([[2.0, 1], [1 + 1e-15, 2]]), np.array([3.0, 0])
    G.flags.writeable = c.flags.writeable = False
    for pair in [(G, c), (G.tolist(), [3, 0]), (G.T, c.astype("f4")), (G.astype(">f8"), c)]:
        solution = pickle.loads(pickle.dumps(monotone_qp(*pair)))
        assert_allclose(solution.x, [0.5, 0.5])
    assert set(vars(solution)) == {field.name for field in dataclasses.fields(solution)}
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.edf = 2


@pytest.mark.parametrize("n", [3, 30])
@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ((0, 1), 0.5, r"symmetric, but entry \(0, 1\)"),
        ((1, 1), -1e-3, "semidefinite, but has the eigenvalue -0.001"),
        (([0, 1], [1, 0]), 1.01, "semidefinite"),
        ((2, 2), np.inf, "G must be finite"),
        (([0, 1], [1, 0]), np.nan, "G must be finite"),
    ],
)
def test_a_bad_matrix(n, place, value, message):
    G = np.eye(n)
    G[place] = value
    with pytest.raises(InputError, match=message):
        monotone_qp(G, np.ones(n))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: monotone_qp(np.eye(2), np.array([1, np.nan])), "c must be finite"),
        (lambda: monotone_qp(np.eye(2), np.ones(3)), "3 by 3"),
        (lambda: monotone_qp(np.eye(0), np.ones(0)), "c is empty"),
        (lambda: monotone_qp(np.eye(2), np.ones(2), start=[1, 1]), "start must have 1"),
        (lambda: monotone_qp([[1e-300]], [1e300]), "overflows"),
        (lambda: monotone_lstsq([[1e-300]], [1e300]), "overflows"),
        (lambda: monotone_lstsq([1, 2], [1, 2]), "A must be a matrix"),
        (lambda: monotone_lstsq(np.eye(2), [1]), "y has length 1"),
        (lambda: monotone_lstsq(np.ones((1, 5000)), [1]), "limit of 4000"),
        (lambda: monotone_lstsq(np.eye(2), [1, 2], weights=[1, -1]), "row 1 is -1"),
        (lambda: monotone_lstsq(np.eye(2), [1, 2], weights=[0, 0]), "all be zero"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
