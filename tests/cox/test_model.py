"""Selection, diagnostics and predictions."""

import pickle
import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, NoEstimateError, cox
from tests.cox.oracle import likelihood, simulate
from tests.support import ROOT


@pytest.fixture(scope="module")
def data():
    return simulate(150, 12, 1, decimals=1)


@pytest.fixture(scope="module")
def path(data):
    return cox.fit_path(*data[:2], X=data[2], gamma=2.5)


def test_select_takes_the_least_criterion_within_its_limits(path):
    assert path.select("aic").aic == pytest.approx(path.aic.min(), rel=1e-11)
    assert path.select().bic == pytest.approx(path.bic.min(), rel=1e-11)
    assert path.select().selected.tolist() == [0, 1, 2]
    limited = path.select("aic", max_mfdr=0.001)
    assert limited.aic == pytest.approx(path.aic[path.mfdr <= 0.001].min())
    assert path.select("aic", convex_only=True).aic == pytest.approx(path.aic[path.convex].min())


def test_a_level_that_did_not_converge_is_reported_and_never_selected(path):
    flawed = replace(path, converged=path.bic > path.bic.min() + 1)
    assert flawed.select().bic > path.bic.min() + 1
    assert "did not converge" in flawed.summary()
    assert "did not converge" in flawed.at(path.select().index).summary()
    with pytest.raises(NoEstimateError, match="no level"):
        replace(path, converged=np.zeros(100, dtype=bool)).select()


def test_select_over_gamma_and_alpha(data):
    time, failed, X = data
    fits = [
        cox.fit_path(time, failed, X=X, gamma=g, alpha=a, ties="efron").select("aic")
        for g in (300, 40)
        for a in (1, 0.5)
    ]
    options = {"criterion": "aic", "gamma": [300, 40], "alpha": [1, 0.5], "ties": "efron"}
    model = cox.select(time, failed, X=X, workers=2, **options)
    best = min(fits, key=lambda fit: fit.aic)
    assert (model.gamma, model.alpha) == (best.gamma, best.alpha) != (300, 1)
    assert_array_equal(model.coef, best.coef)


@pytest.mark.parametrize(
    ("options", "concavity"),
    [
        ({"gamma": 2.0}, 1 / 2),
        ({"gamma": 8.0, "alpha": 0.5, "rescale": False}, 1 / 4),
        ({"penalty": "scad", "gamma": 3.0, "l1_ratio": 0.8}, 1 / 2),
    ],
)
def test_convexity_is_the_least_eigenvalue_on_the_columns_nearby(data, options, concavity):
    time, failed, X = data
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    path = cox.fit_path(time, failed, X=X, n_lambdas=25, **options)
    expected = []
    for k, level in enumerate(path.lambdas):
        near = Z[:, path.coef[k : k + 2].any(axis=0)]
        _, hazard, information = likelihood(time, failed, X @ path.coef[k], X=near)
        rate = hazard @ near**2 / 150 if options.get("rescale", True) else np.ones(near.shape[1])
        bend = level * (1 - options.get("l1_ratio", 1)) - concavity * rate
        expected.append(np.linalg.eigvalsh(information / 150 + np.diag(bend))[0] > 0)
    assert_array_equal(path.convex, np.logical_and.accumulate(expected))
    assert path.convex[0] and not path.convex[-1]
    assert cox.fit_path(time, failed, X=X, penalty="lasso").convex.all()


@pytest.mark.kernel
def test_mfdr_and_z_follow_their_formulas():
    time, failed, X = simulate(120, 70, 2)
    weights = np.r_[0, np.linspace(0.5, 2, 69)]
    options = {"penalty": "lasso", "penalty_weights": weights, "l1_ratio": 0.9}
    path = cox.fit_path(time, failed, X=X, n_lambdas=8, lambda_min_ratio=0.1, **options)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    for k, level in enumerate(path.lambdas):
        hazard = likelihood(time, failed, X @ path.coef[k])[1]
        spread = np.sqrt(hazard @ Z**2)
        false = 2 * stats.norm.sf(120 * 0.9 * level * weights / spread)[1:].sum()
        z = Z.T @ (failed - hazard) / spread + spread * path.coef[k] * X.std(axis=0)
        # Columns outside the model are scored from a 16-bit sketch.
        assert_allclose(path.z[k], z, atol=2e-4)
        assert_allclose(path.expected_false[k], false, rtol=2e-4)
        assert_allclose(path.mfdr[k], min(false / (path.df[k] - 1), 1) if k else 0, rtol=2e-4)


def test_false_discoveries_are_about_as_many_as_estimated():
    seen, expected, claimed, is_noise = [], [], [], []
    for seed in range(60):
        time, failed, X = simulate(300, 100, seed, n_true=5, effect=0.3)
        path = cox.fit_path(time, failed, X=X, penalty="lasso", lambdas=[0.09])
        seen.append(np.count_nonzero(path.coef[0, 5:]))
        expected.append(path.expected_false[0] * 0.95)
        model = path.at(0)
        claimed.extend(model.local_mfdr[model.selected])
        is_noise.extend(model.selected >= 5)
    # The estimate errs on the safe side, as the fit uses up a little of each score's variance.
    error = 3 * np.std(seen) / np.sqrt(60)
    assert 0.75 * np.mean(expected) - error < np.mean(seen) < np.mean(expected) + error
    claimed, is_noise = np.array(claimed), np.array(is_noise)
    assert is_noise[claimed < 0.1].mean() < 0.1
    assert is_noise[claimed > 0.7].mean() > 0.7


def test_survival_is_breslows_estimate(data, path):
    time, failed, X = data
    model, t = path.select(), np.array([0, 0.05, 0.5, 1.05, 99, np.inf])
    ratio = np.exp(X @ model.coef)
    steps = np.array([1 / ratio[time >= u].sum() for u in time[failed]])
    baseline = (time[failed] <= t[:, None]) @ steps
    assert_allclose(model.risk(X), X @ model.coef, atol=1e-14)
    assert_allclose(model.baseline_hazard(t), baseline, rtol=1e-12)
    assert_allclose(model.survival(t, X), np.exp(-np.outer(ratio, baseline)), rtol=1e-11)
    assert_array_equal(model.failure_times, np.unique(time[failed]))
    assert_allclose(model.baseline_hazard()[-1], baseline[-1])
    assert model.survival(t, X[0]).shape == (6,)
    assert model.survival(1, X).shape == (150,)
    assert type(model.survival(1, X[0])) is type(model.risk(X[0])) is float


def test_the_empty_model_is_nelson_aalen(data, path):
    time, failed, X = data
    for model in path.at(0), path.at(0).refit():
        total = sum(1 / np.sum(time >= u) for u in time[failed])
        assert model.cumulative_hazard(99, X[5]) == pytest.approx(total)
        assert model.concordance() == 0.5
        assert "units 150" in model.summary()


def test_concordance_on_new_data_counts_every_pair(path):
    time, failed, X = simulate(70, 12, 3, decimals=1)
    X = np.round(X)
    rng = np.random.default_rng(3)
    strata, entry, counts = (
        rng.integers(2, size=70),
        time * rng.random(70),
        rng.integers(3, size=70),
    )
    model = path.select()
    risk = model.risk(X)
    outlasts = (time > time[:, None]) | ((time == time[:, None]) & ~failed)
    pairs = failed[:, None] & outlasts & (entry < time[:, None]) & (strata == strata[:, None])
    expected = np.average(
        (np.sign(risk[:, None] - risk) + 1) / 2, weights=pairs * np.outer(counts, counts)
    )
    found = model.concordance(time, failed, X=X, strata=strata, entry=entry, counts=counts)
    assert found == pytest.approx(expected, rel=1e-14)


def test_refit_inverts_the_information(data, path):
    time, failed, X = data
    fit = path.select().refit()
    loglik, hazard, information = likelihood(time, failed, X @ fit.coef, X=X[:, :3])
    assert_allclose(X[:, :3].T @ (failed - hazard), 0, atol=1e-9)
    assert_allclose(fit.cov, np.linalg.inv(information), rtol=1e-9)
    assert_allclose(fit.bic, 3 * np.log(150) - 2 * loglik)
    assert not fit.coef[3:].any() and not fit.se[3:].any()
    assert_allclose(fit.hazard_ratio(level=0.9).high, np.exp(fit.coef + 1.6448536 * fit.se))
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


def test_refit_names_collinear_columns(data):
    time, failed, X = data
    X = np.c_[X[:, :3], X[:, 0] - X[:, 1]]
    model = cox.fit_path(time, failed, X=X, l1_ratio=0, lambdas=[0.1]).at(0)
    with pytest.raises(NoEstimateError, match=r"\('x0', 'x1', 'x3'\) are collinear"):
        model.refit()


def test_names_categories_and_strata_carry_into_predictions(data):
    time, failed, X = data
    maker = np.where(X[:, 1] > 0, "b", "a")
    table = pd.DataFrame({"t": time, "f": failed, "<load>": X[:, 0], "maker": maker})
    table["site"] = np.where(np.arange(150) % 2, "north", "south")
    model = cox.fit_path("t", "f", X=["<load>", "maker"], strata="site", data=table).select()
    assert model.selected_names == ("<load>", "maker[b]")
    assert "&lt;load&gt;" in model.summary()._repr_html_()
    one = model.survival(1, {"<load>": 0.5, "maker": "b"}, strata="north")
    assert one == model.survival(1, [0.5, 1], strata=["south", "north"])[1]
    assert model.concordance("t", "f", strata="site", data=table) == model.concordance()
    with pytest.raises(InputError, match="strata is needed"):
        model.survival(1, table)
    with pytest.raises(InputError, match="'east'"):
        model.survival(1, table, strata="east")


def test_recovery_in_the_simulation_of_the_thesis():
    """Every penalty finds the active columns, and a more concave one keeps less noise with them."""
    example = runpy.run_path(str(ROOT / "examples" / "cox_selection.py"))
    rng = np.random.default_rng(0)
    samples = [example["simulate"](1.3, rng) for _ in range(30)]
    noise = []
    for options in example["PENALTIES"].values():
        models = [cox.select(t, f, X=X, lambda_min_ratio=0.05, **options) for t, f, X in samples]
        is_in = np.array([model.coef != 0 for model in models])
        assert is_in[:, :5].mean() > 0.9
        noise.append(is_in[:, 5:].sum(axis=1))
    excess = noise[-1] - noise[0]
    assert excess.mean() > 2 * excess.std(ddof=1) / np.sqrt(30)
