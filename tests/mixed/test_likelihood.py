"""The integral and its derivatives, at points that are not maxima."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from tests.mixed import oracles
from tests.mixed.oracles import brute_loglik, every_kind, native_loglik, right_censored

pytestmark = pytest.mark.kernel
LOG_DISTS = ["weibull", "lognormal", "loglogistic", "frechet"]


@pytest.mark.parametrize("dist", [*LOG_DISTS, "sev", "normal", "logistic", "lev"])
@pytest.mark.parametrize("sigma_group", [0.0, 0.3, 2.0])
def test_every_kind_of_row_matches_brute_force(dist, sigma_group):
    sample, point = every_kind(dist, [1, 2, 5, 12], 1), [1.8, 0.4, -0.2, -0.2, sigma_group]
    value = native_loglik(point, dist, sample)[0]
    assert value == pytest.approx(brute_loglik(point, dist, sample), abs=1e-8)


@pytest.mark.parametrize("dist", LOG_DISTS)
@pytest.mark.parametrize("spread", [3, 30, 300])
def test_groups_without_failures_under_a_large_variance(dist, spread):
    sample = right_censored(dist, [1, 3, 1, 3], 4, 0.5 * spread, share=0.4)
    assert any(np.isinf(rows["upper"]).all() for rows in oracles.split(sample))
    point = [2, 0.5, np.log(0.5), 0.5 * spread]
    expected = brute_loglik(point, dist, sample, n=400 + 40 * spread)
    assert native_loglik(point, dist, sample)[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("dist", ["sev", "normal", "logistic", "lev"])
def test_a_steep_wall_anywhere_leaves_a_normal_tail(dist):
    # The mean of Z moves the wall, and the rest of the error is of order 1 / spread^2.
    mean = oracles.STANDARD[dist].mean()
    for wall in (-5, -0.3, -0.05, 0, 0.05, 0.3, 5):
        sample = {"time": [1e5 * wall], "upper": [np.inf], "groups": [0]}
        value = native_loglik([-mean, 0, 1e5], dist, sample)[0]
        assert value == pytest.approx(stats.norm.logsf(wall), abs=1e-8)


@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
def test_groups_of_one_and_ten_thousand(dist):
    sample, point = right_censored(dist, [1, 200], 3, 0.7), [2, 0.5, -0.7, 0.7]
    counts = np.where(sample["groups"], 50, 1)
    expected = brute_loglik(point, dist, {**sample, "counts": counts})
    sample = {name: np.repeat(x, counts, axis=0) for name, x in sample.items()}
    assert native_loglik(point, dist, sample)[0] == pytest.approx(expected, abs=1e-8)


@given(st.integers(0, 10**6), st.floats(-3, 3), st.integers(1, 40))
def test_normal_data_have_a_closed_form(seed, log_spread, size):
    spread = 10.0**log_spread
    sample = right_censored("normal", [size, 3], seed, spread, sigma=1.0, share=1.0)
    expected = 0.0
    for rows in oracles.split(sample):
        residuals = rows["time"] - 2 - 0.5 * rows["X"][:, 0]
        n, mean = len(residuals), residuals.mean()
        expected += stats.norm.logpdf(residuals - mean).sum() + np.log(2 * np.pi / n) / 2
        expected += stats.norm.logpdf(mean, scale=np.hypot(spread, n**-0.5))
    for n_nodes in (1, 20):
        value = native_loglik([2, 0.5, 0, spread], "normal", sample, n_nodes)[0]
        assert value == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("n_nodes", [2, 20, 200])
def test_plain_rule_is_the_papers_formula(n_nodes):
    sample, point = right_censored("weibull", [8] * 4, 5, 1.0), np.array([2, 0.5, -0.7, 1.0])
    nodes, weights = special.roots_hermite(n_nodes)
    expected = sum(
        special.logsumexp(oracles.conditional(point, "weibull", rows, 2**0.5 * nodes), b=weights)
        - np.log(np.pi) / 2
        for rows in oracles.split(sample)
    )
    value = native_loglik(point, "weibull", sample, n_nodes, adaptive=False)[0]
    assert value == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("dist", LOG_DISTS)
def test_derivatives_match_high_precision_differences(dist):
    sample, point = every_kind(dist, [2, 3], 2), [1.8, 0.4, -0.2, 0.1, 0.5]
    _, gradient, hessian = native_loglik(point, dist, sample)
    direction = np.array([0.7, -0.4, 0.9, 0.6, -0.8])
    with mp.workdps(30):
        h = mp.mpf("1e-8")
        before, at, after = (
            oracles.precise_loglik(
                [x + k * h * d for x, d in zip(point, direction.tolist(), strict=True)],
                dist,
                sample,
            )
            for k in (-1, 0, 1)
        )
        first, second = (after - before) / (2 * h), (after - 2 * at + before) / h**2
    assert gradient @ direction == pytest.approx(float(first), abs=1e-7)
    assert direction @ hessian @ direction == pytest.approx(float(second), abs=1e-6)


def differences(function, point, h=1e-3):
    steps = h * np.eye(len(point))
    return np.array(
        [
            (
                8 * (function(point + s) - function(point - s))
                - function(point + 2 * s)
                + function(point - 2 * s)
            )
            / (12 * h)
            for s in steps
        ]
    )


@pytest.mark.parametrize("dist", LOG_DISTS)
@pytest.mark.parametrize("is_plain_data", [True, False])
@pytest.mark.parametrize(
    ("n_nodes", "adaptive"), [(20, True), (1, True), (2, True), (7, True), (5, False), (150, False)]
)
def test_each_rule_has_the_derivatives_of_its_own_value(dist, is_plain_data, n_nodes, adaptive):
    sample = every_kind(dist, [1, 4, 9, 30], 6)
    if is_plain_data:
        sample["time"] = np.maximum(sample["time"], sample["entry"]) + 0.1
        sample["upper"] = np.where(np.isinf(sample["upper"]), np.inf, sample["time"])
    point = np.array([1.8, 0.4, -0.2, 0.1, 0.9])

    def part(i):
        return lambda x: native_loglik(x, dist, sample, n_nodes, adaptive)[i]

    np.testing.assert_allclose(part(1)(point), differences(part(0), point), atol=2e-6, rtol=1e-7)
    if not adaptive or n_nodes >= 20:
        np.testing.assert_allclose(
            part(2)(point), differences(part(1), point), atol=1e-5, rtol=1e-6
        )


@pytest.mark.parametrize("n_nodes", [1, 2, 7])
@pytest.mark.parametrize("sigma_group", [1e-6, 0.9])
def test_few_adaptive_nodes_give_the_exact_hessian_where_they_give_the_exact_value(
    n_nodes, sigma_group
):
    sample, point = (
        right_censored("normal", [1, 4, 9], 1, 0.9, share=1),
        [2, 0.4, -0.5, sigma_group],
    )
    found, expected = (native_loglik(point, "normal", sample, n)[2] for n in (n_nodes, 20))
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("dist", LOG_DISTS)
def test_the_adaptive_hessian_converges_as_the_value_does(dist):
    sample, point = every_kind(dist, [5, 9, 30], 6), [1.8, 0.4, -0.2, 0.1, 0.9]
    exact = native_loglik(point, dist, sample)[2]
    errors = [np.abs(native_loglik(point, dist, sample, n)[2] - exact).max() for n in (1, 5, 17)]
    assert errors[0] > 10 * errors[1] > 1000 * errors[2]


def test_information_between_huge_groups_does_not_cancel():
    sample = right_censored("normal", [3] * 6, 1, 50.0, sigma=1.0, share=1.0)
    sample["counts"] = np.full(18, 10**6)
    hessian = native_loglik([2, 0.5, 0, 50.0], "normal", sample)[2]
    assert hessian[0, 0] == pytest.approx(-6 / 50**2, rel=1e-4)
