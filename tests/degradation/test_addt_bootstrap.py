import dataclasses
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline
from scipy.optimize import brentq
from scipy.stats import chi2, f, norm, t

from relcore import ConvergenceWarning, InputError, Status
from relcore._base.streams import draw_key
from relcore._native import base
from relcore.degradation import fit_addt
from relcore.degradation._addt.bootstrap import METHODS
from relcore.degradation._addt.spline import SplinePlan
from tests.conventions.calls_core import AGED
from tests.coverage import studies_addt
from tests.degradation.addt_support import UNEVEN, ages, simulated, true_path


@pytest.fixture(scope="module")
def fit():
    return fit_addt(*simulated(rho=0.6, n_units=6), correlated=True)


@pytest.fixture(scope="module")
def boot(fit):
    return fit.bootstrap(199, reselect=True, calibrate=False, rng=1)


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        yield executor


def resample_by_hand(fit, n_boot, seed):
    """Section 3.4 on the rows of the data, with the library's own uniform numbers."""
    order = np.lexsort((fit.response, fit.time, fit.stress))
    time, stress, residuals = fit.time[order], fit.stress[order], fit.residuals[order]
    _, batch, count = np.unique(
        np.c_[stress, time], axis=0, return_inverse=True, return_counts=True
    )
    batch = batch.ravel()  # NumPy 2.0.0 gives a column.
    shrinkage = fit.rho / (fit.rho + (1 - fit.rho) / count)
    effects = shrinkage * np.bincount(batch, residuals) / count
    errors = residuals - effects[batch]
    effects, errors = (
        (x - x.mean()) / (x.std() or 1) * fit.sigma * np.sqrt(share)
        for x, share in ((effects, fit.rho), (errors, 1 - fit.rho))
    )
    is_effect = np.isin(np.arange(len(count) + len(batch)), np.cumsum(count + 1) - count - 1)
    for u in base.uniforms(draw_key(seed), 0, n_boot, len(is_effect)):
        shared = effects[(u[is_effect] * len(effects)).astype(int)]
        own = errors[(u[~is_effect] * len(errors)).astype(int)]
        yield fit.fitted[order] + shared[batch] + own, time, stress


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("model", "reselect", "correlated"),
    [("spline", False, True), ("spline", False, False), ("spline", True, None), ("kinetic", 0, 1)],
)
def test_replicates_are_refits_of_the_papers_resamples(model, reselect, correlated):
    fit = fit_addt(*simulated(rho=0.6, n_units=UNEVEN), model=model, correlated=correlated)
    held = {} if reselect or model != "spline" else {"degree": fit.degree, "knots": fit.knots}
    boot = fit.bootstrap(8, reselect=reselect, calibrate=False, rng=5)
    for i, data in enumerate(resample_by_hand(fit, 8, seed=5)):
        refit = fit_addt(*data, model=model, correlated=correlated, **held)
        found = boot.beta[i], boot.sigma[i], boot.rho[i], boot.degree[i], boot.n_knots[i]
        expected = refit.beta, refit.sigma, refit.rho, refit.degree, len(refit.knots)
        assert found == pytest.approx(expected, abs=1e-5)


def test_limits_are_order_statistics_of_each_replicates_own_answer(boot):
    assert len(set(zip(boot.degree, boot.n_knots, strict=True))) > 3
    slowdowns = 1 / ages(np.ones(2), np.array([30, 80]), boot.beta[:, None])[:, 0]
    paths, lives, early = [], [], []
    for i, (degree, n_knots) in enumerate(zip(boot.degree, boot.n_knots, strict=True)):
        spline = BSpline(boot.knot_vector[i, : n_knots + 2 * degree + 2], boot.coef[i], degree)
        paths.append(spline(30_000 / slowdowns[i]))
        for found, level in ((lives, 70), (early, 70 - boot.sigma[i] * norm.ppf(0.1))):
            found.append(brentq(lambda x, y, g: g(x) - y, 0, 2000, (level, spline)) * slowdowns[i])
    kelvins = 1 / (1 / 303.15 + np.log(1e5 / np.array(lives)) / boot.beta / 11604.518121550082)
    for interval, values in [
        (boot.interval("beta"), boot.beta),
        (boot.path(30_000, 30), paths),
        (boot.cdf(30_000, 30, threshold=70), norm.cdf(70, paths, boot.sigma)),
        (boot.mttf(30, threshold=70), lives),
        (boot.quantile(0.1, 30, threshold=70), early),
        (boot.thermal_index(70), kelvins - 273.15),
    ]:
        assert_allclose([interval.low, interval.high], np.sort(values)[[4, -5]], rtol=1e-9)
    assert boot.mttf(30, threshold=70).estimate == boot.fit.mttf(30, threshold=70)


def test_bias_correction_follows_efron_and_tibshirani(boot):
    bias = norm.ppf(np.mean(boot.sigma < boot.fit.sigma))
    _, low, high = boot.interval("sigma", level=0.8, method="bias-corrected")
    shares = [np.mean(boot.sigma <= limit) for limit in (low, high)]
    assert bias > 0.1
    assert_allclose(shares, norm.cdf(2 * bias + norm.ppf([0.1, 0.9])), atol=1.5 / 199)


def test_arrays_agree_with_scalars_across_blocks(boot):
    time = np.linspace(0, 2000, 1500)
    band = boot.path(time, [[50], [80]], method="bias-corrected")
    assert band.low.shape == (2, 1500)
    assert band.high[1, -9] == boot.path(time[-9], 80, method="bias-corrected").high


def test_replicates_that_never_reach_the_threshold_open_the_interval(boot):
    life = boot.mttf(80, threshold=boot.fit.coef[-1] + 1e-3)
    assert 0 < life.low < life.estimate < life.high == np.inf
    assert boot.thermal_index(boot.fit.coef[-1] + 1e-3).high == np.inf
    assert boot.mttf(80, threshold=boot.fit.coef[0] - 1e-3).low == 0
    assert boot.path(1999.9 / boot.fit.age(1, 30), 30).low == -np.inf


def test_replicates_that_do_not_bound_beta_open_the_interval():
    fit = fit_addt(*simulated(stresses=[40, 80], beta=1.0, sigma=3), degree=2, knots=0)
    boot = fit.bootstrap(200, rng=1)
    assert np.isinf(boot.beta).mean() > 0.05
    assert boot.mttf(30, threshold=70).high == boot.interval("beta").high == np.inf
    assert np.isfinite(tuple(boot.mttf(80, threshold=70)) + tuple(boot.path(500, 40))).all()
    assert boot.mc_error["beta"] == np.inf


def test_coverage_when_the_model_is_right():
    tests, time, celsius = simulated(path=lambda age: true_path(0) - age / 40, n_units=8, size=150)
    hits = []
    for seed, y in enumerate(tests):
        fit = fit_addt(y, time, celsius, degree=1, knots=0, correlated=False)
        _, low, high = fit.bootstrap(99, rng=seed).interval("beta", level=0.8)
        hits.append(low < 0.8 < high)
    assert np.mean(hits) == pytest.approx(0.8, abs=3 * np.sqrt(0.8 * 0.2 / 150))


def test_replicates_leave_the_ridge_that_the_fit_is_on():
    fit = fit_addt(**AGED, model="sqrt-exponential", correlated=False)
    assert fit.coef[2] > 1e15
    refits = [
        fit_addt(*data, model="sqrt-exponential", correlated=False).beta
        for data in resample_by_hand(fit, 10, seed=1)
    ]
    assert_allclose(fit.bootstrap(10, calibrate=False, rng=1).beta, refits, rtol=1e-6)


@pytest.mark.parametrize("correlated", [False, True])
def test_calibrated_limits_are_exact_in_a_balanced_linear_model(correlated):
    times = np.arange(1.0, 7.0)
    y, time, celsius = simulated(3, lambda age: 50 - 5 * age, times, [80], rho=0.8, n_initial=0)
    fit = fit_addt(y, time, celsius, degree=1, knots=0, correlated=correlated)
    boot, means = fit.bootstrap(20_000, rng=1), y.reshape(6, 4).mean(axis=1)
    between = 4 * np.sum((means - np.polyval(np.polyfit(times, means, 1), times)) ** 2)
    within = np.sum((y - means.repeat(4)) ** 2)
    squares, df = (between, 4) if correlated else (between + within, 22)
    _, *limits = boot.path(3.5, 80)
    found = [t.cdf((limits - y.mean()) / np.sqrt(squares / df / 24), df)]
    if correlated:
        rho = np.array(tuple(boot.interval("rho"))[1:])
        found.append(f.sf(between / 4 / (within / 18) / (1 + 4 * rho / (1 - rho)), 4, 18))
    else:
        found.append(chi2.sf(squares / np.square(tuple(boot.interval("sigma"))[1:]), df))
    assert_allclose(found, [[0.025, 0.975]] * 2, atol=3.5 * np.sqrt(0.025 * 0.975 / 20_000))


def test_the_default_covers_on_a_curved_path_with_few_batches():
    for what, _, level, n, covered, *_ in studies_addt.STUDIES[0](70):
        assert covered > level - 3 * np.sqrt(level * (1 - level) / n), what


def test_calibrated_replicates_vary_the_spline_and_allow_for_rho():
    fit = fit_addt(*simulated())
    boot = fit.bootstrap(400, rng=1)
    assert not fit.correlated
    assert boot.interval("rho").high > 0.1
    assert len(set(zip(boot.degree, boot.n_knots, strict=True))) > 3
    # The first coefficient is the initial value.
    assert_allclose([x[0] for x in boot.interval("coef")], tuple(boot.path(0, 80)), rtol=0.01)
    plain, corrected = (tuple(boot.mttf(30, threshold=70, method=x)) for x in METHODS)
    assert plain != corrected
    assert_allclose(plain, corrected, rtol=0.1)


def test_mc_error_is_the_scatter_of_the_limits():
    fit = fit_addt(*simulated(), degree=2, knots=0, correlated=False)
    boots = [fit.bootstrap(500, rng=seed) for seed in range(20)]
    scatter = np.std([tuple(boot.interval("beta")) for boot in boots], axis=0).max()
    assert 0.6 < np.mean([boot.mc_error["beta"] for boot in boots]) / scatter < 1.8


@pytest.mark.parametrize(
    ("model", "reselect", "n_boot"), [("spline", False, 300), ("spline", True, 9), ("sqrt", 0, 9)]
)
def test_workers_change_no_bit(pool, model, reselect, n_boot):
    fit, calls = fit_addt(*simulated(rho=0.5), model=model), []
    one = fit.bootstrap(n_boot, reselect=reselect, rng=3, progress=lambda *x: calls.append(x))
    assert len(calls) > 1
    for workers in (2, pool):
        other = fit.bootstrap(n_boot, reselect=reselect, rng=3, workers=workers)
        assert_array_equal(np.c_[one.beta, one.coef], np.c_[other.beta, other.coef])
    assert_array_equal(fit.bootstrap(5, reselect=reselect, rng=3).beta, one.beta[:5])
    assert not np.isin(fit.bootstrap(5, rng=4).beta, one.beta).any()


def test_failed_replicates_are_reported_and_left_out(fit, monkeypatch):
    fit_all = SplinePlan.fit

    def spoil_first(plan, batches, means, withins):
        means[0] = np.nan
        return fit_all(plan, batches, means, withins)

    monkeypatch.setattr(SplinePlan, "fit", spoil_first)
    with pytest.warns(ConvergenceWarning, match="1 of 50 replicates failed"):
        boot = fit.bootstrap(50, calibrate=False, rng=1)
    assert boot.status[0] == Status.NOT_CONVERGED
    assert np.isnan(boot.beta[0])
    assert np.isfinite(tuple(boot.mttf(30, threshold=70))).all()
    assert "1 replicates failed" in boot.summary()


def test_the_result_is_frozen_and_pickles(fit, boot):
    assert pickle.loads(pickle.dumps(boot)).summary() == boot.summary()
    assert fit.bootstrap(9, rng=1).interval("coef").low.shape == fit.coef.shape
    with pytest.raises(dataclasses.FrozenInstanceError):
        boot.reselect = False


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda boot: boot.fit.bootstrap(0), "n_boot must be at least"),
        (lambda boot: boot.fit.bootstrap(10**12), "GiB"),
        (lambda boot: boot.fit.bootstrap(9, workers=0), "workers must be"),
        (lambda boot: boot.interval("coef"), "name must be one of"),
        (lambda boot: boot.interval("beta", level=95), "level must be"),
        (lambda boot: boot.path(1, 50, method="bca"), "method must be one of"),
    ],
)
def test_bad_arguments(boot, call, message):
    with pytest.raises(InputError, match=message):
        call(boot)
