"""r* and bootstrap limits, against exact results, brute force and each other."""

import math
import pickle
from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import ConvergenceWarning, InputError, datasets, inference, life, plot, predict
from relcore._lifetime import laws
from relcore._lifetime.censoring import read_censoring
from relcore._lifetime.data import as_life_data
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.predictions import predict as predict_life
from relcore._lifetime.regression import make_regression
from relcore._likelihood.limits import as_any_request, parameter_limits
from relcore._likelihood.maximum import maximise
from relcore._native import life as native
from tests.coverage.life_designs import Design

TIME, FAILED = [17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0]
KINDS = "Type II", "Type I", "random", "inspections", "own inspections", "one inspection"
METHODS = "rstar", "bootstrap"


def ends(interval):
    return np.array(list(interval))[1:]


def request(method, n_boot=199):
    return as_any_request(0.95, "two-sided", method, n_boot, 1, 1)


class Pickling(Executor):
    def submit(self, function, *arguments):
        future = Future()
        function, arguments = pickle.loads(pickle.dumps((function, arguments)))
        future.set_result(function(*arguments))
        return future


@pytest.mark.kernel
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", ["sev", "normal", "logistic", "lev"])
@pytest.mark.parametrize("held", ["quantile", "sigma", "known sigma"])
def test_signed_roots_are_those_of_two_separate_fits(family, kind, held):
    """A quantile at z is held by moving the data to it and profiling."""
    model, z = DISTRIBUTIONS[family].model(0.5 if held == "known sigma" else None), -1.5
    hypothesis = "sigma" if held == "sigma" else "quantile", np.ones(1), z, np.zeros(1), 0.5, 0.0
    samples = []
    for sample in Design(kind, 12, 4).samples(19, 1):
        with np.errstate(divide="ignore"):
            logs = {k: x if k == "failed" else np.log(x) for k, x in sample.items()}
        samples.append(as_life_data(**{"failed": None} | logs, lowest=-math.inf)[0])
    time, failed, upper = (
        np.array(x) for x in zip(*((x.time, x.failed, x.bounds()[1]) for x in samples), strict=True)
    )
    roots = native.roots(model, samples[0], time, failed, upper, hypothesis)
    for rows, root in zip(samples, roots, strict=True):
        solver = native.Solver(model, rows)
        assert np.isnan(root) == bool(solver.status)
        if solver.status:
            continue
        name, p = hypothesis[0], float(np.exp(DISTRIBUTIONS[family].log_cdf(z)))
        limit = native.limits(model, None, name, np.ones(1), p, (root, root), solver)[1]
        assert limit == pytest.approx(0.5 if held == "sigma" else 0.5 * z, abs=1e-5)


# SciPy 1.13 divides by zero on the way to the right answer.
@pytest.mark.filterwarnings("ignore:divide by zero encountered in _nct")
def test_the_bootstrap_of_a_normal_sample_is_student_and_chi_square():
    y = np.array([3.1, 4.7, 5.2, 8.0])
    fit, s, tails = life.fit(y, dist="normal"), y.std(ddof=1), np.array([0.025, 0.975])
    options = {"method": "bootstrap", "n_boot": 39_999, "rng": 1}
    allowed = 4 * math.sqrt(0.025 * 0.975 / 40_000)
    mean = (ends(fit.mean(**options)) - y.mean()) / (s / 2)
    assert_allclose(stats.t.cdf(mean, 3), tails, atol=allowed)
    sigma = ends(fit.sigma_interval(**options))
    assert_allclose(stats.chi2.sf(3 * (s / sigma) ** 2, 3), tails, atol=allowed)
    b10 = (y.mean() - ends(fit.quantile(0.1, **options))) / (s / 2)
    assert_allclose(stats.nct.sf(b10, 3, 2 * stats.norm.isf(0.1)), tails, atol=allowed)
    shares = ends(fit.cdf(2.0, **options))
    observed = (y.mean() - 2.0) / (s / 2)
    assert_allclose(stats.nct.cdf(observed, 3, 2 * stats.norm.isf(shares)), tails, atol=allowed)


@pytest.mark.parametrize(("method", "allowed"), [("rstar", 1e-3), ("bootstrap", 4.5e-3)])
def test_an_exponential_mean_under_type_ii_is_chi_square(method, allowed):
    fit = life.fit([17, 42, 55, 55], [1, 1, 1, 0], counts=[1, 1, 1, 7], dist="exponential")
    found = ends(fit.mean(method=method, n_boot=19_999, rng=1))
    assert_allclose(stats.chi2.sf(2 * (114 + 7 * 55) / found, 6), [0.025, 0.975], atol=allowed)


def test_rstar_of_a_lognormal_mean_is_the_closed_form():
    found = life.fit(TIME, dist="lognormal").mean(method="rstar")
    assert_allclose(ends(found), ends(inference.lognormal_mean_interval(TIME)), rtol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_the_general_likelihood_agrees_with_the_location_scale_one(kind):
    """``age`` takes the general route; the limits of a quantile and of a share are one band."""
    fit = next(Design(kind, 30, 14, is_regression=True).fits(5))
    for method, rtol in (("rstar", 1e-3), ("bootstrap", 0.05)):
        options = {"method": method, "n_boot": 199, "rng": 1}
        share = fit.cdf(0.2, 1.0, **options)
        assert_allclose(ends(fit.cdf(0.2, 1.0, age=0, **options)), ends(share), rtol=rtol)
        assert_allclose(ends(fit.reliability(0.2, 1.0, **options)), 1 - ends(share)[::-1])
    share = fit.cdf(0.2, 1.0, method="rstar")
    assert fit.quantile(share.high, 1.0, method="rstar").low == pytest.approx(0.2, rel=1e-4)


def test_a_share_is_as_exact_as_a_quantile_with_three_failures():
    """The critical value then depends strongly on the share, so the search for it must converge."""
    options = {"method": "bootstrap", "n_boot": 1999, "rng": 1}
    for fit in Design("Type II", 20, 3).fits(10):
        _, low, high = fit.quantile(0.1, **options)
        shares = fit.cdf(low, **options).high, fit.cdf(high, **options).low
        assert_allclose(shares, 0.1, rtol=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_sides_arrays_units_and_counts(method):
    options = {"method": method, "rng": 1}
    fit = life.fit(TIME, FAILED)
    both = fit.quantile([0.1, 0.5], level=0.9, **options)
    lower, upper = (fit.quantile(0.5, side=side, **options) for side in ("lower", "upper"))
    assert_allclose([lower.low, upper.high], ends(both)[:, 1], rtol=1e-5)
    assert (lower.high, upper.low) == (math.inf, 0)
    other = life.fit(1e30 * np.array(TIME[:5]), FAILED[:5], counts=[1, 1, 1, 1, 2])
    assert_allclose(ends(other.quantile([0.1, 0.5], level=0.9, **options)) / 1e30, ends(both), 1e-4)
    assert_allclose(
        ends(fit.shape_interval(**options)), 1 / ends(fit.sigma_interval(**options))[::-1]
    )


@pytest.mark.parametrize("method", METHODS)
def test_quantities_that_are_certain_or_infinite(method):
    options = {"method": method, "n_boot": 199, "rng": 1}
    fit = life.fit(TIME, FAILED, X=[1, 2, 1, 2, 1, 2], sigma=0.5)
    assert list(fit.acceleration_factor(1, 1, **options)) == [1, 1, 1]
    assert list(fit.sigma_interval(**options)) == [0.5] * 3
    assert_array_equal(list(fit.cdf([0, math.inf], 1, **options)), [[0, 1]] * 3)
    assert_array_equal(list(fit.cdf([0, math.inf], 1, age=5, **options)), [[0, 1]] * 3)
    heavy = life.fit([1, 3, 20, 55, 400, 900], dist="loglogistic").mean(**options)
    assert 0 < heavy.low < heavy.high == heavy.estimate == math.inf


@pytest.mark.parametrize("workers", [2, Pickling()])
def test_the_limits_do_not_depend_on_the_workers(workers):
    fit, options = life.fit(TIME, FAILED), {"method": "bootstrap", "rng": 3}
    for ask, n_boot in ((fit.quantile, 30_000), (fit.hazard, 199)):
        alone = ask(0.5, n_boot=n_boot, **options)
        assert list(ask(0.5, n_boot=n_boot, workers=workers, **options)) == list(alone)


def general_life(law, rows, start, **given):
    regression = make_regression(law, rows)
    maximum = maximise(regression.model(rows, **given), start)
    return LawLife(regression, regression.design(np.empty(0)), maximum, None)


def test_a_truncated_sample_is_simulated_within_its_window():
    """The score of the simulated likelihoods has mean zero only if the lives follow the model."""
    rng = np.random.default_rng(1)
    entry, cutoff = rng.uniform(0.2, 0.6, 40), rng.uniform(1.0, 2.0, 40)
    rows = as_life_data(rng.uniform(entry, cutoff), None, lowest=0.0, entry=entry)[0]
    law = laws.limited(laws.location_scale(DISTRIBUTIONS["weibull"]))
    model, point = make_regression(law, rows).model(rows, cutoff), np.array([0.0, -0.7, -0.2])
    repeats = model.likelihood.repeat(point, (1, 2), slice(0, 400))
    scores = np.array([each.derivatives(model.space, point)[1][:2] for each in repeats])
    assert (np.abs(scores.mean(axis=0)) < 4 * scores.std(axis=0) / 20).all()


@pytest.mark.parametrize("is_cut_off", [False, True])
def test_rstar_and_the_bootstrap_agree_for_other_laws(is_cut_off):
    rng, law = np.random.default_rng(1), laws.location_scale(DISTRIBUTIONS["weibull"])
    lives = rng.weibull(2, 40)
    if is_cut_off:
        rows = as_life_data(lives[lives < 1.8][:15], None, lowest=0.0)[0]
        fitted = general_life(law, rows, [0, -0.7], cutoff=np.full(15, 1.8))
    else:
        lives[12:] = math.inf
        rows = as_life_data(np.minimum(lives, 4), lives < 4, lowest=0.0)[0]
        fitted = general_life(laws.limited(law), rows, [0, -0.7, -1])
    lr, rstar, boot = (
        np.log(ends(parameter_limits(fitted.maximum, "sigma", request(method, 999))))
        for method in ("lr", *METHODS)
    )
    # With 999 samples a limit's root has a standard error of 0.085, of the 3.92 between the two.
    assert_allclose(boot, rstar, atol=3 * 0.085 / 3.92 * np.diff(lr)[0])
    assert (rstar > lr).all()
    found = predict_life(fitted, "quantile", 0.05, None, request("rstar"))
    assert 0 < found.low < found.estimate < found.high < math.inf


@pytest.mark.parametrize("method", METHODS)
def test_labels_must_be_conditions(method):
    rows, law = life.fit(TIME, FAILED).data, laws.location_scale(DISTRIBUTIONS["weibull"])
    labels = np.array([0.0, 1, 0, 1, 0, 0])
    with pytest.raises(InputError, match="labels of the rows"):
        parameter_limits(
            general_life(law, rows, [4, 0], labels=labels).maximum, "mu", request(method)
        )
    fitted = general_life(replace(law, labels_are_conditions=True), rows, [4, 0], labels=labels)
    expected = parameter_limits(general_life(law, rows, [4, 0]).maximum, "sigma", request(method))
    assert_allclose(
        ends(parameter_limits(fitted.maximum, "sigma", request(method))), ends(expected), 1e-3
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_model_that_cannot_supply_them_refuses(method):
    options = {"groups": "stand", "X": ["volts"], "data": datasets.zelen()}
    with pytest.raises(InputError, match=f"method={method!r} is not available"):
        life.fit_mixed("time", "failed", **options).interval("sigma", method=method)
    with pytest.raises(InputError, match="method"):
        life.fit_two_stage("time", "failed", **options).quantile(0.1, 250, method=method)


def test_bad_requests():
    fit = life.fit(TIME, FAILED)
    for options, message in [
        ({"n_boot": 100}, "at least 199"),
        ({"n_boot": 2.5}, "n_boot"),
        ({"rng": "x"}, "rng"),
        ({"workers": 0}, "workers"),
    ]:
        with pytest.raises(InputError, match=message):
            fit.quantile(0.1, method="bootstrap", **options)


def test_rstar_says_when_the_likelihood_ratio_stands_in():
    rows = as_life_data([1, 2, 3, 4, 5, 6, 6, 6], [1] * 5 + [0] * 3, lowest=0.0)[0]
    law = laws.limited(laws.location_scale(DISTRIBUTIONS["weibull"]))
    maximum = general_life(law, rows, [1.3, -0.7, -0.3]).maximum
    with pytest.warns(ConvergenceWarning, match="breaks down"):
        found = parameter_limits(maximum, "mu", request("rstar"))
    assert found.high == parameter_limits(maximum, "mu", request("lr")).high


def test_units_keep_their_own_inspections():
    rows = as_life_data([2, 0, 6, 10], None, lowest=0.0, upper=[3, 4, 9, math.inf])[0]
    scheme = read_censoring("auto", rows, 0.0, None, guesses=True)
    time, failed, upper = scheme.apply(np.array([[5.5, 2.5, 1, 12.0]]), (1, 2), slice(0, 1))
    assert (time.tolist(), upper.tolist()) == ([[5, 2, 0, 10]], [[6, 3, 3, math.inf]])
    assert not failed.any()


@pytest.mark.parametrize(("method", "name"), [("lr", "r"), ("rstar", "rstar")])
def test_a_summary_takes_its_pvalues_from_its_method(method, name):
    fit = life.fit(TIME, FAILED, X={"x": [1, 2, 1, 3, 2, 3]})
    row = next(x for x in fit.summary(method=method).splitlines() if x.startswith("x "))
    expected = inference.test_parameter(fit, "x", 0, method=name).pvalue
    assert float(row.split()[-1]) == pytest.approx(expected, rel=1e-4)


def test_a_summary_names_its_method_and_its_shortfall():
    few, many = life.fit(TIME, FAILED), life.fit(np.arange(1, 21))
    assert "Wald limits are too narrow; use method='bootstrap'" in few.summary()
    assert "Wald's method" in many.summary()
    assert "narrow" not in many.summary() + few.summary(method="bootstrap", rng=1)
    assert "95% high" not in few.summary(side="lower")
    assert "95% low" not in few.summary(side="upper")


def test_turnbull_says_when_its_limits_are_too_narrow():
    for kind, says in (("inspections", False), ("own inspections", True)):
        curve = life.turnbull(**next(Design(kind, 40, 20).samples(1, 1)))
        assert ("too narrow" in curve.summary()) == says


def test_both_names_of_a_scheme_are_taken_everywhere():
    fit = life.fit(TIME, FAILED)
    for name in ("type1", "time"):
        test = inference.test_parameter(
            fit, "shape", 1, method="bootstrap", censoring=name, n_boot=19
        )
        assert test.censoring == "time"
        assert predict.simulate_pivots(fit, censoring=name, n_sim=100).censoring == "type1"
        assert life.lr_test(life.fit(TIME, FAILED, sigma=1), fit, censoring=name).df == 1


def band(ax):
    return ax.collections[0].get_paths()[0]


def test_the_band_of_a_probability_plot_agrees_with_the_limits_of_a_share():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    fit = life.fit([230, 334, 423, 990, 1009, 1510, 800], [1] * 6 + [0], counts=[1] * 6 + [1700])
    drawn = band(plot.probability(fit, ax=figure.add_subplot(121)))
    time, share = drawn.vertices[20]
    assert share == pytest.approx(fit.cdf(time, method="lr").high, rel=1e-6)

    curve = life.turnbull([0, 1, 2, 3], upper=[1, 2, 3, math.inf], counts=[4, 5, 2, 95])
    drawn = band(plot.probability(curve, ax=figure.add_subplot(122)))
    most = 1 - curve.reliability(1.5).low
    assert drawn.contains_point((1.5, 0.99 * most))
    assert not drawn.contains_point((1.5, 1.01 * most))
