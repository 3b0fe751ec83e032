import itertools
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import confusion_matrix
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from relcore import InputError, NoEstimateError
from relcore.texture import stepwise_lda


def make_data(sizes, p, seed=0, signal=1.0):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    X = rng.normal(size=(len(y), p)) + rng.normal(size=(len(y), 1))
    X[:, :4] += signal * rng.normal(size=(len(sizes), min(p, 4)))[y]
    return X, y


def scatter(X, y):
    means = np.array([X[y == k].mean(axis=0) for k in np.unique(y)])
    within, total = X - means[y], X - X.mean(axis=0)
    return means, within.T @ within, total.T @ total


def by_brute_force(X, y, most, f_to_enter):
    """Each candidate's distances by a solve, and its F from Wilks' lambda by determinants."""
    n, k = len(y), y.max() + 1
    steps, wilks = [], 1.0
    while len(steps) < most:
        chosen, trials = [step[1] for step in steps], []
        for j in sorted(set(range(X.shape[1])) - set(chosen)):
            means, within, total = scatter(X[:, [*chosen, j]], y)
            gaps = [a - b for a, b in itertools.combinations(means, 2)]
            distance = min(gap @ np.linalg.solve(within / (n - k), gap) for gap in gaps)
            ratio = np.linalg.det(within) / np.linalg.det(total)
            f = (wilks / ratio - 1) * (n - k - len(chosen)) / (k - 1)
            if f >= f_to_enter:
                trials.append((distance, j, f, ratio))
        if not trials:
            break
        steps.append(max(trials))
        wilks = steps[-1][3]
    return np.reshape(steps, (-1, 4)).T[:3]


@given(
    sizes=st.lists(st.integers(5, 10), min_size=2, max_size=4),
    p=st.integers(1, 30),
    f_to_enter=st.sampled_from([0, 1, 3.84]),
    seed=st.integers(0, 2**32),
)
@settings(max_examples=30)
def test_selection_equals_a_brute_force_search(sizes, p, f_to_enter, seed):
    X, y = make_data(sizes, p, seed)
    fit = stepwise_lda(X, y, max_features=4, f_to_enter=f_to_enter, tolerance=1e-9, folds=3)
    distance, columns, f = by_brute_force(X, y, 4, f_to_enter)
    assert_array_equal(fit.selected, columns)
    assert_allclose(fit.distance, distance, rtol=1e-8)
    assert_allclose(fit.f_statistic, f, rtol=1e-8, atol=1e-10)


def test_fishers_iris():
    X, y = load_iris(return_X_y=True)
    fit = stepwise_lda(X, y, priors="equal", f_to_enter=0)
    assert fit.f_statistic[0] == pytest.approx(stats.f_oneway(*X[:, 3].reshape(3, 50)).statistic)
    peer = LinearDiscriminantAnalysis(priors=[1 / 3] * 3)
    held_out = cross_val_predict(peer, X, y, cv=LeaveOneOut())
    assert_array_equal(fit.held_out, held_out)
    assert_array_equal(fit.confusion, confusion_matrix(y, held_out))
    assert fit.confusion.tolist() == [[50, 0, 0], [0, 48, 2], [0, 1, 49]]
    assert fit.error_rate == fit.apparent_error_rate == 0.02


@pytest.mark.parametrize("priors", [None, [1, 2, 7]])
def test_posterior_probabilities_follow_bayes_rule(priors):
    X, y = make_data([9, 14, 20], 12)
    fit, new = stepwise_lda(X, y, priors=priors, f_to_enter=1), make_data([5, 5], 12, seed=9)[0]
    means, within, _ = scatter(X[:, fit.selected], y)
    densities = [stats.multivariate_normal(m, within / 40).pdf(new[:, fit.selected]) for m in means]
    joint = np.transpose(densities) * (priors or [9, 14, 20])
    assert_allclose(fit.predict_proba(new), joint / joint.sum(axis=1, keepdims=True), rtol=1e-9)
    assert_array_equal(fit.predict(new), joint.argmax(axis=1))
    assert fit.predict(new[3]) == joint[3].argmax()


def test_each_fold_is_a_fit_that_never_saw_its_subject():
    X, y = make_data([6, 7, 8], 25)
    fit, uses = stepwise_lda(X, y), np.zeros(25)
    for i in range(len(y)):
        without = stepwise_lda(np.delete(X, i, axis=0), np.delete(y, i), folds=2)
        assert fit.held_out[i] == without.predict(X[i])
        uses[without.selected] += 1
    assert_array_equal(fit.selection_frequency, uses / len(y))
    assert_array_equal(fit.confusion, confusion_matrix(y, fit.held_out))


def test_without_reselection_the_folds_keep_the_features():
    X, y = make_data([10, 10, 10], 20, signal=0.7)
    fit = stepwise_lda(X, y, reselect=False, priors="equal", max_features=3, f_to_enter=0)
    for i in range(len(y)):
        means, within, _ = scatter(np.delete(X[:, fit.selected], i, axis=0), np.delete(y, i))
        gaps = X[i, fit.selected] - means
        assert fit.held_out[i] == np.diag(gaps @ np.linalg.solve(within, gaps.T)).argmin()
    assert_array_equal(np.flatnonzero(fit.selection_frequency == 1), np.sort(fit.selected))
    assert "too low" in fit.summary()


def test_selecting_first_flatters_pure_noise():
    """With the study's 44 subjects and 279 features. Guessing is wrong two times in three."""
    data = [make_data([13, 14, 17], 279, seed, signal=0) for seed in range(10)]
    honest = [stepwise_lda(X, y).error_rate for X, y in data]
    flattered = [stepwise_lda(X, y, reselect=False).error_rate for X, y in data]
    assert abs(np.mean(honest) - 2 / 3) < 4 * stats.sem(honest)
    assert np.mean(flattered) < 1 / 3


def test_units_do_not_matter():
    X, y = make_data([10, 12, 9], 6)
    changed = X * [1e200, 1e-200, -1, 1e12, 1, 1] + [0, 0, 1e6, 0, -1e6, 0]
    fit, other = stepwise_lda(X, y, f_to_enter=0), stepwise_lda(changed, y, f_to_enter=0)
    assert_array_equal(other.selected, fit.selected)
    assert_array_equal(other.held_out, fit.held_out)
    assert_allclose(other.predict_proba(changed), fit.predict_proba(X), rtol=1e-7)


def test_constant_and_dependent_features_never_enter():
    X, y = make_data([10, 12], 3)
    padded = np.c_[np.full(22, 0.1), X, 3 * X, X[:, 0] - X[:, 1], np.zeros(22)]
    fit = stepwise_lda(padded, y, f_to_enter=0, max_features=9)
    assert len(fit.selected) == 3
    assert fit.distance[-1] == pytest.approx(stepwise_lda(X, y, f_to_enter=0).distance[-1])


def test_features_that_are_constant_within_classes_separate_them():
    X, y = make_data([8, 8, 8], 3, signal=0)
    assert stepwise_lda(np.c_[X, 0.1 * y], y).selected[0] == 3
    fit = stepwise_lda(np.c_[y == 0, y == 1], y)
    assert (len(fit.selected), fit.error_rate) == (2, 0)
    # One class is set apart perfectly, which must not blur the odds between the others.
    both = np.c_[X[:, 0] + 3 * y, y == 0]
    fit, alone = (stepwise_lda(Z, y, f_to_enter=0) for Z in (both, both[:, :1]))
    odds = [
        np.divide(*p[y > 0, 1:].T)
        for p in (fit.predict_proba(both), alone.predict_proba(both[:, :1]))
    ]
    assert_allclose(*odds, rtol=1e-6)


@pytest.mark.parametrize("reselect", [True, False])
def test_with_no_useful_feature_the_priors_decide(reselect):
    fit = stepwise_lda(np.ones((8, 2)), list("aabbbbbb"), reselect=reselect)
    assert fit.selected.size == 0
    assert_allclose(fit.predict_proba([5, 5]), [0.25, 0.75])
    assert fit.confusion.tolist() == [[0, 2], [0, 6]]
    assert "priors alone" in fit.summary()


def test_the_features_never_outnumber_the_degrees_of_freedom():
    X, y = make_data([2, 4], 50)
    assert len(stepwise_lda(X, y, max_features=50, f_to_enter=0).selected) <= 4
    assert len(stepwise_lda(*make_data([13, 14, 17], 99), f_to_enter=0, folds=2).selected) == 13


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
def test_named_columns_and_labels(frame):
    X, y = make_data([9, 9], 3, signal=3)
    labels, names = np.array(["<well>", "ill"])[y], ["a", "b", "c"]
    data = frame({"c": X[:, 2], "group": labels.tolist(), "a": X[:, 0], "b": X[:, 1]})
    fit = pickle.loads(pickle.dumps(stepwise_lda(names, "group", data=data)))
    assert fit.names == ("a", "b", "c")
    assert_array_equal(fit.predict(data), stepwise_lda(X.tolist(), labels).predict(X))
    assert "as &lt;well&gt;" in fit.summary()._repr_html_()
    assert repr(fit).startswith("LDAFit(2 classes")


def test_any_workers():
    X, y = make_data([20, 25], 200)
    reports = []
    expected = stepwise_lda(X, y, max_features=3, progress=lambda *report: reports.append(report))
    assert reports[0] < reports[-1] == (45, 45)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for workers in (2, pool):
            fit = stepwise_lda(X, y, max_features=3, workers=workers)
            assert_array_equal(fit.held_out, expected.held_out)
            assert_array_equal(fit.selection_frequency, expected.selection_frequency)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"labels": [0] * 4}, NoEstimateError, "two classes"),
        ({"labels": [0, 0, 0, 1]}, NoEstimateError, "class 1 has one subject"),
        ({"labels": [0, 0, 1, None]}, InputError, "row 3"),
        ({"labels": [0, 0, 1, 1, 1]}, InputError, "length"),
        ({"X": [[1], [2], [np.nan], [4]]}, InputError, r"entry \(2, 0\)"),
        ({"X": np.ones((4, 0))}, InputError, "no columns"),
        ({"max_features": 0}, InputError, "max_features"),
        ({"f_to_enter": -1}, InputError, "f_to_enter"),
        ({"tolerance": 0}, InputError, "tolerance"),
        ({"priors": [1, 1, 1]}, InputError, "priors"),
        ({"priors": [1, 0]}, InputError, "priors"),
        ({"priors": "flat"}, InputError, "priors"),
        ({"folds": 5}, InputError, "folds"),
        ({"folds": 2}, NoEstimateError, "too few"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        stepwise_lda(**{"X": [1, 2, 6, 8], "labels": [0, 0, 1, 1], **change})


def test_bad_input_to_predict():
    fit = stepwise_lda([[0.1, 0], [0.2, 0], [0.6, 0], [0.8, 0]], [0, 0, 1, 1])
    with pytest.raises(InputError, match="2 covariates"):
        fit.predict([[1, 2, 3]])
    with pytest.raises(InputError, match="row 1 is too far"):
        fit.predict([[1, 0], [1.7e308, 0]])
