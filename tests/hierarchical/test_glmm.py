"""fit_glmm against lme4, brute-force integration and mpmath."""

import contextlib
import warnings
from functools import partial

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from relcore import ConvergenceWarning, NoEstimateError
from relcore.hierarchical import fit_glmm
from tests.hierarchical.glmm_support import differentiate, integrate, laplace, simulate
from tests.support import reference, shared_data

LME4 = reference("frailty")["counts"]
FAMILIES = ["binomial", "poisson"]


def assert_matches_lme4(fit, expected):
    # lme4's optimiser stops at about 1e-7, and its Hessian is by differences.
    assert_allclose(fit.coef, expected["coef"], atol=1e-6)
    assert_allclose(fit.sigma_group, expected["sigma_group"], atol=1e-6)
    assert_allclose(fit.group_modes, expected["modes"], atol=1e-6)
    assert_allclose(fit.se, expected["se"], rtol=1e-5)


def joint_cov(fit):
    return fit.joint_cov_factor @ fit.joint_cov_factor.T


@pytest.mark.kernel
@pytest.mark.parametrize("n_nodes", [1, 3, 25])
@pytest.mark.parametrize("family", FAMILIES)
def test_lme4(family, n_nodes):
    data, expected = LME4["data"], LME4[f"{family} {n_nodes}"]
    options = {"trials": "trials"} if family == "binomial" else {}
    options |= {"family": family, "offset": "o", "n_nodes": n_nodes, "data": data}
    is_rough = pytest.warns(ConvergenceWarning, match="more nodes would change")
    with is_rough if n_nodes < 20 else contextlib.nullcontext():
        fit = fit_glmm(family, groups="g", X=["a", "b"], **options)
    assert fit.converged == (n_nodes >= 20)
    assert_matches_lme4(fit, expected)
    # With several nodes lme4 measures from a perfect fit to each row.
    y, n = np.array(data[family]), data["trials"]
    perfect = stats.poisson.logpmf(y, y) if family == "poisson" else stats.binom.logpmf(y, n, y / n)
    assert_allclose(fit.loglik - (n_nodes > 1) * perfect.sum(), expected["loglik"], atol=1e-6)


@pytest.mark.parametrize(("y", "family"), [("died", "binomial"), ("stay_days", "poisson")])
def test_medpar(y, family):
    data = shared_data("medpar.csv", dtype={"hospital": str})
    fit = fit_glmm(y, groups="hospital", X=["hmo", "white", "age80"], family=family, data=data)
    assert_matches_lme4(fit, LME4[y])
    assert family == "poisson" or abs(fit.loglik + 946.79471) < 5e-6


@pytest.mark.kernel
@pytest.mark.parametrize(
    "case",
    [
        {"family": "binomial"},
        {"family": "binomial", "scale": 30},
        {"family": "binomial", "sigma": 9, "sizes": [6] * 30},
        {"family": "binomial", "sigma": 2, "sizes": [1, 1, 2, 90, 3, 17, 8, 9, 1, 40]},
        {"family": "poisson"},
        {"family": "poisson", "sigma": 5, "level": -7, "sizes": [3] * 25},
    ],
)
def test_brute_force(case):
    sample = simulate(1, **case)
    # The grid must resolve the sharpest group: here, a Poisson count of thousands.
    n_points = 12001 if sample["y"].max() > 1000 else 801
    brute = partial(integrate, sample, n_points=n_points)
    fit = fit_glmm(**sample)
    point = np.append(fit.coef, fit.sigma_group)
    loglik, means, sds, modes = brute(fit.coef, fit.sigma_group)
    assert_allclose(fit.loglik, loglik, atol=1e-8, rtol=0)
    assert_allclose([fit.group_effects, fit.group_effects_sd], [means, sds], atol=1e-7)
    assert_allclose(fit.group_modes, modes, atol=fit.sigma_group * 18 / n_points)

    steps = 1e-3 * np.append(fit.se, fit.se_sigma_group)
    gradient, hessian = differentiate(lambda x: brute(x[:-1], x[-1])[0], point, steps)
    assert np.abs(gradient * steps * 1e3).max() < 1e-5
    assert_allclose(np.linalg.inv(joint_cov(fit)), -hessian, atol=1e-5 * np.abs(hessian).max())

    # Booth and Hobert's error of prediction.
    ends = [[brute(x[:-1], x[-1])[1] for x in (point + a, point - a)] for a in np.diag(steps)]
    slopes = -np.diff(ends, axis=1)[:, 0].T / (2 * steps)
    se = np.sqrt(sds**2 + np.einsum("gi,ij,gj->g", slopes, joint_cov(fit), slopes))
    assert_allclose(np.hypot(sds, np.hypot.reduce(fit.effects_cov_factor, axis=1)), se, 1e-5)


@pytest.mark.kernel
@pytest.mark.parametrize(("scale", "sigma"), [(1e9, 1), (1e13, 1), (1e11, 1e-5), (1e9, 0.002)])
@pytest.mark.parametrize("family", FAMILIES)
def test_huge_counts(family, scale, sigma):
    sample = simulate(2, family, [2] * 5, sigma, scale)
    fit = fit_glmm(**sample)
    se = np.append(fit.se, fit.se_sigma_group)
    with mpmath.workdps(45):
        point = np.array([mpmath.mpf(x) for x in (*fit.coef, fit.sigma_group)])
        assert abs(fit.loglik - laplace(sample, point)) < 1e-7
        gradient, hessian = differentiate(lambda x: laplace(sample, x), point, 1e-5 * se)
    cov = np.linalg.inv(-hessian * np.outer(se, se))
    assert np.abs(cov @ (gradient * se)).max() < 1e-4
    assert_allclose(joint_cov(fit) / np.outer(se, se), cov, atol=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_groups_that_agree_are_on_the_boundary(family):
    trials = 20 if family == "binomial" else None
    fit = fit_glmm(
        [3, 12] * 6, X=[0, 1] * 6, groups=np.arange(12) // 2, family=family, trials=trials
    )
    means = np.array([3, 12])
    link = np.log(means) if family == "poisson" else special.logit(means / 20)
    variance = 1 / (6 * means * (1 if family == "poisson" else 1 - means / 20))
    assert fit.sigma_group == 0 and fit.on_boundary and fit.converged and fit.group_pvalue == 1
    assert_allclose(fit.coef, [link[0], link[1] - link[0]], rtol=1e-10)
    assert_allclose(fit.se**2, variance.cumsum(), rtol=1e-9)
    assert fit.loglik == fit.independent_loglik and np.isnan(fit.se_sigma_group)
    assert not fit.group_effects.any() and "boundary" in fit.summary()
    _, low, high = fit.sigma_group_interval()
    assert low == 0 < high < 1
    assert tuple(fit.sigma_group_interval(method="wald")) == (0, 0, np.inf)
    assert_allclose(fit.mean(1, of="population").high, fit.mean(1).high)


def test_a_peak_beyond_a_local_maximum_at_the_boundary():
    """Large groups that agree hold the likelihood up at zero, and small ones outweigh them."""
    y, trials = np.array([500, 500] + [0, 8] * 5 + [4]), np.array([1000] * 2 + [8] * 11)
    sample = {"y": y, "trials": trials, "groups": np.arange(13), "family": "binomial"}
    sample |= {"X": np.empty((13, 0)), "offset": 0.0}
    fit = fit_glmm(**sample)
    assert integrate(sample, np.zeros(1), 0.02)[0] < fit.independent_loglik
    best = optimize.minimize_scalar(lambda s: -integrate(sample, np.zeros(1), s)[0], (2, 6))
    assert_allclose([fit.sigma_group, fit.loglik], [best.x, -best.fun], rtol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_profile_limits(family):
    sample = simulate(3, family, [6] * 8, scale=4)
    fit = fit_glmm(**sample)
    point = np.append(fit.coef, fit.sigma_group)

    def fall(j, value):
        def loss(rest):
            x = np.insert(rest, j, value)
            return fit.loglik - integrate(sample, x[:-1], x[-1], 301)[0]

        return optimize.minimize(loss, np.delete(point, j)).fun

    coef, sigma = fit.coef_interval(level=0.9, method="lr"), fit.sigma_group_interval(level=0.9)
    limits = [
        (0, coef.high[0]),
        (1, coef.low[1]),
        (2, coef.high[2]),
        (3, sigma.low),
        (3, sigma.high),
    ]
    assert_allclose([2 * fall(*limit) for limit in limits], stats.chi2.isf(0.1, 1), atol=1e-6)
    assert_allclose(fit.group_pvalue, stats.chi2.sf(2 * fall(3, 0.0), 1) / 2, rtol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_predictions(family):
    fit = fit_glmm(**simulate(4, family, scale=3))
    inverse, link = (np.exp, np.log) if family == "poisson" else (special.expit, special.logit)
    X, z = np.array([[0.5, -1.0], [2.0, 1.0]]), stats.norm.isf(0.025)
    rows = np.column_stack([np.ones(2), X])
    eta, variance = rows @ fit.coef + 0.3, np.diag(rows @ fit.cov @ rows.T)
    assert_allclose(fit.mean(X, offset=0.3).high, inverse(eta + z * np.sqrt(variance)))
    new = fit.mean(X, offset=0.3, of="new")
    assert (new.low < inverse(eta - z * np.sqrt(variance + fit.sigma_group**2))).all()
    known = fit.location(X, offset=0.3, group=[[2], [5]])
    assert_allclose(known.estimate, eta + fit.group_effects[[[2], [5]]])
    assert (known.high - known.low < link(new.high) - link(new.low)).all()

    def average(x):
        return link(
            stats.norm.expect(lambda v: inverse(rows[0] @ x[:-1] + x[-1] * v), lb=-12, ub=12)
        )

    point = np.append(fit.coef, fit.sigma_group)
    slope = np.array([average(point + a) - average(point - a) for a in 1e-4 * np.eye(4)]) / 2e-4
    expected = average(point) + z * np.sqrt(slope @ joint_cov(fit) @ slope) * np.array([0, -1, 1])
    assert_allclose(tuple(fit.mean(X[0], of="population")), inverse(expected), rtol=1e-6)


def test_the_ranking():
    fit = fit_glmm([50, 10, 52, 90, 50], trials=100, groups=list("abcde"))
    rows = [line.split() for line in fit.ranking().splitlines()[4:]]
    assert [row[0] + row[1] for row in rows] == ["d1", "c2", "a3", "e3", "b5"]
    assert [row[6:] for row in rows] == [["above"], [], [], [], ["below"]]


def test_trials_may_be_rows_of_their_own_and_rows_without_any_say_nothing():
    sample = simulate(5, scale=4)
    fit = fit_glmm(**sample)
    long = {name: np.repeat(sample[name], 4, axis=0) for name in ("groups", "X", "offset")}
    single = fit_glmm((np.arange(4) < sample["y"][:, None]).ravel(), **long)
    assert_allclose(single.joint_cov_factor, fit.joint_cov_factor, atol=1e-8)
    assert_allclose(single.loglik, fit.loglik - np.log(special.comb(4, sample["y"])).sum())

    extra = {"y": 0, "trials": 0, "groups": -1, "X": [1e30, -9], "offset": 0}
    more = fit_glmm(**{name: np.insert(sample[name], 0, x, axis=0) for name, x in extra.items()})
    assert_allclose([*more.coef, more.loglik, more.bic], [*fit.coef, fit.loglik, fit.bic])
    assert_allclose(more.group_effects, [0, *fit.group_effects])
    assert more.group_effects_sd[0] == more.sigma_group


@given(st.integers(0, 10**6), st.sampled_from(FAMILIES), st.sampled_from([1e-150, 1, 1e150]))
def test_order_units_and_shifts_change_only_what_they_should(seed, family, unit):
    sample = simulate(seed, family, [5] * 10, scale=4)
    fit = fit_glmm(**sample)
    order = np.random.default_rng(seed).permutation(50)
    moved = {name: x if name == "family" else x[order] for name, x in sample.items()}
    moved["X"], moved["offset"] = (moved["X"] + 1e6) * unit, moved["offset"] + 700
    other = fit_glmm(**moved)
    assert_allclose(other.coef[1:] * unit, fit.coef[1:], atol=1e-7)
    assert_allclose(other.se[1:] * unit, fit.se[1:], rtol=1e-6)
    assert_allclose([other.loglik, other.sigma_group], [fit.loglik, fit.sigma_group], atol=1e-6)
    ours, theirs = other.mean(moved["X"][0], offset=700), fit.mean(sample["X"][order[0]])
    assert_allclose(tuple(ours), tuple(theirs), rtol=1e-6)


@given(
    st.integers(0, 10**6),
    st.sampled_from(FAMILIES),
    st.lists(st.integers(1, 12), min_size=3, max_size=8),
    st.sampled_from([0, 0.5, 3]),
)
def test_a_small_sample_gets_its_maximum_or_a_reason(seed, family, sizes, sigma):
    sample = simulate(seed, family, sizes, sigma, level=-1)
    try:
        fit = fit_glmm(**sample)
    except NoEstimateError as error:
        assert "double precision" not in str(error)
        return
    rng = np.random.default_rng(seed)
    for other in (0.0, 0.3, 1.0, 4.0):
        coef = fit.coef + 0.1 * fit.se * rng.normal(size=3)
        assert integrate(sample, coef, other, 1001)[0] < fit.loglik + 1e-6
    if family == "binomial":
        flipped = fit_glmm(**{**sample, "y": 1 - sample["y"], "offset": -sample["offset"]})
        assert_allclose(flipped.group_effects, -fit.group_effects, atol=1e-5)


def test_few_nodes_are_quiet_where_they_suffice():
    sample = simulate(6, "poisson", scale=1e5)
    with warnings.catch_warnings(action="error"):
        rough, fit = fit_glmm(**sample, n_nodes=1), fit_glmm(**sample, n_nodes=300)
    assert_allclose(rough.se, fit.se, rtol=1e-5)
    assert_array_equal([rough.converged, rough.n_nodes], [True, 1])
