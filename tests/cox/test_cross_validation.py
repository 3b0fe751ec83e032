import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relcore import ConvergenceWarning, cox
from tests.cox.oracle import likelihood, simulate
from tests.support import shared_data


def test_the_error_is_the_deviance_of_separate_fits():
    time, failed, X = simulate(90, 6, 1, decimals=1)
    # Rounded, since the oracle does not tie 0.45 / 3 with 0.15.
    time, entry = time.round(9), (time / 3).round(9)
    model = {"ties": "efron", "strata": np.arange(90) % 2, "entry": entry}
    result = cox.cross_validate(time, failed, X=X + 100, folds=4, n_lambdas=12, rng=1, **model)
    predictor = np.empty((12, 90))
    for k in range(4):
        rows = result.fold != k
        subset = {"ties": "efron", "strata": model["strata"][rows], "entry": model["entry"][rows]}
        path = cox.fit_path(time[rows], failed[rows], X=X[rows], lambdas=result.lambdas, **subset)
        predictor[:, ~rows] = path.coef @ (X[~rows] - X.mean(axis=0)).T
    error = [-2 * likelihood(time, failed, x, **model)[0] / failed.sum() for x in predictor]
    null = -2 * likelihood(time, failed, np.zeros(90), **model)[0] / failed.sum()
    assert_allclose(result.error, error, rtol=1e-8)
    assert_allclose(result.r_squared, np.maximum(0, 1 - np.exp(error - null)), atol=1e-7)
    best = np.argmin(error)
    assert result.best.penalty_level == result.lambdas[best]
    within = result.lambdas[result.error <= error[best] + result.se[best]]
    assert result.best_1se.penalty_level == within[0]
    whole = cox.fit_path(time, failed, X=X + 100, n_lambdas=12, **model)
    assert_array_equal(result.path.coef, whole.coef)


def test_the_standard_error_is_that_of_the_terms_of_the_failures():
    time, failed, X = simulate(60, 3, 2)
    result = cox.cross_validate(time, failed, X=X, lambdas=[10, 9], rng=2)
    terms = 2 * np.log([np.sum(time >= t) for t in time[failed]])
    assert_allclose(result.se, terms.std(ddof=1) / np.sqrt(len(terms)))


def test_folds_balance_failures_and_rows():
    time, failed, X = simulate(103, 3, 3)
    failed = failed & (np.arange(103) % 3 == 0)
    first, second = (cox.cross_validate(time, failed, X=X, n_lambdas=3, rng=s).fold for s in (1, 2))
    assert np.ptp(np.bincount(first[failed], minlength=10)) <= 1
    assert np.ptp(np.bincount(first)) <= 1
    assert not np.array_equal(first, second)


def test_lists_of_gamma_and_alpha():
    time, failed, X = simulate(120, 15, 4)
    options = {"X": X, "folds": np.arange(120) % 5, "n_lambdas": 20}
    result = cox.cross_validate(time, failed, gamma=[200, 20, 6], alpha=[1, 0.5], **options)
    single = [
        [
            cox.cross_validate(time, failed, gamma=g, alpha=a, **options).error.min()
            for a in (1, 0.5)
        ]
        for g in (200, 20, 6)
    ]
    assert_array_equal(result.grid_error, single)
    row, column = np.unravel_index(np.argmin(single), (3, 2))
    assert (result.gamma, result.alpha) == (result.gammas[row], result.alphas[column])
    assert (result.best.gamma, result.error.min()) == (result.gamma, np.min(single))


def test_the_same_bits_on_any_workers():
    time, failed, X = simulate(100, 30, 5)
    calls = []

    def run(workers):
        options = {"folds": 3, "rng": 5, "progress": lambda *call: calls.append(call)}
        return cox.cross_validate(time, failed, X=X, gamma=[3, 9], workers=workers, **options)

    first = pickle.loads(pickle.dumps(run(1)))
    assert calls == [(k, 8) for k in range(1, 9)]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for other in run(2), run(pool):
            assert_array_equal(other.error, first.error)
            assert_array_equal(other.best.coef, first.best.coef)


def test_counts_are_repeated_rows_in_the_same_fold():
    time, failed, X = simulate(60, 4, 6)
    counts, folds = np.arange(60) % 4, np.arange(60) % 3
    rows = np.repeat(np.arange(60), counts)
    short = cox.cross_validate(time, failed, X=X, counts=counts, folds=folds, gamma=9)
    long = cox.cross_validate(time[rows], failed[rows], X=X[rows], folds=folds[rows], gamma=9)
    assert_allclose([short.error, short.se], [long.error, long.se], rtol=1e-8)


def test_saturated_levels_are_left_out():
    time, failed, X = simulate(80, 300, 7, effect=1.5)
    result = cox.cross_validate(time, failed, X=X, folds=5, rng=7)
    assert len(result.lambdas) < 100 and np.isfinite(result.error).all()
    assert "left out" in result.summary()
    assert {0, 1, 2} <= set(result.best.selected)


def test_a_minimum_at_the_edge_of_saturation_warns():
    time, failed, X = simulate(80, 3, 8)
    with pytest.warns(ConvergenceWarning, match="last level"):
        cox.cross_validate(time, failed, X=np.c_[X, np.log(time)], gamma=20, rng=8)


def test_heart_failure_error_is_on_the_scale_of_the_thesis():
    """Table 5.3 has 10.05 and 0.42 for the lasso, from folds that are not known."""
    data = shared_data("heart_failure.csv")
    options = {"X": list(data.columns[:11]), "data": data, "penalty": "lasso"}
    results = [cox.cross_validate("time_days", "failed", rng=s, **options) for s in range(10)]
    for printed, found in (
        (10.05, [result.error.min() for result in results]),
        (0.42, [result.r_squared.max() for result in results]),
    ):
        assert abs(printed - np.mean(found)) < 3 * np.std(found, ddof=1)
