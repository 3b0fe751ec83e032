"""fit_glmm with slopes and several groupings, against lme4 and dense matrices."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from relcore import InputError, NoEstimateError
from relcore.hierarchical import GLMMFit, fit_glmm
from tests.hierarchical.glmm_support import differentiate
from tests.hierarchical.multilevel_support import R_CASES, laplace, read_case, run_r, simulate

FAMILIES = ["binomial", "poisson"]
FREE = [0, 1, 1, 2], [0, 0, 1, 2]


def dense(sample, point):
    root = np.zeros((3, 3))
    root[FREE] = point[2:]
    return laplace(sample, point[:2], root)


def point_of(fit):
    return np.append(fit.coef, np.linalg.cholesky(fit.group_cov)[FREE])


@pytest.mark.parametrize("case", ["nested", "slopes"])
def test_lme4(case):
    package, table, model, family, _ = R_CASES[case]
    fit = fit_glmm(**read_case(case))
    printed = run_r(
        f"library(lme4); m <- glmer({model}, {package}::{table}, {family}, "
        "control = glmerControl('bobyqa', tolPwrss = 1e-13, calc.derivs = FALSE)); "
        "cat(logLik(m), fixef(m), sort(unlist(lapply(VarCorr(m), attr, 'stddev'))))"
    )
    # lme4's optimiser stops at about 1e-4.
    ours = [fit.loglik, *fit.coef, *np.sort(fit.sigma_group)]
    assert_allclose(ours, np.array(printed.split(), float), atol=5e-4, rtol=0)


@pytest.mark.kernel
@pytest.mark.parametrize("family", FAMILIES)
def test_dense_matrices(family):
    sample = simulate(1, family)
    fit = fit_glmm(**sample)
    loglik, modes, deviations = dense(sample, point := point_of(fit))
    assert_allclose(fit.loglik, loglik, atol=1e-8, rtol=0)
    for ours, expected in (fit.group_effects, modes), (fit.group_effects_sd, deviations):
        assert_allclose(np.r_[ours[0].T.ravel(), ours[1].ravel()], expected, atol=1e-7)
    gradient, hessian = differentiate(lambda x: dense(sample, x)[0], point, np.full(6, 2e-4))
    assert np.abs(gradient).max() < 1e-4
    assert_allclose(fit.cov, np.linalg.inv(-hessian)[:2, :2], rtol=1e-4)
    # At the mode, each effect's residuals balance its prior.
    residual = sample["y"] - sample.get("trials", 1) * fit.fitted()
    balance = fit.sigma_group[2] ** 2 * np.bincount(sample["groups"][1], residual)
    assert_allclose(balance, fit.group_effects[1][:, 0], atol=1e-7)
    assert_allclose(tuple(fit.location(0)), [x[0] for x in fit.coef_interval()])
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


def test_profile_limits():
    sample = simulate(1, "poisson")
    fit = fit_glmm(**sample)
    point, sigma, coef = point_of(fit), fit.sigma_group_interval(), fit.coef_interval(method="lr")

    def fall(j, value):
        def loss(rest):
            x = np.insert(rest, j, value)
            if j == 4:
                x[3:5] = value * np.sin(x[3]), value * np.cos(x[3])
            return fit.loglik - dense(sample, x)[0]

        return optimize.minimize(loss, np.delete(point, j), tol=1e-3).fun

    limits = (1, coef.low[1]), (2, sigma.high[0]), (4, sigma.low[1]), (5, sigma.high[2])
    assert_allclose([2 * fall(*x) for x in limits], stats.chi2.isf(0.05, 1), atol=1e-4)


def test_a_grouping_without_variance_leaves_the_fit_of_the_other():
    y, a = np.repeat([2, 9, 30, 14, 5, 21], 4) * 100, np.repeat(np.arange(6), 4)
    fit = fit_glmm(y, groups=[a, np.arange(24) % 4], family="poisson")
    single = fit_glmm(y, groups=[a], family="poisson", n_nodes=1)
    assert (
        isinstance(single, GLMMFit) and fit.on_boundary and "singular" in fit.summary(method="lr")
    )
    assert_allclose(fit.sigma_group, [single.sigma_group, 0], atol=1e-7)
    assert_allclose([fit.loglik, *fit.se], [single.loglik, *single.se], rtol=1e-5)
    _, low, high = fit.sigma_group_interval()
    assert low[1] == 0 < high[1] < 0.1


def test_every_way_to_give_the_groupings():
    sample = simulate(2, "poisson")
    (a, b), expected = sample["groups"], fit_glmm(**sample).loglik
    table = pd.DataFrame({"a": a, "b": [f"shift {x}" for x in b]})
    for groups in table, dict(table), [table.a, table.b], np.c_[a, b], (list(a), list(b)):
        assert_allclose(fit_glmm(**{**sample, "groups": groups}).loglik, expected)
    named = fit_glmm(**{**sample, "groups": ["a", "b"]}, data=table)
    assert named.effect_names == ("a", "x0 | a", "b") and named.group_labels[1][0] == "shift 0"


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(FAMILIES), st.sampled_from([1e-150, 1e150]))
def test_order_units_and_shifts_change_only_what_they_should(seed, family, unit):
    sample, order = simulate(seed, family, scale=1), np.random.default_rng(seed).permutation(203)
    moved = {**sample, **{name: sample[name][order] for name in ("y", "offset")}}
    moved["groups"] = [g[order] for g in sample["groups"]]
    moved["X"] = moved["slopes"] = (sample["X"][order] + 1e4) * unit
    fit, other = fit_glmm(**sample), fit_glmm(**moved)
    assert_allclose(other.loglik, fit.loglik, atol=1e-6, rtol=0)
    assert_allclose(other.sigma_group[1:] * [unit, 1], fit.sigma_group[1:], atol=1e-5)
    assert_allclose(other.fitted(), fit.fitted()[order], rtol=1e-4)


SAMPLE = simulate(3, "binomial", scale=1)
A, B = SAMPLE["groups"]


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"groups": [A, B[:-1]]}, InputError, "groups 'g1'"),
        ({"groups": {}}, InputError, "at least one grouping"),
        ({"slopes": np.full(203, np.nan)}, InputError, "slopes.*finite"),
        ({"slopes": np.eye(203, 11)}, InputError, "at most 12 effects"),
        ({"groups": [A, -A]}, NoEstimateError, "in the same way"),
        ({"groups": [A, 0 * B]}, NoEstimateError, "'g1' is undetermined.*one group"),
        ({"groups": [A, np.arange(203)]}, NoEstimateError, "single trial"),
        ({"slopes": A % 2}, NoEstimateError, "within the groups of 'g0'.*constant"),
        ({"y": SAMPLE["X"] > 2}, NoEstimateError, "separated"),
    ],
)
def test_refusals(changes, error, message):
    with pytest.raises(error, match=message):
        fit_glmm(**{**SAMPLE, **changes})
