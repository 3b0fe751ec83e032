import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from relcore import ConvergenceWarning, InputError, NoEstimateError, plot, spatial
from relcore._native.penalised import elastic_net
from tests.spatial.problems import lyme, scores, simulate

PROBLEM = simulate(1)
QUICK = {"n_lambdas": 8, "l1_ratio": [1, 0.5]}


@pytest.fixture(scope="module")
def chosen():
    return spatial.select_poisson(**PROBLEM)


def violations(problem, result, index, method):
    """Of the conditions for an optimum of the paper's objective, on standardised columns."""
    path, scale = result.path, np.append(1, problem["X"].std(axis=0))
    coef, level, ratio = path.coef[index], path.lambdas[index], path.l1_ratios[index[0]]
    lasso = np.append(0, level * ratio * result.weights) * scale
    ridge = np.append(0, np.full(len(scale) - 1, 2 * level * (1 - ratio))) * scale**2
    bowl = ridge + lasso / np.where(coef == 0, 1, np.abs(coef))
    variance = max(path.variance[index], 1e-12)
    found = scores(problem, coef, variance, path.range[index], method, bowl)
    left = found[:-2] - bowl * coef
    left[coef == 0] = np.maximum(np.abs(left) - lasso, 0)[coef == 0]
    return np.append(left / scale, found[-2:])


@pytest.mark.kernel
@pytest.mark.sanitize
@given(st.integers(1, 20), st.integers(0, 10**6))
def test_the_coordinate_descent_reaches_the_optimum(p, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(30, p)) + 3 * rng.normal(size=(30, 1))
    gram, (score, start) = X.T @ X, 10 * rng.normal(size=(2, p))
    lasso, ridge = 50 * rng.random((2, p)) * (rng.random((2, p)) < 0.7)
    x = elastic_net(gram, score, start, lasso, ridge, np.full(p, 1e-9), 10_000)
    left = score - gram @ (x - start) - ridge * x
    assert_allclose(left[x != 0], (lasso * np.sign(x))[x != 0], rtol=0, atol=1e-8)
    assert np.all(np.abs(left) <= lasso + 1e-8)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(["laplace", "pql"]), st.sampled_from([1, 0.6, 0.2]))
def test_the_chosen_model_is_a_penalised_optimum(seed, method, ratio):
    problem = simulate(seed, 25, 8)
    result = spatial.select_poisson(**problem, method=method, l1_ratio=ratio, n_lambdas=6)
    left = violations(problem, result, result.index, method)
    assert_allclose(left[: -1 if result.on_boundary else None], 0, atol=1e-4)
    full = spatial.fit_poisson(**problem, method=method)
    assert_allclose(1 / result.weights, np.abs(full.coef[1:]) * problem["X"].std(axis=0), atol=1e-6)


def test_the_rest_of_the_path_is_as_close_as_stated(chosen):
    path = chosen.path
    for index in [(0, 12), (1, 24), (2, 8), (3, 18)]:
        options = {"l1_ratio": path.l1_ratios[index[0]], "lambdas": path.lambdas[index]}
        close = spatial.select_poisson(**PROBLEM, **options)
        assert np.all(
            np.abs(close.coef - path.coef[index]) < 0.02 * spatial.fit_poisson(**PROBLEM).se
        )
        assert close.bic == pytest.approx(path.bic[index], abs=0.1)


def test_bic_chooses_over_both_parameters(chosen):
    path = chosen.path
    assert chosen.selected_names == ("x0", "x2")
    assert_array_equal(chosen.selected, np.flatnonzero(chosen.coef[1:]))
    assert path.coef.shape == (4, 25, 5)
    assert_allclose(path.bic, np.log(50) * ((path.coef != 0).sum(axis=2) + 2) - 2 * path.loglik)
    assert chosen.bic == pytest.approx(path.bic.min(), abs=1e-6)
    assert_allclose(chosen.coef, path.coef[chosen.index])
    assert chosen.penalty_level == path.lambdas[chosen.index]
    assert not path.coef[:, 0, 1:].any()
    assert_allclose(path.loglik[:, 0], spatial.fit_poisson(**PROBLEM | {"X": None}).loglik)
    assert_allclose(path.lambdas[:, -1] * path.l1_ratios, np.log(50))
    other = spatial.select_poisson(**PROBLEM, l1_ratio=[0.25, chosen.l1_ratio])
    assert (other.index[0], other.bic) == (1, pytest.approx(chosen.bic))


def test_a_low_level_keeps_every_column():
    full = spatial.fit_poisson(**PROBLEM)
    assert_allclose(spatial.select_poisson(**PROBLEM, lambdas=0).coef, full.coef, atol=1e-6)
    path = spatial.select_poisson(**PROBLEM, **QUICK, min_z=1e-3).path
    assert_allclose(path.coef[0, -1], full.coef, atol=1e-3)


def test_a_refit_is_the_fit_of_the_chosen_columns(chosen):
    refit, X = chosen.refit(), PROBLEM["X"]
    direct = spatial.fit_poisson(**PROBLEM | {"X": X[:, [0, 2]]})
    assert refit.names == ("intercept", "x0", "x2")
    assert_allclose([*refit.coef, *refit.se], [*direct.coef, *direct.se], rtol=1e-4)
    assert refit.loglik > chosen.loglik
    for model in chosen, refit:
        predicted = model.predict(X, coords=PROBLEM["coords"], offset=PROBLEM["offset"])
        assert_allclose(predicted.estimate, model.fitted, rtol=1e-7)


def test_units_and_order_do_not_matter():
    result, order = spatial.select_poisson(**PROBLEM, **QUICK), np.arange(50)[::-1]
    units = np.array([1e-9, 1, 1e12, 5])
    changed = PROBLEM | {"X": (PROBLEM["X"] + 1e5) * units, "coords": PROBLEM["coords"] * 1e3}
    other = spatial.select_poisson(**{name: x[order] for name, x in changed.items()}, **QUICK)
    assert_allclose(other.coef[1:] * units, result.coef[1:], rtol=1e-5)
    assert_allclose([other.bic, other.range], [result.bic, 1e3 * result.range], rtol=1e-5)


def test_noise_alone_gives_the_empty_model():
    result = spatial.select_poisson(**simulate(2, slopes=(0, 0, 0)), **QUICK)
    assert (result.selected_names, result.index) == ((), (0, 0))
    assert result.refit().bic == pytest.approx(result.bic)


def test_a_column_of_weight_zero_is_always_kept():
    result = spatial.select_poisson(**PROBLEM, **QUICK, penalty_weights=[1, 0, 1e6, 1], adaptive=0)
    assert result.path.coef[..., 2].all()
    assert not result.path.coef[..., 3].any()
    assert_array_equal(result.weights, [1, 0, 1e6, 1])


def test_twins_share_their_effect_and_a_constant_has_none():
    X = np.column_stack([PROBLEM["X"][:, [0, 0, 2]], np.full(50, 0.1)])
    result = spatial.select_poisson(**PROBLEM | {"X": X}, l1_ratio=0.5, n_lambdas=8)
    assert_array_equal(result.selected, [0, 1, 2])
    assert result.coef[1] == pytest.approx(result.coef[2], rel=1e-5)
    assert "ridge fit, since the column 'x3' is constant" in result.summary()
    with pytest.raises(NoEstimateError, match="lambdas must be above 0"):
        spatial.select_poisson(**PROBLEM | {"X": X}, lambdas=[1, 0])
    with pytest.raises(NoEstimateError, match="among the unpenalised columns"):
        spatial.select_poisson(**PROBLEM | {"X": X}, penalty_weights=[0, 0, 1, 1])


def test_more_columns_than_rows():
    problem = simulate(3, 40, 0, (1, -1, *[0] * 48), intercept=2, variance=0.05)
    result = spatial.select_poisson(**problem, **QUICK)
    assert result.selected_names == ("x0", "x1")
    assert "40 rows are too few" in result.notes[0]


def test_a_category_without_cases_gets_a_finite_slope():
    soil = np.array(["clay", "loam", "sand"])[np.arange(50) % 3]
    data = {"n": PROBLEM["counts"] * (soil != "sand"), "soil": soil, "x": PROBLEM["X"][:, 0]}
    result = spatial.select_poisson(
        "n", X=["soil", "x"], coords=PROBLEM["coords"], data=data, **QUICK
    )
    assert result.selected_names == ("soil[sand]", "x")
    assert "separated" in result.notes[0]
    rate = result.predict({"soil": ["clay", "sand"], "x": 0}, coords=[[1, 1], [1, 1]]).estimate
    assert np.log(rate[1] / rate[0]) == pytest.approx(result.coef[2])


@pytest.mark.slow
def test_the_northern_lyme_region():
    result = spatial.select_poisson(**lyme(0))
    assert result.converged
    assert result.on_ridge
    assert {"herbaceous_z", "mean_income_z"} < set(result.selected_names)
    # Better than the paper's five columns at their maximum, although its slopes are shrunken.
    assert result.bic < 2 * 1184.533 + 8 * np.log(583)


def test_too_few_steps_warn():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        result = spatial.select_poisson(**PROBLEM, **QUICK, max_iter=1)
    assert not result.converged
    assert not result.path.converged.all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": None}, "no columns"),
        ({"l1_ratio": [1, 0]}, "l1_ratio must be from"),
        ({"lambdas": [1, -1]}, "lambdas must be from"),
        ({"n_lambdas": 1}, "n_lambdas must be at least 2"),
        ({"n_lambdas": 10**10}, "the path would need"),
        ({"min_z": 0}, "min_z must be from"),
        ({"adaptive": -1}, "adaptive must be from"),
        ({"penalty_weights": [1, 1]}, "X has 4 columns"),
        ({"penalty_weights": [1, 1, -1, 1]}, "row 2"),
        ({"penalty_weights": [0] * 4}, "all zero"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        spatial.select_poisson(**PROBLEM | changes)


def test_the_plots_show_the_result(chosen):
    lines = {line.get_label(): line for line in plot.spatial_path(chosen).lines}
    slopes = chosen.path.coef[chosen.index[0], :, 1] * PROBLEM["X"][:, 0].std()
    assert_allclose(lines["x0"].get_ydata(), slopes)
    *curves, ring = plot.spatial_bic(chosen).lines
    assert_allclose([curve.get_ydata() for curve in curves], chosen.path.bic)
    assert_allclose(ring.get_xydata(), [[chosen.penalty_level, chosen.bic]])
    (dots,) = plot.spatial_map(chosen).collections
    highest = chosen.coords[chosen.site_effects.argmax()]
    assert len(dots.get_offsets()) == 40
    assert_allclose(dots.get_offsets()[dots.get_array().argmax()], highest)
    along = spatial.fit_poisson([1, 3, 9, 20, 8], coords=[5, 4, 3, 2, 1])
    assert_array_equal(plot.spatial_map(along).lines[0].get_xdata(), [1, 2, 3, 4, 5])
    for draw in plot.spatial_path, plot.spatial_bic, plot.spatial_map:
        with pytest.raises(InputError, match="must come from"):
            draw(chosen.path)
