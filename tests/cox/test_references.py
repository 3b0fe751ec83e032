"""Against R's survival and glmnet, and the tables of Otunuga (2022)."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore import ConvergenceWarning, Status, cox
from tests.cox.oracle import residuals
from tests.support import reference, shared_data

R = reference("cox")
AGE, ANAEMIA, CPK, EJECTION, PRESSURE, CREATININE, SODIUM = 0, 1, 2, 4, 5, 7, 8
SEVEN = [AGE, ANAEMIA, CPK, EJECTION, PRESSURE, CREATININE, SODIUM]


@pytest.mark.kernel
@pytest.mark.parametrize("case", R["coxph"], ids=lambda c: "-".join([c["ties"], *c["uses"]]))
def test_level_zero_is_coxph(case):
    options = {name: R[name] for name in case["uses"]}
    path = cox.fit_path(R["time"], R["failed"], X=R["X"], lambdas=[0], ties=case["ties"], **options)
    model = path.at(0)
    strata = R["strata"][:2] if "strata" in options else None
    # R's own iteration stops at about nine digits.
    for fit in model, model.refit():
        assert_allclose(fit.coef, case["coef"], rtol=1e-8)
        assert_allclose(fit.loglik, case["loglik"], rtol=1e-11)
        assert_allclose(fit.concordance(), case["concordance"], rtol=1e-11)
        survival = fit.survival(R["times"], R["X"][:2], strata=strata)
        assert_allclose(survival, case["survival"], rtol=1e-7)
    assert_allclose(model.refit().se, case["se"], rtol=1e-8)


@pytest.mark.kernel
@pytest.mark.parametrize("case", R["glmnet"])
def test_lasso_and_elastic_net_are_glmnet(case):
    options = {name: value for name, value in case.items() if name != "coef"}
    path = cox.fit_path(
        R["time"], R["failed"], X=R["X"], penalty="lasso", lambdas=R["lambdas"], **options
    )
    assert_allclose(path.coef, case["coef"], atol=1e-7)
    assert np.array_equal(path.coef != 0, np.array(case["coef"]) != 0)


def heart_failure(**options):
    data = shared_data("heart_failure.csv")
    return cox.fit_path("time_days", "failed", X=list(data.columns[:11]), data=data, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"gamma": 16, "alpha": 0.1},
        {"gamma": 10, "alpha": 0.1},
        {"gamma": 20, "alpha": 0.1},
        {"penalty": "mcp", "gamma": 2},
    ],
)
def test_heart_failure_three_columns(options):
    path = heart_failure(**options)
    assert_allclose(path.lambdas[[0, -1]], [0.161491, 0.000161491], rtol=4e-6)
    model = path.select("bic")
    assert model.selected_names == ("age_years", "ejection_fraction_pct", "serum_creatinine_mg_dl")
    assert_allclose(model.coef[model.selected], [0.0439169, -0.0488035, 0.349147], rtol=2e-6)
    assert_allclose(path.at(penalty_level=0.0701).coef, model.coef, rtol=1e-8)


@pytest.mark.parametrize(
    ("options", "selected", "level"),
    [
        ({"penalty": "scad", "gamma": 3}, [AGE, EJECTION, PRESSURE, CREATININE], 0.0567),
        ({"penalty": "lasso"}, SEVEN, 0.0199),
        ({"penalty": "mcp", "gamma": 10}, SEVEN, 0.0229),
        ({"penalty": "mcp", "gamma": 20}, SEVEN, 0.0213),
    ],
)
def test_heart_failure_other_selections(options, selected, level):
    model = heart_failure(**options).select("bic")
    assert model.selected.tolist() == selected
    assert model.penalty_level == pytest.approx(level, abs=5e-5)


@pytest.mark.parametrize(
    "options",
    [{"penalty": "lasso"}, {"penalty": "mcp"}, {"penalty": "scad"}, {"gamma": 10, "alpha": 0.5}],
)
def test_nki_paths_converge_until_they_saturate(options):
    data = shared_data("nki_breast_cancer.csv.gz")
    time, failed = data["time_years"].to_numpy(), data["failed"].to_numpy(bool)
    X = data.iloc[:, 16:].to_numpy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        path = cox.fit_path(time, failed, X=X, **options)
    assert path.converged.all()
    assert residuals(path, time, failed, X, **options).max() < 1e-5
    assert path.saturated == (options.get("penalty") != "lasso") == (len(path.lambdas) < 100)
    assert ["saturates" in str(w.message) for w in caught] == [True] * path.saturated
    # These genes separate nothing until the model has about as many of them as there are deaths.
    assert path.status in (Status.OK, Status.SATURATED)
    assert path.df[-1] > 40
