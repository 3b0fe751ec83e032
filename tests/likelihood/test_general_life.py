"""The general life likelihood and its predictions, against SciPy's distributions."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from relcore import InputError, life
from relcore._lifetime import laws
from relcore._lifetime.data import as_life_data
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.life import Life, as_life
from relcore._lifetime.regression import make_regression
from relcore._likelihood.limits import as_request, limits, parameter_limits
from relcore._likelihood.maximum import maximise
from relcore._likelihood.model import Model
from tests.support import shared_data

pytestmark = pytest.mark.kernel

TERMS = {"mu": {"b0": None, "b1": 0, "b2": 1}, "sigma": {"g0": None, "g1": 1}}
TIME, FAILED = [17, 42, 55, 71, 90, 90, 33, 64.0], [1, 1, 1, 1, 0, 0, 1, 0]


def every_kind_of_row(lowest, n=300):
    rng = np.random.default_rng(1)
    time, kind = rng.uniform(1, 4, n), np.arange(n) % 5
    upper = np.choose(kind, [time, np.inf, time + 1, time * (1 + 1e-5), time])
    time = np.where(kind == 4, lowest, time)
    entry = np.where(rng.random(n) < 0.3, 0.5, lowest)
    cutoff = np.where(rng.random(n) < 0.3, 6.0, np.inf)
    X, counts = rng.normal([1e3, 0], size=(n, 2)), rng.integers(0, 4, n)
    given = {"X": X, "upper": upper, "counts": counts, "entry": entry}
    return as_life_data(time, None, lowest=lowest, **given)[0], cutoff


@pytest.mark.parametrize("is_limited", [False, True])
@pytest.mark.parametrize("dist", [name for name in DISTRIBUTIONS if name != "exponential"])
def test_value_and_derivatives_for_every_kind_of_row(dist, is_limited):
    distribution = DISTRIBUTIONS[dist]
    rows, cutoff = every_kind_of_row(distribution.lowest_time)
    law = laws.location_scale(distribution)
    regression = make_regression(laws.limited(law) if is_limited else law, rows, TERMS)

    def reference(point):
        b0, b1, b2, g0, g1, *rest = regression.basis @ point
        frozen = distribution.to_scipy(b0 + rows.X @ [b1, b2], np.exp(g0 + g1 * rows.X[:, 1]))
        share = math.exp(sum(rest))

        def between(low, high):
            upper_tail, lower_tail = (
                frozen.sf(low) - frozen.sf(high),
                frozen.cdf(high) - frozen.cdf(low),
            )
            of_part = np.where(frozen.cdf(low) > 0.5, upper_tail, lower_tail)
            return share * of_part + (1 - share) * (high == np.inf)

        lower, upper = rows.bounds()
        narrow = share * frozen.pdf((lower + np.minimum(upper, 9)).clip(0) / 2) * (upper - lower)
        chance = np.where(upper - lower < 1e-3, narrow, between(lower, np.minimum(upper, cutoff)))
        chance = np.where(rows.failed, share * frozen.pdf(lower), chance)
        return rows.weights @ np.log(chance / between(rows.entry, cutoff))

    point = np.array([1.2, 0.1, -0.2, 0.1, 0.05, -0.3][: 5 + is_limited])
    model = regression.model(rows, cutoff)
    with np.errstate(all="ignore"):
        by_differences = Model.in_python(model.parameters, reference, 0).likelihood()
        expected = by_differences.derivatives(model.space, point)
    found = model.likelihood().derivatives(model.space, point)
    # The tolerances are the rounding of one and of two differences.
    for ours, theirs, tolerance in zip(found, expected, (1e-7, 1e-5, 0.01), strict=True):
        assert_allclose(ours, theirs, atol=tolerance, rtol=1e-8)


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
def test_it_agrees_with_the_concave_solver(dist):
    x = [3, 2, 2, 1, 1, 0, 3, 1]
    fit = life.fit(TIME, FAILED, X=x, dist=dist)
    general = as_life("fit", fit, 2.5)
    again = maximise(general.maximum.model, general.maximum.point + 0.5)
    assert_allclose(again.loglik, fit.loglik, rtol=1e-12)
    assert_allclose(again.point, general.maximum.point, atol=1e-7)
    for method in ("wald", "lr"):
        for kind, argument in (("quantile", [0.01, 0.8]), ("mean", [])):
            if kind == "mean" and dist in ("frechet", "loglogistic"):
                continue
            quantity = general.quantity(kind, np.array(argument or 0.0), np.zeros(()))
            found = limits(general.maximum, quantity, as_request(0.9, method=method))
            call = getattr(fit, kind)
            expected = call(*filter(None, [argument]), X=2.5, level=0.9, method=method)
            assert_allclose(list(found.map(general.restore)), list(expected), rtol=1e-7)


def test_the_limited_failure_population_of_meeker():
    table = shared_data("integrated_circuits.csv")
    time, failed, counts = table.to_numpy(float).T
    rows = as_life_data(time, failed, lowest=0.0, counts=counts)[0]
    regression = make_regression(laws.limited(laws.location_scale(DISTRIBUTIONS["weibull"])), rows)
    fit = maximise(regression.model(rows), [3.0, 0.0, -3.0])
    assert_allclose(fit.loglik, -293.0329, atol=1e-4)
    found = parameter_limits(fit, "fraction", as_request(0.95, method="lr"))
    assert_allclose(list(found), [0.00674445, 0.00454966, 0.00954692], rtol=1e-5)
    fitted = LawLife(regression, regression.design(np.empty(0)), fit, None)
    assert_allclose(fitted.quantile([0.001, 0.1]), [0.709246, math.inf], rtol=1e-5)
    assert fitted.mean() == math.inf


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
def test_hazard_and_the_chance_after_an_age(dist):
    fit = life.fit(TIME, FAILED, dist=dist)
    frozen, t = fit.to_scipy(), np.array([5.0, 40, 150])
    assert_allclose(fit.hazard(t).estimate, frozen.pdf(t) / frozen.sf(t), rtol=1e-11)
    assert_allclose(fit.reliability(t, age=30).estimate, frozen.sf(30 + t) / frozen.sf(30))
    assert_allclose(fit.cdf(1e-7, age=30).estimate, 1e-7 * fit.hazard(30).estimate, rtol=1e-6)
    assert tuple(fit.reliability(0, age=30, method="lr")) == (1, 1, 1)
    if DISTRIBUTIONS[dist].is_log:
        fresh, plain = fit.cdf(t, age=0, method="lr"), fit.cdf(t, method="lr")
        assert_allclose(list(fresh), list(plain), rtol=1e-6)


@pytest.mark.parametrize("method", ["wald", "lr"])
def test_an_exponential_hazard_is_one_over_the_mean(method):
    fit = life.fit(TIME, FAILED, dist="exponential")
    rate = fit.mean(method=method).map(np.reciprocal)
    for t in (0, 70, 1e12):
        assert_allclose(list(fit.hazard(t, method=method)), list(rate), rtol=1e-6)


@pytest.mark.parametrize("method", ["wald", "lr"])
def test_a_one_sided_limit_is_an_end_of_a_wider_interval(method):
    fit = life.fit(TIME, FAILED)
    for call, argument, ends in (
        (fit.quantile, 0.1, (0, math.inf)),
        (fit.reliability, 30, (0, 1)),
        (lambda t, **options: fit.reliability(t, age=9, **options), 30, (0, 1)),
        (fit.cdf, 30, (0, 1)),
        (fit.hazard, 30, (0, math.inf)),
        (fit.interval, "shape", (0, math.inf)),
        (fit.interval, "intercept", (-math.inf, math.inf)),
    ):
        estimate, low, high = call(argument, level=0.9, method=method)
        assert low < estimate < high
        assert_allclose(list(call(argument, side="lower", method=method)), [estimate, low, ends[1]])
        assert_allclose(
            list(call(argument, side="upper", method=method)), [estimate, ends[0], high]
        )


def test_params_are_those_that_engineers_quote():
    weibull = life.fit(TIME, FAILED)
    assert weibull.params == {"shape": weibull.shape, "scale": pytest.approx(np.exp(*weibull.coef))}
    assert list(life.fit(TIME, FAILED, dist="lognormal").params) == ["mu", "sigma"]
    assert list(life.fit(TIME, FAILED, dist="exponential").params) == ["scale"]
    regression = life.fit(TIME, FAILED, X={"shape": [3, 2, 2, 1, 1, 0, 3, 1]})
    assert list(regression.params) == ["shape", "intercept", "coef[shape]"]
    for fit in (weibull, regression):
        for name, value in fit.params.items():
            assert_allclose(fit.interval(name).estimate, value)
    with pytest.raises(InputError, match="name must be one of"):
        regression.interval("scale")


class FromTails(Life):
    """Has only what a life must supply."""

    def __init__(self, frozen):
        self.frozen = frozen

    def log_survival(self, t):
        with np.errstate(all="ignore"):
            return self.frozen.logsf(t)

    def log_density(self, t):
        return self.frozen.logpdf(t)


@pytest.mark.parametrize(
    "frozen",
    [stats.weibull_min(0.5, scale=1e5), stats.lognorm(0.02), stats.pareto(1.5), stats.pareto(0.9)],
)
def test_what_a_life_derives_from_its_tails(frozen):
    derived, p = FromTails(frozen), np.array([1e-6, 0.3, 0.999])
    assert_allclose(derived.quantile(p), frozen.ppf(p), rtol=1e-10)
    assert_allclose(derived.mean(), frozen.mean(), rtol=1e-8)
    assert_allclose(derived.to_scipy().median(), frozen.median(), rtol=1e-10)


def test_only_a_distribution_is_a_life():
    assert as_life("life", stats.expon(scale=4)).mean() == 4
    assert as_life("life", stats.norm()).lowest == -math.inf
    for other in (stats.expon, stats.poisson(3), "weibull", life.LifeFit):
        with pytest.raises(InputError, match="life must be a life"):
            as_life("life", other)
