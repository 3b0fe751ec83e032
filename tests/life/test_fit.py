import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from relcore import NoEstimateError, datasets, life
from relcore.kernels import life_loglik
from tests.life.oracles import DISTS, is_log, mixed_sample, plain_loglik, point_of
from tests.support import reference, shared_data

inf = np.inf
seeds = st.integers(0, 2**32)
dists = st.sampled_from(DISTS)


def assert_at_maximum(fit, **sample):
    """Newton's step from the estimate is a negligible share of a standard error."""
    value, gradient, hessian = life_loglik(fit.coef, fit.sigma, dist=fit.dist, **sample)
    free = slice(fit.n_parameters)
    assert_allclose(fit.loglik, value, rtol=1e-11, atol=1e-11)
    assert gradient @ fit.cov @ gradient < 1e-15
    root = fit.cov_factor[free, free]
    assert_allclose(-root.T @ hessian[free, free] @ root, np.eye(fit.n_parameters), atol=1e-6)


def test_zelen():
    fit = life.fit("time", "failed", X=["volts", "celsius"], data=datasets.zelen())
    assert fit.names == ("intercept", "volts", "celsius")
    # To the digits of the independent recomputation.
    assert_allclose(fit.coef, [13.407017, -0.00591082, -0.0289047], rtol=2e-6)
    assert_allclose(fit.se[:3], [2.29584, 0.00103979, 0.0128970], rtol=5e-6)
    assert_allclose([fit.shape, fit.loglik], [2.748694, -244.242343], atol=5e-7, rtol=0)
    assert_allclose([fit.aic, fit.bic], np.array([8, 4 * np.log(64)]) + 2 * 244.242343)
    expected = [[280.76, 1309.92], [169.58, 1029.49], [464.82, 1666.74]]
    assert_allclose(list(fit.quantile([0.01, 0.5], [200, 170])), expected, atol=0.005)


@pytest.mark.kernel
@pytest.mark.parametrize("case", reference("life_hard_cases"), ids=lambda case: case["name"])
def test_hard_cases(case):
    sample = {key: case[key] for key in case.keys() - {"name", "expected", "reason"}}
    if case["expected"] is None:
        with pytest.raises(NoEstimateError):
            life.fit(**sample)
        return
    fit = life.fit(**sample)
    for name, value in case["expected"].items():
        assert_allclose(getattr(fit, name), value, rtol=1e-7)


@pytest.mark.parametrize("case", reference("survreg"), ids=lambda c: f"{c['file']}-{c['dist']}")
def test_against_survreg(case):
    data = shared_data(f"{case['file']}.csv")
    time, *upper = case["time"]
    fit = life.fit(
        time,
        "failed" if "failed" in data and not upper else None,
        upper=upper[0] if upper else None,
        counts=case["counts"],
        X=case["X"],
        dist=case["dist"],
        data=data,
    )
    for name in ("coef", "sigma", "loglik"):
        assert_allclose(getattr(fit, name), case[name], rtol=1e-6)
    assert_allclose(fit.se[: fit.n_parameters], case["se"], rtol=1e-6)


@pytest.mark.parametrize("dist", DISTS)
def test_against_a_general_optimiser(dist):
    sample = mixed_sample(dist, 40, 3, n_covariates=1)
    fit = life.fit(dist=dist, **sample)
    free = np.array([1, 1, dist != "exponential"])
    best = optimize.minimize(
        lambda point: -plain_loglik(point * free, dist, **sample), [2, 0, 0], jac="3-point"
    )
    # The optimiser stops at a gradient of 1e-5.
    assert_allclose(point_of(fit), best.x, atol=1e-5)
    assert_allclose(fit.loglik, -best.fun, rtol=1e-10)


@pytest.mark.kernel
@given(dists, seeds, st.integers(20, 300), st.integers(0, 6), st.booleans())
def test_the_estimate_is_a_maximum(dist, seed, n, n_covariates, truncated):
    sample = mixed_sample(dist, n, seed, n_covariates, truncated)
    assert_at_maximum(life.fit(dist=dist, **sample), **sample)


@given(dists.filter(lambda d: d != "exponential"), seeds, st.sampled_from([0.01, 0.3, 1, 100]))
def test_a_fixed_sigma(dist, seed, sigma):
    sample = mixed_sample(dist, 30, seed, truncated=False)
    fit = life.fit(dist=dist, sigma=sigma, **sample)
    assert (fit.sigma, fit.se[-1], fit.n_parameters) == (sigma, 0, 3)
    assert_at_maximum(fit, **sample)


@given(dists, seeds, st.sampled_from([1e-150, 1e-12, 1e12, 1e150]))
def test_the_unit_of_time_changes_only_what_it_should(dist, seed, unit):
    sample = mixed_sample(dist, 30, seed)
    fit = life.fit(dist=dist, **sample)
    scaled = life.fit(
        dist=dist, **sample | {k: sample[k] * unit for k in ("time", "upper", "entry")}
    )
    n_exact = sample["counts"] @ (sample["time"] == sample["upper"])
    assert_allclose(scaled.loglik, fit.loglik - n_exact * np.log(unit), rtol=1e-11)
    assert_allclose(scaled.sigma, fit.sigma * (1 if is_log(dist) else unit), rtol=1e-9)
    expected = np.array(list(fit.quantile(0.3, [1, 1]))) * unit
    assert_allclose(list(scaled.quantile(0.3, [1, 1])), expected, rtol=1e-7)


@given(dists, seeds, st.sampled_from([1e-200, 1e-9, 1, 1e9, 1e200]))
def test_the_origin_and_unit_of_a_covariate_change_no_prediction(dist, seed, unit):
    sample = mixed_sample(dist, 30, seed)
    fit = life.fit(dist=dist, **sample)
    moved = life.fit(dist=dist, **sample | {"X": (sample["X"] + 1e6) * unit})
    at = np.array([0.5, -1])
    # The shift itself rounds the covariates by 1e-10.
    for method in ("wald", "lr"):
        before = fit.reliability(2.0, at, method=method)
        assert_allclose(
            list(moved.reliability(2.0, (at + 1e6) * unit, method=method)), list(before), atol=1e-8
        )
    assert_allclose(moved.se[1:3] * unit, fit.se[1:3], rtol=1e-8)


@given(dists, seeds)
def test_counts_are_repeated_rows_in_any_order(dist, seed):
    sample = mixed_sample(dist, 40, seed)
    sample["counts"][::7] = 0
    order = np.random.default_rng(seed).permutation(np.repeat(np.arange(40), sample["counts"]))
    fit = life.fit(dist=dist, **sample)
    rows = life.fit(dist=dist, **{k: v[order] for k, v in sample.items() if k != "counts"})
    for name in ("coef", "sigma", "cov", "loglik", "bic"):
        assert_allclose(getattr(fit, name), getattr(rows, name), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("dist", DISTS)
@pytest.mark.parametrize("n_running", [1e3, 1e9, 1e15])
def test_the_heaviest_censoring(dist, n_running):
    sample = {"time": [1, 2, 3, 4], "failed": [1, 1, 1, 0], "counts": [1, 1, 1, n_running]}
    assert_at_maximum(life.fit(dist=dist, **sample), **sample)


@pytest.mark.parametrize("dist", DISTS)
@pytest.mark.parametrize(
    "sample",
    [
        {"time": [1, 2]},
        {"time": [1, 2], "failed": [1, 0]},
        {"time": [5, 5, 5, 5.001], "failed": [1, 1, 1, 0]},
        {"time": [1e-30, 1, 1e30]},
        {"time": [1, 2, 3, 1e12], "counts": [1e6, 1e6, 1e6, 1]},
        {"time": np.r_[np.linspace(1, 1.01, 5000), 1e-3, 1e3]},
        {"time": [1, 2.5], "upper": [2, 3]},
        {"time": [1, 2, 3], "upper": [1 + 1e-13, 2 + 1e-13, 1e200]},
        {"time": [1, 2, 3, -inf], "upper": [1, 2, 1.7e308, 1e300], "entry": 1e-300},
    ],
)
def test_awkward_samples_that_have_a_maximum(dist, sample):
    assert_at_maximum(life.fit(dist=dist, **sample), **sample)


def test_times_that_share_twelve_digits():
    offsets = np.array([1.0, 2, 4, 7, 12])
    assert_allclose(
        life.fit(1e12 + offsets).sigma * 1e12, life.fit(offsets, dist="sev").sigma, rtol=1e-10
    )


def test_closed_forms():
    time = np.array([3.0, 8, 11, 20, 35])
    lognormal = life.fit(time, dist="lognormal")
    assert_allclose(
        [*lognormal.coef, lognormal.sigma], [np.log(time).mean(), np.log(time).std()], rtol=1e-13
    )
    exponential = life.fit(time, [1, 1, 0, 1, 0], entry=[0, 1, 2, 0, 30], dist="exponential")
    assert_allclose(np.exp(exponential.coef), (time.sum() - 33) / 3, rtol=1e-13)
    assert_allclose(exponential.se, [3**-0.5, 0], rtol=1e-9)


def test_nearly_collinear_columns_keep_their_digits():
    rng = np.random.default_rng(5)
    x = np.linspace(10, 11, 200)
    X, y = np.column_stack([x, x**2, x**3, x**4]), rng.normal(size=200)
    expected = np.polynomial.Polynomial.fit(x, y, 4)(x)
    assert_allclose(life.fit(y, X=X, dist="normal").location(X).estimate, expected, atol=1e-8)


@pytest.mark.parametrize("dist", ["weibull", "normal"])
def test_scipy_censored_data(dist):
    data = stats.CensoredData([1.5, 2, 4], left=[1], right=[5, 3], interval=[[2, 3.5]])
    fit = life.fit(data, dist=dist)
    theirs = stats.weibull_min.fit(data, floc=0) if is_log(dist) else stats.norm.fit(data)
    ours = (fit.shape, 0, np.exp(fit.coef[0])) if is_log(dist) else (fit.coef[0], fit.sigma)
    # SciPy's simplex search stops at 1e-4.
    assert_allclose(ours, theirs, atol=2e-4)


def test_the_two_ways_to_say_that_a_unit_is_running_agree():
    fit = life.fit([1, 2, 3, 4, 0], [1, 1, 0, 0, 0])
    for upper in ([1, 2, None, np.nan, inf], [1, 2, inf, inf, inf]):
        assert life.fit([1, 2, 3, 4, 0], upper=upper).sigma == fit.sigma
    assert life.fit([1, 2, 3, 4, 0], [1, 1, 0, 0, 0], upper=upper).sigma == fit.sigma


@pytest.mark.kernel
@pytest.mark.parametrize("dist", ["weibull", "lognormal", "logistic"])
def test_many_rows_agree_whether_or_not_their_columns_are_whitened(dist):
    """Nearly orthonormal columns are left as they are, and correlated ones are not."""
    X = np.random.default_rng(0).normal(size=(12_000, 3))
    time, failed = life.simulate(
        12_000, coef=[3, 0.5, 0, -0.2], sigma=0.5, X=X, stop_time=30, rng=1
    )
    mixing = np.array([[1, 1, 1], [0, 0.01, 1], [0, 0, 0.01]])
    plain, mixed = (life.fit(time, failed, X=x, dist=dist) for x in (X, X @ mixing))
    assert_allclose(plain.coef[1:], mixing @ mixed.coef[1:], rtol=1e-8)
    for method in ("wald", "lr"):
        ours, theirs = plain.cdf(9, X[0], method=method), mixed.cdf(9, X[0] @ mixing, method=method)
        assert_allclose(list(ours), list(theirs), rtol=1e-8)
