"""Every point reported as converged meets the optimality conditions, by an independent check."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from relcore import ConvergenceWarning, NoEstimateError, Status, cox
from tests.cox.oracle import likelihood, residuals, simulate

PENALTIES = [
    {"penalty": "lasso"},
    {"penalty": "mcp", "gamma": 1.5},
    {"penalty": "scad", "gamma": 3.7},
    {"gamma": 8.0, "alpha": 0.5},
    {"gamma": 3.0, "alpha": 0.1},
]


def fit_quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return cox.fit_path(*arguments, **options)


@pytest.mark.kernel
@given(
    seed=st.integers(0, 2**32),
    n=st.sampled_from([15, 40, 90]),
    p=st.sampled_from([2, 9, 40, 210]),
    correlation=st.sampled_from([0, 0.5, 0.99]),
    decimals=st.sampled_from([None, 1]),
    is_skewed=st.booleans(),
    penalty=st.sampled_from(PENALTIES),
    options=st.fixed_dictionaries(
        {
            "rescale": st.booleans(),
            "standardize": st.booleans(),
            "l1_ratio": st.sampled_from([1, 0.5]),
            "ties": st.sampled_from(["breslow", "efron"]),
        }
    ),
    extras=st.sets(st.sampled_from(["strata", "entry", "penalty_weights"])),
)
def test_optimality(seed, n, p, correlation, decimals, is_skewed, penalty, options, extras):
    time, failed, X = simulate(n, p, seed, correlation=correlation, decimals=decimals)
    X = np.exp(X) if is_skewed else X
    rng = np.random.default_rng([seed, 1])
    more = {
        "strata": rng.integers(2, size=n),
        "entry": time * rng.random(n) * (rng.random(n) < 0.5),
        "penalty_weights": np.append(rng.uniform(0.3, 3, p - 1), 0 if n > 15 else 1),
    }
    options = penalty | options | {name: more[name] for name in extras}
    path = fit_quietly(time, failed, X=X, n_lambdas=30, **options)
    assert path.converged.all()
    assert len(path.lambdas) == 30 or path.saturated
    assert residuals(path, time, failed, X, every=4, **options).max() < 1e-5


@pytest.mark.parametrize("seed", range(12))
def test_solutions_that_plain_newton_steps_circle(seed):
    """With heavy tails the curvature falls fast as a coefficient grows, and moves the penalty."""
    time, failed, X = simulate(60, 30, seed)
    X = np.exp(2 * X)
    path = fit_quietly(time, failed, X=X, penalty="scad", gamma=2.5)
    assert path.converged.all()
    assert residuals(path, time, failed, X, penalty="scad", gamma=2.5, every=3).max() < 1e-5


@pytest.mark.kernel
@pytest.mark.parametrize("penalty", PENALTIES[:3])
def test_more_columns_in_the_model_than_the_stored_information_allows(penalty):
    time, failed, X = simulate(40, 900, 1, correlation=0.2, decimals=1)
    options = penalty | {"l1_ratio": 0.01, "ties": "efron"}
    path = cox.fit_path(time, failed, X=X, n_lambdas=12, **options)
    assert path.df[-1] > 450
    assert residuals(path, time, failed, X, **options).max() < 1e-5


def test_a_column_that_matters_only_beside_another_escapes_no_screening():
    rng = np.random.default_rng(2)
    X = rng.normal(size=(400, 300))
    X[:, 299] = X[:, 0] + 0.3 * X[:, 299]
    time, failed = rng.exponential(np.exp(4 * (X[:, 299] - X[:, 0]))), np.ones(400, dtype=bool)
    path = cox.fit_path(time, failed, X=X, penalty="lasso", n_lambdas=3, lambda_min_ratio=0.02)
    assert path.coef[-1, 0] > 0 > path.coef[-1, 299]
    assert residuals(path, time, failed, X, penalty="lasso").max() < 1e-5


def test_the_grid_starts_where_the_first_column_enters():
    time, failed, X = simulate(80, 10, 3)
    weights = np.r_[0, 2, np.ones(8)]
    path = cox.fit_path(time, failed, X=X, penalty_weights=weights, l1_ratio=0.5)
    assert_allclose(path.lambdas, np.geomspace(1, 0.001, 100) * path.lambdas[0])
    assert_allclose(path.coef[0, 0], cox.fit_path(time, failed, X=X[:, 0], lambdas=0).coef[0, 0])
    levels = path.lambdas[0] * np.array([1 - 1e-6, 1])
    near = cox.fit_path(time, failed, X=X, penalty_weights=weights, l1_ratio=0.5, lambdas=levels)
    assert near.df.tolist() == [1, 2]
    wide = cox.fit_path(time[:9], failed[:9], X=X[:9], penalty="lasso")
    assert wide.lambdas[-1] / wide.lambdas[0] == pytest.approx(0.05)


def test_likelihood_and_criteria():
    time, failed, X = simulate(70, 8, 4, decimals=1)
    path = cox.fit_path(time, failed, X=X, n_lambdas=9, ties="efron")
    loglik = np.array([likelihood(time, failed, X @ b, ties="efron")[0] for b in path.coef])
    df = (path.coef != 0).sum(axis=1)
    assert_allclose(path.loglik, loglik, rtol=1e-12)
    assert_allclose(path.aic, 2 * df - 2 * loglik, rtol=1e-12)
    assert_allclose(path.bic, np.log(70) * df - 2 * loglik, rtol=1e-12)


def test_mmcp_is_mcp_with_the_product_and_hard_below_one():
    time, failed, X = simulate(200, 12, 5)

    def fit(**options):
        return cox.fit_path(time, failed, X=X, **options)

    assert_array_equal(fit(gamma=8, alpha=0.25).coef, fit(penalty="mcp", gamma=2, alpha=0.5).coef)
    assert_allclose(fit(gamma=1e12).coef, fit(penalty="lasso").coef, atol=1e-8)
    hard = fit(gamma=3, alpha=0.1)
    assert_allclose(hard.coef, fit(gamma=1).coef, atol=1e-8)
    for k in range(0, 100, 9):
        assert_allclose(hard.coef[k], hard.at(k).refit().coef, atol=1e-8)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_units_shifts_and_row_order_change_only_what_they_should(penalty):
    time, failed, X = simulate(150, 6, 6, decimals=1)
    unit, order = np.array([1e-150, 1e-9, -1, 3, 1e12, 1e150]), np.arange(150)[::-1]
    moved = (X + np.array([0, 5, 1e6, -1e6, 0, 1])) * unit
    first = cox.fit_path(time, failed, X=X, **penalty)
    second = cox.fit_path(1e12 * time[order], failed[order], X=moved[order], **penalty)
    # The shift itself rounds X by 1e-10.
    assert_allclose(second.coef * unit, first.coef, atol=1e-8)
    assert_allclose(second.lambdas, first.lambdas, rtol=1e-9)
    assert_allclose(second.mfdr, first.mfdr, rtol=1e-4)
    curves = first.select().survival([0.3, 1], X), second.select().survival([3e11, 1e12], moved)
    assert_allclose(*curves, atol=1e-8)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_counts_are_repeated_rows(ties):
    time, failed, X = simulate(60, 7, 7, decimals=1)
    counts = np.random.default_rng(7).integers(4, size=60)
    X[counts == 0] = 1e200
    rows = np.repeat(np.arange(60), counts)
    short = cox.fit_path(time, failed, X=X, counts=counts, ties=ties, gamma=8)
    long = cox.fit_path(time[rows], failed[rows], X=X[rows], ties=ties, gamma=8)
    for name in "lambdas", "coef", "loglik", "bic", "convex":
        assert_allclose(getattr(short, name), getattr(long, name), atol=1e-8)
    assert_allclose(short.mfdr, long.mfdr, rtol=1e-4)
    assert short.select().concordance() == long.select().concordance()


@pytest.mark.kernel
@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda X: X.astype(np.float32),
        lambda X: np.asfortranarray(X, dtype=np.float32),
        lambda X: X.astype(int),
        lambda X: X.astype(">f8"),
        lambda X: np.repeat(X, 2, axis=1)[:, ::2],
        lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
        lambda X: np.broadcast_to(X, X.shape),
        pd.DataFrame,
        lambda X: pl.DataFrame(X, orient="row"),
    ],
)
def test_any_array_like_gives_the_same_bits(convert):
    time, failed, X = simulate(50, 600, 8)
    X = np.round(20 * X)
    options = {"penalty": "lasso", "n_lambdas": 5, "lambda_min_ratio": 0.4}
    path = cox.fit_path(pd.Series(time), failed.astype(int).tolist(), X=convert(X), **options)
    plain = cox.fit_path(time, failed, X=X, **options)
    assert_array_equal(path.coef, plain.coef)
    assert_array_equal(path.at(-1).survival(1, X), plain.at(-1).survival(1, X))


def test_a_path_is_independent_of_its_inputs_and_pickles():
    time, failed, X = simulate(80, 5, 9)
    inputs = {"X": X, "lambdas": np.array([0.1, 0.01]), "entry": time / 2, "counts": np.ones(80)}
    before = {name: value.copy() for name, value in inputs.items()}
    path = cox.fit_path(time, failed, **inputs)
    stored = pickle.loads(pickle.dumps(path))
    for name, value in inputs.items():
        assert_array_equal(value, before[name])
    for value in time, failed, *inputs.values():
        value[:] = 0
    assert path.summary() == stored.summary()
    assert path.select().refit().summary() == stored.select().refit().summary()


@pytest.mark.parametrize("penalty", PENALTIES)
def test_constant_and_repeated_columns_stay_at_zero(penalty):
    time, failed, X = simulate(120, 5, 10)
    extra = np.c_[np.full(120, 0.1), X[:, 0], 7 - 3 * X[:, 1], np.where(failed, 0.1 + 0.2, 0.3)]
    levels = [0.2, 0.1, 0.03, 0]
    path = cox.fit_path(time, failed, X=np.c_[X, extra], lambdas=levels, **penalty)
    plain = cox.fit_path(time, failed, X=X, lambdas=levels, **penalty)
    assert not path.coef[:, 5:].any()
    assert_allclose(path.coef[:, :5], plain.coef, atol=1e-8)
    assert np.isfinite(path.z).all()


def test_a_ridge_splits_repeated_columns_evenly():
    time, failed, X = simulate(120, 3, 11)
    coef = cox.fit_path(time, failed, X=X[:, [0, 1, 2, 0]], penalty="lasso", l1_ratio=0.5).coef
    assert_allclose(coef[:, 0], coef[:, 3], atol=1e-7)
    assert coef[-1, 0] > 0


def test_a_column_that_is_constant_within_strata_stays_at_zero():
    time, failed, X = simulate(100, 3, 12)
    strata = np.arange(100) % 4
    path = cox.fit_path(time, failed, X=np.c_[X, strata], strata=strata, lambdas=[0.1, 0])
    assert not path.coef[:, 3].any()


def separated_data(kind):
    time, failed, X = simulate(100, 4, 13)
    if kind == "ordered":
        X[:, 3] = -time
    else:
        X[:, 3] = ~failed & (np.arange(100) % 2 == 0)
    if kind == "jointly":
        X[:, 3] += X[:, 2]
    return time, failed, X


@pytest.mark.kernel
@pytest.mark.parametrize("kind", ["ordered", "group without failures", "jointly"])
def test_separation(kind):
    time, failed, X = separated_data(kind)
    with pytest.warns(ConvergenceWarning, match="saturates"):
        path = cox.fit_path(time, failed, X=X)
    assert path.saturated and path.converged.all()
    assert "saturates" in path.summary() and "saturated" in repr(path)
    assert residuals(path, time, failed, X).max() < 1e-5

    with pytest.raises(NoEstimateError, match="separate"):
        cox.fit_path(time, failed, X=X, lambdas=[0])
    with pytest.raises(NoEstimateError, match="separate"):
        cox.fit_path(time, failed, X=X, penalty_weights=[1, 1, 0, 0])

    lasso = cox.fit_path(time, failed, X=X, penalty="lasso")
    assert lasso.status == Status.OK
    assert residuals(lasso, time, failed, X, penalty="lasso", every=5).max() < 1e-5
    with pytest.raises(NoEstimateError, match="separate"):
        lasso.at(-1).refit()


@pytest.mark.kernel
@pytest.mark.parametrize("has_entry", [False, True])
@pytest.mark.parametrize("size", [1e3, 1e6])
def test_a_huge_predictor_from_one_unit_that_fails_first(size, has_entry):
    """That unit's term is then zero, so the fit is the fit without it."""
    time, failed, X = simulate(100, 3, 14)
    entry = time * (np.arange(100) % 2) / 2 * has_entry
    time[0], failed[0], X[0, 0] = time.min() / 2, True, size
    model = cox.fit_path(time, failed, X=X, entry=entry, lambdas=[0]).at(0)
    rest = cox.fit_path(time[1:], failed[1:], X=X[1:], entry=entry[1:], lambdas=[0]).at(0)
    assert model.risk(X[0]) > 710
    assert_allclose(model.coef, rest.coef, rtol=1e-6)
    assert_allclose(model.survival([0.5, 1], X[1:4]), rest.survival([0.5, 1], X[1:4]), rtol=1e-5)
    assert model.survival([0, 1], X[0]).tolist() == [1, 0]


def test_a_predictor_spread_over_thousands():
    rng = np.random.default_rng(15)
    X = rng.normal(size=(1500, 2))
    time = 1.0 + np.argsort(np.argsort(np.log(rng.exponential(size=1500)) - 300 * X[:, 0]))
    fit = cox.fit_path(time, None, X=X, lambdas=[0]).at(0).refit()
    assert np.all(np.abs(fit.coef - [300, 0]) < 3.5 * fit.se)
    hazard = likelihood(time, np.ones(1500, dtype=bool), X @ fit.coef)[1]
    assert_allclose(X.T @ (1 - hazard), 0, atol=1e-8)


@pytest.mark.parametrize("convert", [np.asarray, np.asfortranarray, pd.DataFrame, np.float32])
def test_memory_is_under_one_copy_of_x(convert):
    time, failed, X = simulate(2000, 1000, 16, n_true=10)
    X = convert(X)
    tracemalloc.start()
    path = cox.fit_path(time, failed, X=X, penalty="lasso", n_lambdas=10, lambda_min_ratio=0.05)
    output, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert path.df[-1] > 100
    assert peak - output < 8 * X.size
