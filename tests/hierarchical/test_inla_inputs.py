"""Units, odd designs, refusals and plots."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from relcore import ConvergenceWarning, InputError, NoEstimateError, plot
from relcore.hierarchical import Effect, fit_inla
from tests.hierarchical.inla_cases import islands, lattice, normal

GROUP, X, ROW = np.arange(48) % 8, normal(48, 3), np.arange(48)
Y = X + normal(48, 1) + normal(8, 2)[GROUP]
COUNTS, EDGES = np.round(np.exp(Y)), lattice(2, 4)


@pytest.fixture(scope="module")
def fit():
    return fit_inla(**islands())


@settings(max_examples=8)
@given(st.sampled_from(["iid", "rw1", "rw2"]), st.integers(-12, 12), st.integers(-9, 9))
def test_units_change_only_what_they_should(model, y_power, x_power):
    a, b = 10.0**y_power, 10.0**x_power
    plain = fit_inla(Y, X=X, effects=Effect(GROUP, model, weights=ROW + 9))
    effect = Effect(b * (GROUP + 1e3), model, weights=b * (ROW + 9))
    moved = fit_inla(a * (Y + 1e6), X=b * (X + 1e6), effects=effect)
    assert_allclose(
        [moved.coef[1], moved.se[1]], a / b * np.array([plain.coef[1], plain.se[1]]), 1e-4
    )
    assert_allclose(moved.effects[model].sd, a / b * plain.effects[model].sd, rtol=1e-3)
    assert_allclose(moved.pit, plain.pit, atol=1e-4)


def test_each_part_of_a_graph_sums_to_zero(fit):
    mean = fit.effects["besag"].mean
    assert_allclose([mean[:12].sum(), mean[12:16].sum()], 0, atol=1e-10)
    assert abs(mean[16]) > 0.01
    assert "2 separate parts" in fit.summary()
    assert "the first being 16" in fit.summary()


def test_labels_may_be_text_and_edges_a_table():
    letters = np.array(list("hgfedcba"))
    edges = pd.DataFrame(letters[EDGES], columns=["from", "to"])
    data = {"y": Y, "x": X, "site": letters[GROUP]}
    effects = [Effect("site", "besag", edges=edges), Effect("site")]
    named = fit_inla("y", X=["x"], effects=effects, data=data, priors={"sigma[site:iid]": 0.1})
    effects = [Effect(GROUP, "besag", edges=EDGES), Effect(GROUP)]
    plain = fit_inla(Y, X=X, effects=effects, priors={"precision[iid]": 100})
    assert named.names == ("intercept", "x")
    assert_allclose(named.effects["site:besag"].mean[::-1], plain.effects["besag"].mean, 1e-5)


def test_a_walk_on_crowded_values_gets_even_knots():
    x = np.append(X, X[0] + 1e-9)
    fit = fit_inla(np.sin(2 * x) + normal(49, 4) / 20, effects=Effect(x, "rw2"))
    assert "evenly spaced knots" in fit.notes[0]
    assert np.all(abs(fit.linear_predictor - np.sin(2 * x)) < 4 * fit.linear_predictor_sd)


def test_a_stiff_walk_is_a_straight_line():
    time = np.arange(2000.0)
    y, priors = time / 100 + normal(2000, 1), {"sigma": 1, "sigma[rw2]": 1e-12}
    walk = fit_inla(y, effects=Effect(time, "rw2"), priors=priors)
    line = fit_inla(y, X=time, priors={"sigma": 1})
    assert_allclose(walk.linear_predictor, line.linear_predictor, atol=1e-8)
    assert_allclose(walk.linear_predictor_sd, line.linear_predictor_sd, rtol=1e-6)


def test_a_row_that_alone_fixes_a_coefficient_has_no_cpo():
    fit = fit_inla(Y, X=1.0 * (ROW == 5))
    assert (
        np.flatnonzero(np.isnan(fit.pit)).tolist() == np.flatnonzero(fit.cpo == 0).tolist() == [5]
    )
    assert "no CPO: 1" in fit.notes[0]


def test_no_events_under_a_vague_prior_warn():
    with pytest.warns(ConvergenceWarning, match="'intercept' is too skewed"):
        fit = fit_inla(0 * Y, family="poisson", priors={"coef": stats.norm(0, 30)})
    assert not fit.converged


@pytest.mark.parametrize(
    ("message", "options"),
    [
        ("y must be finite and not negative.*row 0", {"y": -COUNTS - 1, "family": "poisson"}),
        ("y must be whole", {"y": COUNTS + 0.5, "family": "poisson"}),
        ("y must be whole", {"y": 0 * Y + 0.5, "family": "binomial"}),
        ("y must be at most trials", {"y": COUNTS, "family": "binomial", "trials": 1}),
        ("unless trials", {"y": COUNTS, "family": "binomial"}),
        ("trials must be whole", {"y": 0 * Y, "family": "binomial", "trials": 2.5}),
        ("trials belongs to family='binomial'", {"trials": 3}),
        ("failed belongs to family='weibull'", {"failed": Y > 0}),
        ("must be finite and not negative", {"family": "weibull"}),
        ("family must be one of", {"family": "gamma"}),
        ("integration must be one of", {"integration": "eb"}),
        ("effects must be an Effect", {"effects": "site"}),
        ("model must be one of", {"effects": Effect(GROUP, "ar2")}),
        ("two effects are called 'iid'", {"effects": [Effect(GROUP), Effect(ROW % 5)]}),
        ("index of the effect 'iid' has length 47", {"effects": Effect(GROUP[1:])}),
        ("index .* no missing", {"effects": Effect(np.where(ROW, GROUP, np.nan))}),
        ("weights .* finite", {"effects": Effect(GROUP, weights=np.nan * X)}),
        ("edges .* must be given", {"effects": Effect(GROUP, "besag")}),
        ("edges .* for no other", {"effects": Effect(GROUP, edges=EDGES)}),
        ("adjacency matrix", {"effects": Effect(GROUP, "besag", edges=np.eye(8))}),
        ("two different regions", {"effects": Effect(GROUP, "besag", edges=[[0, 1], [2, 2]])}),
        ("labels of its index", {"effects": Effect(GROUP, "besag", edges=EDGES.astype(str))}),
        ("within its levels", {"effects": Effect(GROUP, "rw1", levels=[0, 3])}),
        ("range apart", {"effects": Effect(GROUP, "rw2", levels=[0, 1e-6, 7])}),
        ("limit of 12", {"effects": [Effect(GROUP, name=str(j)) for j in range(12)]}),
        ("a key of priors", {"priors": {"shape": 1}}),
        ("one parameter", {"priors": {"sigma": 1, "precision": 1}}),
        ("must be positive", {"priors": {"sigma": 0}}),
        ("must be normal", {"priors": {"coef": stats.cauchy()}}),
    ],
)
def test_bad_input_is_refused(message, options):
    with pytest.raises(InputError, match=message):
        fit_inla(**{"y": Y} | options)


APART = {"edges": [[0, 1], [2, 3], [8, 9]], "weights": X, "sum_to_zero": False}


@pytest.mark.parametrize(
    ("message", "options"),
    [
        ("'x1' is collinear with 'x0'", {"X": np.column_stack([X, 2 * X + 1])}),
        ("'x0' is undetermined", {"X": GROUP, "effects": Effect(GROUP, "rw2")}),
        ("'intercept' is undetermined", {"effects": Effect(GROUP, "rw1", sum_to_zero=False)}),
        ("'besag' is undetermined", {"effects": Effect(GROUP, "besag", **APART)}),
        ("at one level", {"effects": Effect(0 * GROUP)}),
        ("weights are all zero", {"effects": Effect(GROUP, weights=0 * X)}),
        ("needs 3 levels", {"effects": Effect(GROUP % 2, "rw2")}),
        ("one row a level", {"effects": Effect(ROW)}),
        ("one row a level", {"y": Y > 0, "family": "binomial", "effects": Effect(ROW)}),
        ("fit all of its levels", {"X": GROUP.astype(str), "effects": Effect(GROUP)}),
        ("fit every row", {"y": [1, 2], "X": [0, 1]}),
        ("fits the data exactly", {"y": 2 * X, "X": X}),
        ("fits the data exactly", {"y": GROUP, "effects": Effect(GROUP)}),
        ("fits the data exactly", {"y": 0 * Y + 5, "family": "weibull"}),
        ("rising as the coefficient 'x0'", {"y": X > 0, "X": X, "family": "binomial"}),
        ("rising as the coefficient 'intercept'", {"y": 0 * Y, "family": "poisson"}),
        ("no unit failed", {"y": COUNTS + 1, "failed": 0 * Y, "family": "weibull"}),
    ],
)
def test_what_the_data_cannot_determine_is_refused(message, options):
    with pytest.raises(NoEstimateError, match=message):
        fit_inla(**{"y": Y} | options)


def test_a_stated_prior_stands_in_for_the_data():
    prior = stats.lognorm(0.5)
    fit = fit_inla(Y, X=GROUP.astype(str), effects=Effect(GROUP), priors={"sigma[iid]": prior})
    assert_allclose(
        list(fit.marginal("sigma[iid]").interval()), prior.ppf([0.5, 0.025, 0.975]), 1e-3
    )


def test_limits_agree_with_the_marginals(fit):
    effect = fit.effects["iid"]
    _, low, high = effect.interval(level=0.9)
    tables = [effect.marginal(label).quantile([0.05, 0.95]) for label in effect.levels]
    assert_allclose(tables, np.transpose([low, high]), atol=1e-4)


def test_a_marginal_guards_its_arguments(fit):
    marginal = fit.marginal("x0")
    for call in (
        lambda: marginal.quantile(1),
        lambda: marginal.cdf(np.nan),
        lambda: marginal.map(np.square),
        lambda: marginal.expect(3),
        lambda: marginal.sample(10**12),
        lambda: fit.marginal("x1"),
        lambda: fit.effects["iid"].marginal(99),
        lambda: fit_inla(Y, X={"sigma": X}).marginal("sigma"),
    ):
        with pytest.raises(InputError):
            call()
    # The exponential prior leaves sigma some density at zero, so this mean is infinite.
    with pytest.warns(ConvergenceWarning, match="far tails"):
        assert fit.marginal("precision[iid]").mean > 0


def test_plots(fit):
    curve = plot.inla_effect(fit, "rw1").lines[-1]
    assert_allclose(curve.get_xydata().T, [[0, 1, 2, 4, 7], fit.effects["rw1"].mean])
    points = plot.inla_effect(fit, "besag").lines[-1]
    assert_allclose(points.get_ydata(), np.sort(fit.effects["besag"].mean))
    x, density = plot.inla_marginal(fit, "sigma[besag]").lines[0].get_xydata().T
    assert_allclose(np.trapezoid(density, x), 0.998, atol=0.001)
    with pytest.raises(InputError, match="fit_inla"):
        plot.inla_effect(None, "rw1")
