import numpy as np
import pandas as pd
import pytest

from relcore import InputError, NoEstimateError, cox
from tests.cox.oracle import simulate

TIME, FAILED, X = simulate(30, 3, 1)


def changed(array, index, value):
    array = np.array(array, dtype=float)
    array[index] = value
    return array


@pytest.mark.parametrize("function", [cox.fit_path, cox.select, cox.cross_validate])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": changed(TIME, 4, np.nan)}, "time .* row 4"),
        ({"time": changed(TIME, 4, -1)}, "time .* row 4"),
        ({"failed": changed(FAILED, 2, 2)}, "failed .* row 2"),
        ({"failed": FAILED[1:]}, "failed has length 29"),
        ({"X": changed(X, (5, 1), np.nan)}, r"X must be finite, but entry \(5, 1\)"),
        ({"X": changed(X, (5, 1), np.inf), "counts": changed(np.ones(30), 5, 0)}, "X must be fin"),
        ({"X": pd.DataFrame(changed(X, (5, 1), np.nan), columns=list("abc"))}, "'b' .* row 5"),
        ({"X": np.ma.masked_greater(X, 1)}, "X must be finite"),
        ({"X": X[1:]}, "X has length 29"),
        ({"X": X[:, :0]}, "at least one column"),
        ({"X": None}, "at least one column"),
        ({"X": X * 1e300}, "rescale it"),
        ({"X": X * 1e-200, "standardize": False}, "rescale it"),
        ({"entry": TIME}, "entry must be before time, but row 0"),
        ({"counts": np.full(30, 0.5)}, "counts must be whole"),
        ({"strata": [None] * 30}, "strata .* missing"),
        ({"penalty": "ridge"}, "penalty must be one of"),
        ({"penalty": "scad", "gamma": 2}, "above 2"),
        ({"gamma": 0}, "gamma must be positive"),
        ({"alpha": 1.5}, "alpha must be"),
        ({"l1_ratio": 2}, "l1_ratio must be"),
        ({"l1_ratio": 0}, "pass lambdas"),
        ({"ties": "exact"}, "ties must be one of"),
        ({"rescale": "no"}, "rescale must be True or False"),
        ({"lambdas": [0.1, -1]}, "lambdas .* row 1"),
        ({"lambdas": []}, "lambdas is empty"),
        ({"n_lambdas": 0}, "n_lambdas"),
        ({"n_lambdas": 10**12}, "GiB"),
        ({"lambda_min_ratio": 1}, "lambda_min_ratio"),
        ({"penalty_weights": [1, 1]}, "X has 3 columns"),
        ({"penalty_weights": [1, -1, 1]}, "penalty_weights .* row 1"),
        ({"penalty_weights": [0, 0, 0]}, r"lambdas=\[0\]"),
        ({"tol": 1e-3}, "tol must be at most"),
    ],
)
def test_bad_input(function, options, message):
    with pytest.raises(InputError, match=message):
        function(**{"time": TIME, "failed": FAILED, "X": X} | options)


@pytest.mark.parametrize("function", [cox.fit_path, cox.select, cox.cross_validate])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"failed": np.zeros(30)}, "no failures"),
        ({"counts": 1 - FAILED}, "no failures"),
        ({"X": np.ones((30, 2))}, "constant"),
        ({"strata": np.arange(30)}, "constant among the units at risk"),
        ({"X": X[:, [0, 0]], "penalty_weights": [0, 1]}, "repeats an unpenalised"),
    ],
)
def test_no_estimate(function, options, message):
    with pytest.raises(NoEstimateError, match=message):
        function(**{"time": TIME, "failed": FAILED, "X": X} | options)


def test_bad_folds_and_unknown_options():
    for folds in 1, 31, 2.5, np.zeros(30), [0, 1]:
        with pytest.raises(InputError, match="folds"):
            cox.cross_validate(TIME, FAILED, X=X, folds=folds)
    with pytest.raises(NoEstimateError, match="failures in at least two folds"):
        cox.cross_validate(TIME, FAILED, X=X, folds=FAILED)
    with pytest.raises(TypeError, match="'penalti'"):
        cox.cross_validate(TIME, FAILED, X=X, penalti="mcp")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda path: path.select("cv"), "criterion must be one of"),
        (lambda path: path.at(100), "index must be at most 99"),
        (lambda path: path.at(), "either index or penalty_level"),
        (lambda path: path.at(-1).risk(X[:, :2]), "3 covariates"),
        (lambda path: path.at(-1).risk([np.nan, 0, 0]), "X must be finite"),
        (lambda path: path.at(-1).risk([1.7e308, -1.7e308, 1.7e308]), "overflow"),
        (lambda path: path.at(-1).survival(np.nan, X), "t must"),
        (lambda path: path.at(-1).survival(1, X, strata=1), "not stratified"),
        (lambda path: path.at(-1).concordance(X=X), "time is needed"),
        (lambda path: path.at(-1).concordance(TIME, FAILED, X=X[1:]), "X has length 29"),
    ],
)
def test_bad_requests_of_a_result(call, message):
    with pytest.raises(InputError, match=message):
        call(cox.fit_path(TIME, FAILED, X=X))
