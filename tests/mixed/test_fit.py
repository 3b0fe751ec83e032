import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from relcore import ConvergenceWarning, InputError, NoEstimateError, Status, datasets, life
from tests.life.oracles import DISTS
from tests.mixed.oracles import (
    DESIGN,
    STAND,
    TRUTH,
    brute_loglik,
    every_kind,
    native_loglik,
    point_of,
    right_censored,
)
from tests.support import shared_data

ZELEN = {"X": ["volts", "celsius"], "data": datasets.zelen()}
SAMPLE = life.simulate(64, **DESIGN, **TRUTH, sigma_group=0.6, stop_after=4, rng=3)


@pytest.mark.kernel
@pytest.mark.parametrize("adaptive", [True, False])
def test_zelen_is_on_the_boundary(adaptive):
    fit = life.fit_mixed("time", "failed", groups="stand", **ZELEN, adaptive=adaptive)
    plain = life.fit("time", "failed", **ZELEN)
    assert fit.on_boundary and fit.sigma_group == 0 and fit.converged
    assert fit.loglik == pytest.approx(-244.242343, abs=1e-6)
    np.testing.assert_array_equal(fit.coef, plain.coef)
    np.testing.assert_allclose(fit.cov, plain.cov, rtol=1e-12)
    np.testing.assert_array_equal(fit.group_effects, np.zeros(8))
    assert fit.aic == pytest.approx(plain.aic + 2)
    assert "boundary" in fit.summary()


def test_the_printed_zelen_fit_is_below_the_maximum():
    data = ZELEN["data"]
    sample = {"time": data["time"], "upper": np.where(data["failed"], data["time"], np.inf)}
    sample |= {"X": np.column_stack([data["volts"] - 275, data["celsius"] - 175]), "groups": STAND}

    def gradient(x):
        return native_loglik([*x, 0.0489], "weibull", sample)[1][:-1]

    point = optimize.root(gradient, [6.72, -0.0059, -0.029, -1.02]).x
    assert brute_loglik([*point, 0.0489], "weibull", sample) == pytest.approx(-244.244017, abs=1e-6)
    assert np.exp(-point[-1]) == pytest.approx(2.7764, abs=1e-4)


@pytest.mark.kernel
def test_kidney():
    data = shared_data("kidney_infection.csv")
    fit = life.fit_mixed(
        "time_days", "failed", groups="patient", X=["age_years", "female"], data=data
    )
    np.testing.assert_allclose(fit.coef, [3.920068, -0.00506099, 1.382920], rtol=1e-6)
    found = fit.sigma, fit.sigma_group, fit.loglik
    assert found == pytest.approx((0.849211, 0.653745, -333.030184), abs=1e-6)


@pytest.mark.kernel
@pytest.mark.parametrize("spread", [0.8, 30, 1e5])
@pytest.mark.parametrize("size", [2, 10_000])
def test_balanced_normal_data_give_the_analysis_of_variance(spread, size):
    rng = np.random.default_rng(size)
    y = spread * np.array([-1.5, 0.2, 0.9, -0.4, 1.7])[:, None] + rng.normal(size=(5, size))
    fit = life.fit_mixed(y.ravel(), groups=np.repeat(np.arange(5), size), dist="normal")
    within, between = y.var(axis=1, ddof=1).mean(), y.mean(axis=1).var()
    assert fit.sigma**2 == pytest.approx(within, rel=1e-7)
    assert fit.sigma_group**2 == pytest.approx(between - within / size, rel=1e-6)
    assert fit.coef[0] == pytest.approx(y.mean(), abs=1e-7 * spread)
    assert fit.se[0] == pytest.approx(np.sqrt(between / 5), rel=1e-7 + 1e-15 * size * spread**2)
    shrunk = (1 - within / size / between) * (y.mean(axis=1) - y.mean())
    np.testing.assert_allclose(fit.group_effects, shrunk, atol=1e-6 * spread)


@pytest.mark.kernel
@pytest.mark.parametrize("dist", DISTS)
def test_every_distribution_and_kind_of_row_is_at_a_maximum(dist):
    sample = every_kind(dist, [1, 3, 6, 10, 10, 15], 7, sigma_group=1.5)
    fit = life.fit_mixed(**sample, dist=dist)
    assert fit.loglik == pytest.approx(brute_loglik(point_of(fit), dist, sample), abs=1e-8)
    free = [0, 1, 2, 4] if dist == "exponential" else [0, 1, 2, 3, 4]
    _, gradient, hessian = native_loglik(point_of(fit), dist, sample)
    cov = np.zeros((5, 5))
    cov[np.ix_(free, free)] = np.linalg.inv(-hessian[np.ix_(free, free)])
    assert gradient @ cov @ gradient < 1e-13
    np.testing.assert_allclose(fit.cov, cov[:4, :4], rtol=1e-5, atol=1e-8)
    assert fit.se_sigma_group == pytest.approx(np.sqrt(cov[4, 4]), rel=1e-5)


HARD = {
    "groups of one": ("weibull", [1] * 300, 0.5, 1.0),
    "very unequal groups": ("weibull", [1, 1, 2, 3000, 5, 800], 0.5, 0.6),
    "most groups without failures": ("weibull", [5] * 30, 4.0, 0.2),
    "a large variance": ("loglogistic", [4] * 10, 15.0, 0.6),
    "a peak just past a falling boundary": ("frechet", [2] * 20, 0.5, 1.0),
}


@pytest.mark.parametrize("case", HARD)
def test_hard_cases_reach_the_highest_peak(case):
    dist, sizes, sigma_group, share = HARD[case]
    sample = right_censored(dist, sizes, 567, sigma_group, share=share)
    fit = life.fit_mixed(**sample, dist=dist)
    assert fit.converged and not fit.on_boundary

    def loss(x):
        value, gradient, _ = native_loglik(x, dist, sample)
        return -value, -gradient

    for factor in (0.1, 3):
        start = point_of(fit) * [1, 1, 1, factor]
        bounds = [(None, None)] * 2 + [(-3, 4), (0, 100)]
        assert -optimize.minimize(loss, start, jac=True, bounds=bounds).fun < fit.loglik + 1e-7


@pytest.mark.kernel
@pytest.mark.parametrize("dist", ["sev", "lev", "normal"])
def test_a_group_variance_that_dwarfs_sigma_under_censoring(dist):
    # Groups then lie wholly on one side of the stopping time, so the spread hardly affects sigma.
    near, far = (
        life.fit_mixed(**right_censored(dist, [5] * 12, 2, spread, share=0.5), dist=dist)
        for spread in (500, 5000)
    )
    assert far.sigma == pytest.approx(near.sigma, rel=0.05)
    assert far.sigma_group == pytest.approx(10 * near.sigma_group, rel=0.01)


def test_pass_or_fail_data_at_one_time_reach_their_maximum():
    n_failed = np.array([0, 1, 2, 5, 8, 9, 3, 10])
    sample = {"time": np.repeat([0.0, 1.0], 8), "upper": np.repeat([1, np.inf], 8)}
    sample |= {"counts": np.append(n_failed, 10 - n_failed) + 1, "groups": np.arange(16) % 8}
    fit = life.fit_mixed(**sample, dist="exponential")
    assert fit.sigma_group > 0.5
    assert fit.loglik == pytest.approx(brute_loglik(point_of(fit), "exponential", sample), abs=1e-8)
    assert np.abs(native_loglik(point_of(fit), "exponential", sample)[1][[0, 2]]).max() < 1e-6


def test_pass_or_fail_data_in_groups_of_one_are_refused():
    has_failed = np.arange(30) % 3 == 0
    rows = {"time": 1.0 - has_failed, "upper": np.where(has_failed, 1, np.inf)}
    with pytest.raises(NoEstimateError, match="undetermined"):
        life.fit_mixed(**rows, groups=np.arange(30), dist="exponential")
    # A likelihood that is level only at the boundary has its maximum there.
    assert life.fit_mixed([0, 2, 2, 4], groups=[0, 0, 1, 1], dist="normal").sigma_group < 0.01


def test_laplace_matches_its_definition_and_warns():
    with pytest.warns(ConvergenceWarning, match="more nodes would change"):
        fit = life.fit_mixed(*SAMPLE, **DESIGN, n_nodes=1)
    time, failed = SAMPLE
    sample = {"time": time, "upper": np.where(failed, time, np.inf), **DESIGN}
    z = ((np.log(time) - fit.coef[0] - DESIGN["X"] @ fit.coef[1:]) / fit.sigma).reshape(8, 8)
    spread, total = fit.sigma_group / fit.sigma, -np.log(fit.sigma * time[failed]).sum()
    for row, flags in zip(z, failed.reshape(8, 8), strict=True):
        hazard = np.exp(row).sum()
        v = optimize.brentq(lambda v, h=hazard: spread * (h * np.exp(-spread * v) - 4) - v, -9, 9)
        left = hazard * np.exp(-spread * v)
        total += row @ flags - 4 * spread * v - left - v * v / 2 - np.log1p(spread**2 * left) / 2
    assert fit.loglik == pytest.approx(total, abs=1e-9)
    assert np.abs(native_loglik(point_of(fit), "weibull", sample, 1)[1]).max() < 1e-5
    assert not fit.converged


def test_plain_nodes_warn_only_where_they_are_too_few():
    large = right_censored("weibull", [500] * 6, 1, 1.0)
    for n_nodes in (3, 20):
        with pytest.warns(ConvergenceWarning, match="adaptive=True"):
            life.fit_mixed(**large, n_nodes=n_nodes, adaptive=False)
    plain = life.fit_mixed(*SAMPLE, **DESIGN, n_nodes=300, adaptive=False)
    assert plain.sigma_group == pytest.approx(life.fit_mixed(*SAMPLE, **DESIGN).sigma_group, 1e-5)


@given(st.integers(0, 10**6))
def test_order_labels_and_counts_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    sample = every_kind("weibull", [6] * 6, seed, truncated=False)
    del sample["entry"]
    first = life.fit_mixed(**sample)
    order = rng.permutation(np.repeat(np.arange(36), sample.pop("counts")))
    sample = {name: x[order] for name, x in sample.items()}
    second = life.fit_mixed(**{**sample, "groups": np.array(list("fedcba"))[sample["groups"]]})
    assert second.group_labels == tuple("abcdef")
    assert second.loglik == pytest.approx(first.loglik, abs=1e-8)
    np.testing.assert_allclose(second.group_effects[::-1], first.group_effects, atol=1e-6)


@pytest.mark.parametrize("dist", ["weibull", "logistic"])
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_change_only_what_they_should(dist, unit):
    time, failed = SAMPLE
    first = life.fit_mixed(time, failed, **DESIGN, dist=dist)
    X = DESIGN["X"] * [1e-3, 1] + [0, 1e6]
    second = life.fit_mixed(time * unit, failed, X=X, groups=STAND, dist=dist)
    scale = 1 if dist == "weibull" else unit
    assert second.sigma_group == pytest.approx(scale * first.sigma_group, rel=1e-7)
    np.testing.assert_allclose(second.group_effects, scale * first.group_effects, rtol=1e-6)
    assert second.loglik == pytest.approx(first.loglik - 32 * np.log(unit), abs=1e-7)
    for options in ({}, {"group": 2}, {"of": "population"}, {"method": "lr"}):
        expected = first.quantile(0.5, DESIGN["X"][0], **options)
        found = second.quantile(0.5, X[0], **options)
        np.testing.assert_allclose(list(found), unit * np.array(list(expected)), rtol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_likelihood_ratio_limits_with_covariates_far_from_their_origin(seed):
    sample = life.simulate(64, coef=[3, 0.3, -0.2], sigma=0.4, **DESIGN, sigma_group=0.4, rng=seed)
    expected, found = (
        life.fit_mixed(*sample, X=X, groups=STAND).quantile(0.5, X[0], method="lr")
        for X in (DESIGN["X"], DESIGN["X"] + 3e6)
    )
    np.testing.assert_allclose(list(found), list(expected), rtol=1e-6)


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
def test_tables_formulas_and_pickles(frame):
    table = {"hours": SAMPLE[0], "failed": SAMPLE[1], "oven": [f"<{i}>" for i in STAND]}
    table = frame(table | {"a": DESIGN["X"][:, 0], "b": DESIGN["X"][:, 1]})
    expected = life.fit_mixed(*SAMPLE, **DESIGN)
    for terms in ({"X": ["a", "b"]}, {"formula": "a + b"}):
        fit = life.fit_mixed("hours", "failed", groups="oven", data=table, **terms)
        fit = pickle.loads(pickle.dumps(fit))
        assert fit.names == ("intercept", "a", "b")
        found = fit.quantile(0.1, {"a": 1, "b": -1}, group="<3>")
        assert list(found) == pytest.approx(list(expected.quantile(0.1, [1, -1], group=3)))


def test_a_group_of_no_units_has_the_prior_for_its_effect():
    fit = life.fit_mixed(*SAMPLE, **DESIGN, counts=STAND != 2)
    assert (fit.group_effects[2], fit.group_effects_sd[2]) == pytest.approx((0, fit.sigma_group))
    kept = STAND != 2
    other = life.fit_mixed(
        SAMPLE[0][kept], SAMPLE[1][kept], X=DESIGN["X"][kept], groups=STAND[kept]
    )
    assert fit.loglik == pytest.approx(other.loglik, abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"groups": np.zeros(64), "X": None}, NoEstimateError, "one group"),
        ({"counts": STAND == 1, "X": None}, NoEstimateError, "one group"),
        ({"X": {"stand": STAND.astype(str)}}, NoEstimateError, "its own location"),
        ({"groups": STAND < 4, "X": DESIGN["X"] + 1e6}, NoEstimateError, "its own location"),
        ({"groups": np.arange(64), "dist": "lognormal"}, NoEstimateError, "one unit"),
        ({"time": 1.0 + STAND**2, "failed": None}, NoEstimateError, "no spread within groups"),
        ({"failed": np.zeros(64)}, NoEstimateError, "no failures"),
        ({"failed": STAND < 4}, NoEstimateError, "separated"),
        ({"X": DESIGN["X"][:, [0, 0]]}, NoEstimateError, "collinear"),
        ({"groups": STAND[1:]}, InputError, "groups has length 63"),
        ({"groups": np.where(STAND, STAND, np.nan)}, InputError, "groups must have no missing"),
        ({"groups": None}, InputError, "groups must be one-dimensional"),
        ({"n_nodes": 0}, InputError, "n_nodes must be at least 1"),
        ({"n_nodes": 1, "adaptive": False}, InputError, "n_nodes must be at least 2"),
        ({"n_nodes": 10**4}, InputError, "n_nodes must be at most"),
        ({"adaptive": "no"}, InputError, "adaptive must be"),
    ],
)
def test_refusals(changes, error, words):
    with pytest.raises(error, match=words):
        life.fit_mixed(**{"time": SAMPLE[0], "failed": SAMPLE[1], **DESIGN, **changes})


@pytest.mark.kernel
@pytest.mark.parametrize("dist", ["weibull", "exponential", "lognormal"])
def test_batch_equals_single_fits(dist):
    time, failed = life.simulate(
        64, **DESIGN, **TRUTH, sigma_group=0.5, stop_time=859, size=30, rng=1
    )
    time[3, 5], failed[4] = np.nan, False
    batch = life.fit_batch(time, failed, **DESIGN, dist=dist)
    assert batch.status[3:5].tolist() == [Status.BAD_INPUT, Status.NO_FAILURES]
    assert np.isnan(batch.sigma_group[3:5]).all() and np.isnan(batch.cov[3:5]).all()
    assert "sigma_group" in batch.summary()
    for i in np.flatnonzero(batch.ok):
        fit = life.fit_mixed(time[i], failed[i], **DESIGN, dist=dist)
        ours = batch.sigma_group[i], batch.loglik[i]
        assert ours == pytest.approx((fit.sigma_group, fit.loglik), abs=1e-10)
        assert batch.on_boundary[i] == fit.on_boundary
        np.testing.assert_allclose(batch.cov[i], fit.cov, rtol=1e-8, atol=1e-15)
        np.testing.assert_allclose(batch.se_sigma_group[i], fit.se_sigma_group)


def test_batch_has_the_same_bits_on_any_workers():
    samples = life.simulate(64, **DESIGN, **TRUTH, sigma_group=0.3, stop_after=4, size=700, rng=2)
    expected = life.fit_batch(*samples, **DESIGN)
    assert expected.ok.all()
    with ProcessPoolExecutor(1) as pool:
        for workers in (2, pool):
            found = life.fit_batch(*samples, **DESIGN, workers=workers)
            np.testing.assert_array_equal(found.cov, expected.cov)


def test_batch_refuses_a_hopeless_design_and_warns_of_few_nodes():
    time, failed = (x[None] for x in SAMPLE)
    with pytest.raises(NoEstimateError, match="one group"):
        life.fit_batch(time, failed, groups=0 * STAND)
    with pytest.warns(ConvergenceWarning, match="1 of the 1 fits"):
        life.fit_batch(time, failed, **DESIGN, n_nodes=4, adaptive=False)
    assert life.fit_batch(time, failed).sigma_group is None
