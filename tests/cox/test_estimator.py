import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ShuffleSplit,
    StratifiedKFold,
    TimeSeriesSplit,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from relcore import InputError, NoEstimateError, cox
from tests.cox.oracle import simulate

TIME, FAILED, X = simulate(150, 8, 1)
Y = np.array(list(zip(FAILED, TIME, strict=True)), dtype=[("event", "?"), ("days", "f8")])


def test_it_is_the_functions_under_another_name():
    path = cox.fit_path(TIME, FAILED, X=X, penalty="scad")
    estimator = cox.PenalizedCox(penalty="scad", criterion="aic").fit(X, Y)
    assert_array_equal(estimator.coef_, path.select("aic").coef)
    assert_array_equal(estimator.predict(X), path.select("aic").risk(X))
    assert_array_equal(estimator.predict_survival(X, [1]), path.select("aic").survival([1], X))
    assert estimator.score(X, Y) == path.select("aic").concordance()

    estimator.set_params(penalty_level=path.lambdas[30]).fit(X, Y)
    assert_allclose(estimator.coef_, path.coef[30], atol=1e-9)
    estimator.set_params(penalty_level=None, criterion="cv", rng=3).fit(X, Y)
    best = cox.cross_validate(TIME, FAILED, X=X, penalty="scad", rng=3).best
    assert estimator.penalty_level_ == best.penalty_level


@pytest.mark.parametrize("penalty", ["lasso", "mcp"])
def test_a_level_at_either_extreme(penalty):
    assert not cox.PenalizedCox(penalty=penalty, penalty_level=9).fit(X, Y).coef_.any()
    free = cox.PenalizedCox(penalty=penalty, penalty_level=0).fit(X, Y)
    assert_allclose(free.coef_, free.model_.refit().coef)


def test_clone_pipeline_grid_search_and_pickle():
    estimator = cox.PenalizedCox(gamma=5.0, ties="efron")
    assert clone(estimator).get_params() == estimator.get_params()
    assert repr(estimator) == "PenalizedCox(gamma=5.0, ties='efron')"
    grid = {"penalizedcox__penalty_level": [5, 0.05], "penalizedcox__alpha": [1, 0.5]}
    pipeline = make_pipeline(StandardScaler(), estimator)
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(X, Y)
    assert search.best_params_["penalizedcox__penalty_level"] == 0.05
    assert search.best_score_ > 0.7
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))
    assert "PenalizedCox" in search.best_estimator_._repr_html_()


def test_frames_and_either_order_of_fields():
    frame = pd.DataFrame(X, columns=list("abcdefgh"))
    estimator = cox.PenalizedCox().fit(frame, pd.DataFrame({"t": TIME, "dead": FAILED}))
    assert estimator.feature_names_in_.tolist() == list("abcdefgh")
    assert_array_equal(estimator.predict(frame.iloc[:, ::-1]), estimator.predict(X))
    assert_array_equal(estimator.coef_, estimator.fit(X, Y).coef_)
    assert estimator.n_features_in_ == 8 and not hasattr(estimator, "feature_names_in_")


def test_refusals():
    with pytest.raises(NotFittedError):
        cox.PenalizedCox().predict(X)
    with pytest.raises(InputError, match="structured array"):
        cox.PenalizedCox().fit(X, TIME)
    with pytest.raises(InputError, match="'gama'"):
        cox.PenalizedCox().set_params(gama=1)
    with pytest.raises(NoEstimateError, match="raise penalty_level"):
        cox.PenalizedCox(penalty_level=0.001).fit(np.c_[X, TIME], Y)


STRATA, LEVELS = np.arange(150) % 2, {"penalty_level": [5, 0.05]}


def scores_by_hand(**metadata):
    for train, test in KFold(3).split(X):
        model = cox.PenalizedCox(penalty_level=0.05)
        model.fit(X[train], Y[train], **{name: x[train] for name, x in metadata.items()})
        yield model.score(X[test], Y[test], **{name: x[test] for name, x in metadata.items()})


def test_a_search_routes_metadata_to_fit_and_score():
    metadata = {"strata": STRATA, "entry": TIME / 3, "counts": 1 + np.arange(150) % 3}
    expected = np.mean(list(scores_by_hand(**metadata)))
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(cox.PenalizedCox(), LEVELS, cv=3).fit(X, Y, **metadata)
        assert search.best_score_ == pytest.approx(expected)

        step = cox.PenalizedCox().set_fit_request(strata="site").set_score_request(strata="site")
        grid = {"penalizedcox__penalty_level": [5, 0.05]}
        search = GridSearchCV(make_pipeline(StandardScaler(), step), grid, cv=3)
        search = pickle.loads(pickle.dumps(search)).fit(X, Y, site=STRATA)
        assert search.best_score_ == pytest.approx(np.mean(list(scores_by_hand(strata=STRATA))))


def test_a_search_without_routing_warns_and_still_picks_a_model():
    with pytest.warns(UserWarning, match="enable_metadata_routing"):
        search = GridSearchCV(cox.PenalizedCox(), LEVELS, cv=3).fit(X, Y, strata=STRATA)
    assert search.best_params_ == {"penalty_level": 0.05} and search.best_score_ > 0.7


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.dok_array])
def test_sparse_covariates(kind):
    dense = np.where(X > 0, X, 0)
    found, expected = cox.PenalizedCox().fit(kind(dense), Y), cox.PenalizedCox().fit(dense, Y)
    assert found.coef_.any()
    assert_allclose(found.predict(kind(dense)), expected.predict(dense))
    assert found.score(kind(dense), Y) == expected.score(dense, Y)
    with pytest.raises(InputError, match="made dense"):
        found.predict(sparse.coo_array((10**6, 10**6)))


@pytest.mark.parametrize("splitter", [KFold(4), StratifiedKFold(3), GroupKFold(3)])
def test_splitters_give_the_folds(splitter):
    groups = np.arange(150) // 5 if isinstance(splitter, GroupKFold) else None
    splits, fold = list(splitter.split(X, FAILED, groups)), np.empty(150)
    for index, (_, test) in enumerate(splits):
        fold[test] = index
    expected = cox.cross_validate(TIME, FAILED, X=X, folds=fold)
    assert_array_equal(cox.cross_validate(TIME, FAILED, X=X, folds=splits).error, expected.error)
    estimator = cox.PenalizedCox(criterion="cv", folds=splitter).fit(X, Y, groups=groups)
    assert_array_equal(estimator.coef_, expected.best.coef)


@pytest.mark.parametrize(
    "folds", [ShuffleSplit(3, random_state=0), TimeSeriesSplit(3), GroupKFold(3), [([0], [999])]]
)
def test_splits_that_are_no_partition_are_refused(folds):
    with pytest.raises(InputError, match="folds"):
        cox.PenalizedCox(criterion="cv", folds=folds).fit(X, Y)


def test_survival_functions():
    estimator = cox.PenalizedCox().fit(X, Y, strata=STRATA)
    rows, times = {"X": X[:3], "strata": STRATA[:3]}, [0, *np.sort(TIME)[::9], 0.3, 1e9]
    expected = estimator.predict_survival(t=times, **rows)
    curves = estimator.predict_survival_function(**rows)
    assert_allclose([curve(times) for curve in curves], expected)
    hazards = estimator.predict_cumulative_hazard_function(**rows)
    assert_allclose([np.exp(-curve(times)) for curve in hazards], expected)
    values = estimator.predict_survival_function(**rows, return_array=True)
    assert_array_equal(values, [curve.y for curve in curves])
    assert_array_equal(curves[0].x, np.unique(TIME))
