"""What users do with the general life models."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from relcore import InputError, NoEstimateError, inference, life, predict
from tests.life.model_oracles import BS, GG, IG, loglik

RNG = np.random.default_rng(5)
X, LOT = RNG.normal(size=80), np.repeat(["a", "b"], 40)
LIFE = 20 + 100 * RNG.weibull(2, 80) * np.exp(0.3 * X)
TIME, FAILED = np.minimum(LIFE, 170), LIFE < 170
TABLE = pd.DataFrame({"time": TIME, "failed": FAILED, "x": X, "lot": LOT})
SAMPLE = {"time": TIME, "upper": np.where(FAILED, TIME, np.inf)}
EARLY = {"time": [1, 2, 3, 5, 8, 13, 21, 40, 60.0], "failed": np.arange(9) < 8}
EARLY["counts"] = [1] * 8 + [12]
DROP = stats.chi2.ppf(0.95, 1) / 2
MODELS = [
    *({"dist": dist} for dist in ("gamma", GG, BS, IG, "gompertz")),
    {"threshold": True},
    {"threshold": -5, "dist": "gamma"},
    {"limited": True},
    {"limited": True, "threshold": True, "dist": "lognormal"},
    {"dist": "normal", "X_sigma": "lot"},
    {"dist": GG, "X_sigma": "lot", "fixed": {"Q": 0.5}},
]


def fit(**options):
    return life.fit("time", "failed", data=TABLE, **options)


@pytest.mark.parametrize("covariates", [None, "x"])
@pytest.mark.parametrize("options", MODELS, ids=str)
def test_a_fit_is_a_whole_life_in_any_unit(options, covariates):
    found = fit(X=covariates, **options)
    at = {"x": 0.5, "lot": "b"} if covariates or "X_sigma" in options else None
    median = found.quantile(0.5, at)
    assert_allclose(found.cdf(median.estimate, at).estimate, 0.5)
    assert_allclose(found.to_scipy(at).sf(90), found.reliability(90, at).estimate)
    profile = found.quantile(0.5, at, method="lr")
    # The limits of a quantile and of the share failed describe one region.
    assert_allclose(found.cdf(profile.low, at, method="lr").high, 0.5, rtol=1e-5)
    assert pickle.loads(pickle.dumps(found)).quantile(0.5, at) == median
    for name, value in found.params.items():
        for method in ("wald", "lr"):
            estimate, low, high = found.interval(name, method=method)
            assert_allclose(estimate, value)
            assert low <= estimate <= high
        assert name in str(found.summary())
    assert len(found.cov_names) == len(found.se) == len(found.params)
    assert_allclose(found.coef_interval().high, found.coef + 1.959964 * found.se[: len(found.coef)])
    assert_allclose(
        found.residuals("martingale"), FAILED - found.residuals("cox-snell"), atol=1e-12
    )
    assert 0.5 < found.residuals().std() < 1.5

    for unit in (1e-100, 1e100):
        moved = {**options, "threshold": -5 * unit} if options.get("threshold") == -5 else options
        table = TABLE.assign(time=TIME * unit)
        other = life.fit("time", "failed", X=covariates, data=table, **moved)
        assert_allclose(other.loglik + FAILED.sum() * math.log(unit), found.loglik, atol=1e-8)
        assert_allclose(np.divide(list(other.quantile(0.5, at)), unit), list(median), rtol=1e-6)


@pytest.mark.parametrize("options", MODELS[:8], ids=str)
def test_fixing_a_parameter_at_its_limit_loses_the_critical_value(options):
    found = fit(X=None, **options)
    for name in found.params.keys() - ({"threshold"} if options.get("threshold") == -5 else set()):
        low = found.interval(name, method="lr").low
        held = fit(**options, fixed={name: low})
        assert held.params[name] == low
        assert held.n_parameters == found.n_parameters - 1
        if name == "threshold" or "threshold" not in options:
            assert_allclose(life.lr_test(held, found).pvalue, 0.05, rtol=1e-5)


def test_what_the_concave_solver_can_do_stays_on_it():
    for options in ({"shape": 2}, {"fixed": {"shape": 2}}, {"fixed": {"sigma": 0.5}}):
        assert isinstance(found := fit(**options), life.LifeFit)
        assert found.loglik == fit(sigma=0.5).loglik
    assert isinstance(fit(fixed={}, threshold=False), life.LifeFit)
    plain, general = fit(X="x"), fit(X="x", threshold=0)
    assert_allclose(general.cov[:3, :3], plain.cov, rtol=1e-6)
    assert_allclose(general.residuals("cox-snell"), plain.residuals("cox-snell"))
    assert_allclose(list(general.acceleration_factor(1, 0)), list(plain.acceleration_factor(1, 0)))
    known = fit(X="x", fixed=plain.params)
    assert known.n_parameters == 0
    assert_allclose(known.loglik, plain.loglik)


def test_a_spread_and_a_location_for_each_lot_is_a_fit_of_each():
    both = fit(X="lot", X_sigma="lot", dist="lognormal")
    parts = [life.fit(TIME[lot == LOT], FAILED[lot == LOT], dist="lognormal") for lot in "ab"]
    assert_allclose(both.loglik, sum(each.loglik for each in parts))
    for at in ({"lot": "b"}, "b"):
        found, expected = both.quantile(0.1, at, method="lr"), parts[1].quantile(0.1, method="lr")
        assert_allclose(list(found), list(expected), rtol=1e-6)
    assert "shape" not in str(both.summary())
    with pytest.raises(InputError, match="differ in sigma"):
        both.acceleration_factor("a", "b")
    named, plain = fit(X="x", X_sigma="x"), life.fit(TIME, FAILED, X=X, X_sigma=X)
    assert plain.mean([1.0, 2.0]) == named.mean({"x": [1, 2]}) == plain.mean([[1, 1], [2, 2]])


def highest(function, start):
    """By Nelder and Mead's method, which needs no derivatives."""
    options = {"xatol": 1e-8, "fatol": 1e-10}
    cost = lambda x: -np.nan_to_num(function(*x), nan=-1e9, neginf=-1e9)  # noqa: E731
    return -optimize.minimize(cost, start, method="Nelder-Mead", options=options).fun


def test_a_quantile_near_the_limited_fraction():
    found = life.fit(**EARLY, limited=True)
    sample = {**EARLY, "time": np.array(EARLY["time"])}
    sample["upper"] = np.where(EARLY["failed"], EARLY["time"], np.inf)
    fraction, least, _ = found.interval("fraction", method="lr")
    p = np.array([least * 0.97, least * 1.03, fraction * 1.1, 0.7])
    estimate, low, high = found.quantile(p, method="lr")
    assert list(np.isinf(estimate)) == [False, False, True, True]
    assert list(np.isinf(high)) == [False, True, True, True]
    for share, t in [*zip(p, low, strict=True), (p[0], high[0])]:

        def held(log_sigma, x, share=share, t=t):
            sigma, fraction = math.exp(log_sigma), share + (1 - share) * math.sin(x) ** 2
            mu = math.log(t) - sigma * np.log(-np.log1p(-share / (fraction + 1e-300)))
            return loglik("weibull", sample, mu, sigma, fraction=fraction)

        best = max(highest(held, [0, x]) for x in (0.05, 0.5, 1.5))
        assert_allclose(best, found.loglik - DROP, atol=1e-5)
    wald = found.quantile([0.05, fraction * 0.9, 0.7])
    assert list(np.isinf(wald.high)) == [False, True, True]
    assert wald.low[2] == low[3]


def test_a_mean_when_some_units_may_never_fail():
    found, plain = fit(limited=True), fit()
    level = stats.chi2.cdf(2 * (DROP - found.loglik + plain.loglik), 1)
    assert found.mean().high == math.inf
    assert_allclose(
        found.mean(method="lr").low, plain.mean(level=level, method="lr").low, rtol=1e-6
    )
    complete = life.fit(LIFE, limited=True)
    assert complete.on_boundary
    assert "boundary" in str(complete.summary())
    assert_allclose(complete.mean().estimate, life.fit(LIFE).mean().estimate)
    assert life.lr_test(life.fit(LIFE), complete).pvalue == 1
    assert life.fit(LIFE, fixed={"fraction": 0.9}).mean().low == math.inf


def test_a_gompertz_with_a_negative_shape():
    found = life.fit(**EARLY, dist="gompertz")
    ever = -math.expm1(found.params["rate"] / found.shape)
    assert_allclose(found.cdf(math.inf).estimate, ever)
    assert tuple(found.mean()) == (math.inf,) * 3
    estimate, low, high = found.quantile(ever * 1.1)
    assert estimate == high == math.inf
    assert_allclose(found.cdf(low, method="lr").high, ever * 1.1, rtol=1e-5)
    assert "never fail" in str(found.summary())


def test_a_mean_with_a_heavy_tail():
    time = np.exp(-1.1 * np.log(-np.log((np.arange(30) + 0.5) / 30)))
    general, plain = life.fit(time, dist=GG, fixed={"Q": -1}), life.fit(time, dist="frechet")
    assert general.mean().estimate == math.inf
    assert_allclose(list(general.mean()), list(plain.mean()), rtol=1e-5)


def test_before_the_threshold():
    found = life.fit(TIME + 100, FAILED, threshold=True)
    estimate, low, high = found.interval("threshold", method="lr")
    assert high <= TIME.min() + 100
    assert tuple(found.cdf(low - 1, method="lr")) == (0, 0, 0)
    t = (low + estimate) / 2
    share = found.cdf(t, method="lr")
    assert share.estimate == share.low == 0
    assert_allclose(found.quantile(share.high, method="lr").low, t, rtol=1e-4)
    assert_allclose(list(found.reliability(t)), [1, 1 - share.high, 1])


def test_a_negative_threshold():
    time = stats.weibull_min(4, loc=-30, scale=100).ppf((np.arange(40) + 0.5) / 40)
    found = life.fit(time, threshold=True)
    shape, scale, threshold = found.params.values()
    frozen, p = stats.weibull_min(shape, threshold, scale), [1e-6, 0.5]
    assert threshold < 0
    assert_allclose(found.quantile(p).estimate, frozen.ppf(p))
    assert_allclose([found.mean().estimate, found.cdf(0).estimate], [frozen.mean(), frozen.cdf(0)])


def test_a_threshold_that_may_be_minus_infinity():
    time = stats.lognorm(0.2, loc=50, scale=100).ppf((np.arange(25) + 0.5) / 25)
    found = life.fit(time, dist="lognormal", threshold=True)
    assert found.loglik - life.fit(time, dist="normal").loglik < DROP
    limits = {name: found.interval(name, method="lr") for name in found.params}
    assert (limits["threshold"].low, limits["sigma"].low) == (-math.inf, 0)
    assert limits["mu"].high == math.inf


def test_a_threshold_at_the_start_of_an_inspection_interval():
    edges = np.array([0.03, 0.1, 0.36, 1.2, 4, np.inf])
    rows = {"time": edges[:-1], "upper": edges[1:], "counts": [1, 0, 2, 3, 2]}
    found = life.fit(**rows, threshold=True)
    estimate, low, high = found.interval("threshold")
    assert found.on_boundary
    assert_allclose(estimate, 0.03)
    for threshold in (-1, 0, 0.029, 0.031, 0.09):
        assert life.fit(**rows, threshold=threshold).loglik < found.loglik
    for threshold in (low, high):
        assert_allclose(life.fit(**rows, threshold=threshold).loglik, found.loglik - DROP)
    known = life.fit(**rows, threshold=0.03).quantile(0.5, method="lr")
    assert_allclose(list(found.quantile(0.5, method="lr")), list(known), rtol=1e-6)
    assert "corner" in str(found.summary())


def test_nested_models():
    weibull, general = fit(X="x"), fit(X="x", dist=GG)
    for dist, df in (("weibull", 1), ("lognormal", 1), ("gamma", 1), ("exponential", 2)):
        null = fit(X="x", dist=dist)
        test = life.lr_test(null, general)
        assert_allclose(test.pvalue, stats.chi2.sf(2 * (general.loglik - null.loglik), df))
    plain, limited = life.fit(**EARLY), life.fit(**EARLY, limited=True)
    test = life.lr_test(plain, limited)
    assert test.tests_boundary
    assert_allclose(test.pvalue, stats.chi2.sf(test.statistic, 1) / 2)
    assert not life.lr_test(life.fit(**EARLY, fixed={"fraction": 0.5}), limited).tests_boundary
    for null, full, flaw in (
        (general, weibull, "is no weibull"),
        (fit(dist=BS), general, "is no generalized-gamma"),
        (weibull, fit(dist=GG), "cannot reproduce"),
        (fit(threshold=True), general, "only full has threshold at 0"),
        (weibull, fit(X="x", dist=GG, fixed={"Q": 1}), "the same model"),
        (general, "saturated", "needs a location-scale model"),
    ):
        with pytest.raises(InputError, match=flaw):
            life.lr_test(null, full)


def test_compare_takes_the_models_by_name():
    names = ["weibull", "weibull+threshold", "gamma", "exponential+threshold"]
    found = life.compare(TIME, FAILED, dists=names)
    assert set(found.dists) == set(names[:3])
    assert list(found.refused) == names[3:]
    assert found["weibull+threshold"].loglik == fit(threshold=True).loglik
    assert len(life.compare(TIME, FAILED)) == 9


def test_what_needs_a_location_scale_model_refuses_by_name():
    found = fit(dist="gamma")
    with pytest.raises(InputError, match=r"location-scale.*not gamma"):
        predict.k_of_m(found, 1, 5)
    with pytest.raises(InputError, match=r"location-scale.*not gamma"):
        inference.test_parameter(found, "shape", 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": 2, "dist": "lognormal"}, "has none"),
        ({"shape": -1}, "shape must be"),
        ({"shape": -1, "dist": "gamma"}, "shape must lie between 0"),
        ({"shape": 2, "sigma": 1}, "cannot be fixed as well"),
        ({"shape": 2, "fixed": {"shape": 2}}, "given twice"),
        ({"fixed": {"beta": 2}}, "must be one of"),
        ({"fixed": {"fraction": 1.5}}, "between 0 and 1"),
        ({"fixed": [2]}, "must map names"),
        ({"threshold": 1e3}, "below the first failure"),
        ({"threshold": "yes"}, "threshold must hold real"),
        ({"threshold": True, "dist": "normal"}, "already a shift"),
        ({"limited": 0.5}, "limited must be"),
        ({"limited": True, "cutoff": 500}, "say nothing of the fraction"),
        ({"cutoff": 100}, "cutoff must be at least"),
        ({"X_sigma": "x", "dist": "gompertz"}, "no sigma to vary"),
        ({"X_sigma": [1, 2]}, "X_sigma"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        fit(**options)


@pytest.mark.parametrize(
    ("time", "options", "reason"),
    [
        ([5, 6], {"failed": [0, 0], "dist": "gamma"}, "no failures"),
        ([5, 6], {"failed": [0, 0], "threshold": True, "limited": True}, "no failures"),
        ([5, 5, 5], {"dist": "gompertz"}, "tied at 5.*shape="),
        ([5, 9, 9], {"failed": [1, 0, 0], "limited": True}, "sigma falls to zero"),
        (100 - np.exp(np.arange(12) / 3), {"threshold": True}, "minus infinity.*'sev'"),
        (10 - np.arange(12) / 3.9 * np.arange(12) / 4, {"cutoff": 10}, "later cutoff"),
        ([1, 2, 3, 4, 5], {"X": [0, 0, 0, 0, 1], "X_sigma": [0, 0, 0, 0, 1]}, "level of X_sigma"),
        ([1, 2, 3, 4, 5], {"X_sigma": [1] * 5}, "constant"),
    ],
)
def test_refusals_say_why(time, options, reason):
    with pytest.raises(NoEstimateError, match=reason):
        life.fit(time, **options)
