import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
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
