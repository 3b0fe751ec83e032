"""The fit with a location for each group, against life.fit with a column for each."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore import NoEstimateError, life
from tests.life.oracles import DISTS
from tests.support import shared_data


def make_sample(kind, n_groups, size=8):
    rng = np.random.default_rng(n_groups)
    group = rng.permutation(np.arange(n_groups * size) // size)
    time = rng.weibull(3, len(group)) * np.exp(3 + group / n_groups)
    stop = 1.1 * np.exp(3 + group / n_groups)
    sample = {"time": np.minimum(time, stop), "failed": time < stop}
    if kind == "intervals":
        sample = {"time": np.floor(time / 4) * 4, "upper": np.floor(time / 4) * 4 + 4}
    if kind == "truncated":
        sample |= {"entry": sample["time"] * rng.uniform(0, 0.4, len(group))}
    return sample | {"counts": rng.integers(1, 4, len(group))}, group


@pytest.mark.kernel
@pytest.mark.parametrize("kind", ["censored", "intervals", "truncated"])
@pytest.mark.parametrize("dist", DISTS)
def test_stage_one(dist, kind):
    sample, group = make_sample(kind, 6)
    found = life.fit_two_stage(**sample, groups=group, dist=dist)
    dense = life.fit(**sample, X=np.eye(6)[group, 1:], dist=dist)
    rows = np.column_stack([np.ones(6), np.eye(6)[:, 1:]])
    variances = np.diag(rows @ dense.cov[:6, :6] @ rows.T)
    assert_allclose([found.loglik, found.sigma], [dense.loglik, dense.sigma], rtol=1e-8)
    assert_allclose(found.locations, rows @ dense.coef, rtol=1e-8)
    assert_allclose(found.variances, variances, rtol=1e-6)
    assert_allclose(found.se_log_sigma, dense.se[-1], rtol=1e-6)
    shared = np.average(rows @ dense.cov[:6, 6], weights=1 / variances)
    assert_allclose(found.cov_log_sigma, shared, rtol=1e-6, atol=1e-9)


def test_many_normal_groups_give_their_means_and_pooled_spread():
    y = np.random.default_rng(1).normal(size=(5000, 3))
    fit = life.fit_two_stage(y.ravel(), groups=np.arange(15_000) // 3, dist="normal")
    assert_allclose(fit.locations, y.mean(axis=1), atol=1e-9)
    assert fit.sigma == pytest.approx(np.sqrt(y.var(axis=1).mean()))


def test_truncated_groups_more_spread_than_an_exponential_are_refused():
    time = 5 + np.array([0.1, 0.2, 0.3, 9, 0.1, 0.1, 0.4, 20])
    with pytest.raises(NoEstimateError, match="truncation"):
        life.fit_two_stage(time, groups=np.arange(8) // 4, entry=5, dist="normal")


def test_groups_without_spread_are_refused():
    with pytest.raises(NoEstimateError, match="no estimate above zero"):
        life.fit_two_stage([1, 1, 2, 2, 5, 5], groups=list("aabbcc"))


@pytest.mark.parametrize("kind", ["censored", "intervals", "truncated"])
def test_lack_of_fit_with_many_conditions(kind):
    sample, group = make_sample(kind, 40)
    null = life.fit(**sample, X=1.0 * group)
    options = {"n_boot": 0 if kind == "intervals" else 10, "rng": 1}
    found = life.lr_test(null, **options)
    expected = life.lr_test(null, life.fit(**sample, X=np.eye(40)[group, 1:]), **options)
    assert (found.df, found.statistic) == (38, pytest.approx(expected.statistic))
    assert_allclose(found.null_statistics, expected.null_statistics, rtol=1e-7)


@pytest.mark.parametrize("is_mixed", [False, True])
@pytest.mark.parametrize("has_own_column", [False, True])
def test_lack_of_fit_leaves_out_a_condition_without_failures(is_mixed, has_own_column):
    sample, group = make_sample("censored", 5, size=16)
    sample["failed"] &= group != 2
    sample["X"] = 1.0 * group
    if is_mixed:
        sample["groups"] = 2 * group + np.arange(80) % 2
    fit = life.fit_mixed if is_mixed else life.fit
    expected = life.lr_test(fit(**{name: x[group != 2] for name, x in sample.items()}))
    if has_own_column:
        # Only survivors determine its slope, and it is constant once they are left out.
        sample["X"] = np.column_stack([group, (group == 2) * (np.arange(80) % 2 - 0.5)])
    found = life.lr_test(fit(**sample))
    assert (found.df, found.statistic) == (2, pytest.approx(expected.statistic, abs=1e-6))
    assert found.n_left_out == 1 + has_own_column
    assert "left out" in str(found.summary())


def test_lack_of_fit_of_device_a():
    data = shared_data("device_a.csv")
    fits = [
        life.fit("time_h", "failed", counts="count", formula=formula, dist="lognormal", data=rows)
        for formula, rows in [
            ("arrhenius(temp_c)", data),
            ("arrhenius(temp_c)", data[data.temp_c > 10]),
            ("C(temp_c)", data[data.temp_c > 10]),
        ]
    ]
    test = life.lr_test(fits[0])
    assert (test.df, test.n_left_out) == (1, 1)
    assert test.statistic == pytest.approx(2 * (fits[2].loglik - fits[1].loglik))
