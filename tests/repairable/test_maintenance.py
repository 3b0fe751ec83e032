"""The renewal function, replacement and spares, for lives of every kind."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

from relcore import DataWarning, InputError, life, repairable, system
from relcore._lifetime.life import Life

PRINTED = 1e-5
SHOCK = stats.weibull_min(3.16, scale=27_700)
COSTS = {"cost_planned": 100, "cost_failure": 500}
TIMES = stats.weibull_min(2.5, scale=100).ppf((np.arange(30) + 0.5) / 30)
FIT = life.fit(TIMES)


class Weibulls(stats.rv_continuous):
    """A mixture, from each part's share, shape and scale."""

    def __init__(self, parts=(), **options):
        super().__init__(**options | {"a": 0})
        self.parts = [(w, stats.weibull_min(k, scale=s)) for w, k, s in parts]
        self.given = parts

    def _updated_ctor_param(self):
        return super()._updated_ctor_param() | {"parts": self.given}

    def _cdf(self, t):
        return sum(w * part.cdf(t) for w, part in self.parts)

    def _pdf(self, t):
        return sum(w * part.pdf(t) for w, part in self.parts)

    def _stats(self):
        return sum(w * part.mean() for w, part in self.parts), None, None, None


def test_shock_absorbers():
    found = repairable.renewal_function(SHOCK, [1e4, 2e4, 3e4, 5e4, 8e4])
    assert_allclose(found, [0.0392494, 0.305292, 0.776264, 1.56709, 2.78531], PRINTED)
    for policy, expected in ("age", [14061.3, 0.0105498]), ("block", [13541.3, 0.0110543]):
        plan = repairable.replacement(SHOCK, **COSTS, policy=policy)
        found = plan.time, plan.cost_rate, plan.failure_cost_rate, plan.cost(plan.time).estimate
        assert_allclose(found, [*expected, 0.0201657, expected[1]], PRINTED)
    for level, n, achieved in (0.9, 43, 0.915418), (0.95, 44, 0.957291), (0.99, 46, 0.99183):
        stock = repairable.spares(SHOCK, 60_000, n_units=20, service_level=level)
        found = stock.n, stock.expected, stock.achieved, stock.cdf(n)
        assert_allclose(found, [n, 39.6225, achieved, achieved], PRINTED)


@pytest.mark.parametrize(
    ("shape", "shift"), [(0.2, 0), (0.5, 0), (1, 0), (3, 0), (400, 0), (1, 0.7)]
)
def test_sums_of_gamma_lives(shape, shift):
    law, k = stats.gamma(shape, shift), np.arange(1, 3000)
    t = law.mean() * np.array([0, 1e-9, 0.01, 0.3, 1, 2.02, 7.5, 300])
    tails = stats.gamma.cdf(t[:, None], k * shape, k * shift)
    assert_allclose(repairable.renewal_function(law, t), tails.sum(axis=1), 5e-6, 1e-100)
    for i in 3, 5, 6, 7:
        stock = repairable.spares(law, t[i])
        assert_allclose(stock.cdf(k - 1), 1 - tails[i], atol=5e-6)
        assert stock.n == np.argmax(tails[i] <= 0.05)


def test_a_uniform_life_and_very_long_times():
    assert repairable.renewal_function(stats.uniform(), 1) == pytest.approx(np.e - 1, 1e-6)
    mean, variance = SHOCK.stats()
    for n in 1e3, 1e6:
        expected = n + (variance / mean**2 - 1) / 2
        assert repairable.renewal_function(SHOCK, n * mean) == pytest.approx(expected, 2e-5)


@pytest.mark.parametrize(("n_units", "horizon"), [(1, 0), (1, 1e-9), (10**7, 1e-6), (10**5, 30)])
def test_an_exponential_life_has_poisson_demand(n_units, horizon):
    stock = repairable.spares(stats.expon(), horizon, n_units=n_units, service_level=0.999)
    assert stock.n == stats.poisson.ppf(0.999, n_units * horizon)


def age_cost(law, t, ratio):
    area = integrate.quad(law.sf, 0, t, epsabs=0, epsrel=1e-11, limit=200)[0]
    return (ratio + (1 - ratio) * law.cdf(t)) / area


@pytest.mark.parametrize(
    ("law", "ratio"),
    [
        (stats.weibull_min(1.3), 0.2),
        (stats.weibull_min(40), 0.5),
        (stats.weibull_min(2), 1e-8),
        (stats.lognorm(0.4), 0.1),
        (stats.uniform(), 0.3),
        (stats.exponpow(0.6), 0.05),  # A bathtub.
        (stats.weibull_min(0.7, loc=1), 0.1),  # Best at the threshold.
        (Weibulls([(0.1, 30, 1), (0.9, 8, 4)])(), 0.01),  # Two minima: the first is best,
        (Weibulls([(0.1, 30, 1), (0.9, 8, 4)])(), 0.2),  # and here the second.
    ],
)
def test_age_replacement_against_a_search(law, ratio):
    plan = repairable.replacement(law, cost_planned=ratio, cost_failure=1)
    assert plan.cost_rate == pytest.approx(age_cost(law, plan.time, ratio), 1e-7)
    others = np.append(np.geomspace(1e-5, 20, 500), plan.time * np.array([0.9999, 1.0001]))
    assert plan.cost(others).estimate.min() > plan.cost_rate * (1 - 1e-12)


@pytest.mark.parametrize("shape", [2, 5, 200])
def test_block_replacement_against_a_search(shape):
    def cost(t):
        return (0.1 + stats.gamma.cdf(t, shape * np.arange(1, 50)).sum()) / t

    best = optimize.minimize_scalar(cost, bounds=(0.01, shape), options={"xatol": 1e-9})
    plan = repairable.replacement(
        stats.gamma(shape), cost_planned=1, cost_failure=10, policy="block"
    )
    assert_allclose([plan.time, plan.cost_rate], [best.x, 10 * best.fun], 2e-6)


@pytest.mark.parametrize("policy", ["age", "block"])
@pytest.mark.parametrize(
    ("law", "planned"),
    [
        (stats.expon(), 1e-6),
        (stats.weibull_min(0.5), 0.01),
        (stats.lognorm(1.5), 0.1),  # Its hazard rises, then falls.
        (stats.gamma(2), 0.6),  # Its hazard rises, but not by enough.
        (stats.fisk(0.8), 0.1),
        (SHOCK, 1),
    ],
)
def test_where_no_replacement_pays(law, planned, policy):
    plan = repairable.replacement(law, cost_planned=planned, cost_failure=1, policy=policy)
    assert plan.time == np.inf
    assert plan.cost_rate == pytest.approx(np.nan_to_num(1 / law.mean()))
    assert "No replacement pays" in plan.summary()


def test_a_share_that_never_fails():
    class Limited(Life):
        def log_survival(self, t):
            return np.log1p(0.3 * np.expm1(-t))

        def log_density(self, t):
            return np.log(0.3) - t

    t = np.array([0.5, 5, 1e4])
    assert_allclose(repairable.renewal_function(Limited(), t), -3 / 7 * np.expm1(-0.7 * t), 1e-6)
    assert repairable.spares(Limited(), 100, n_units=50).n == stats.nbinom.ppf(0.95, 50, 0.7)
    for policy in "age", "block":
        plan = repairable.replacement(Limited(), **COSTS, policy=policy)
        assert (plan.time, plan.cost_rate) == (np.inf, 0)
        assert plan.cost(2).estimate > 0


def answers(law, **options):
    plans = [repairable.replacement(law, **COSTS, policy=p, **options) for p in ("age", "block")]
    stock = repairable.spares(law, 150, n_units=30, **options)
    return [*(x for p in plans for x in (p.time, p.cost_rate)), stock.n, stock.expected]


def test_every_kind_of_life_gives_the_same_answers():
    assert_allclose(answers(FIT), answers(FIT.to_scipy()), 1e-6)
    pair = system.series("a", "b").life(dict.fromkeys("ab", stats.weibull_min(2, scale=100)))
    assert_allclose(answers(pair), answers(stats.weibull_min(2, scale=100 / 2**0.5)), 1e-6)
    fit = life.fit([30, 42, 55, 71, 90, 120], X=[0, 0, 1, 0, 1, 1])
    assert_allclose(answers(fit, X=[1]), answers(fit.to_scipy(1)), 1e-6)
    with pytest.raises(InputError, match="one life"):
        repairable.spares(fit, 10, X=[0, 1])


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_newer_scipy_classes():
    assert_allclose(answers(stats.Normal(mu=60, sigma=9)), answers(stats.norm(60, 9)), 1e-6)
    newer = stats.exp(stats.Normal(mu=4, sigma=0.3))
    assert_allclose(answers(newer), answers(stats.lognorm(0.3, scale=np.exp(4))), 1e-6)


def test_fits_of_other_families():
    limited = life.fit([*TIMES, *[400] * 20], [1] * 30 + [0] * 20, limited=True)
    assert repairable.replacement(limited, **COSTS).time == np.inf
    share = limited.params["fraction"]
    found = repairable.renewal_function(limited, 1e4, level=0.95)
    assert found.low < found.estimate == pytest.approx(share / (1 - share), 1e-6)
    gamma = life.fit(TIMES, dist="gamma")
    assert_allclose(answers(gamma), answers(gamma.to_scipy()), 1e-6)


def test_a_time_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match="same unit"):
        repairable.renewal_function(SHOCK, 1e300)
    with pytest.raises(InputError, match="horizon is too long"):
        repairable.spares(SHOCK, 1e9)


def test_a_negative_life_fails_on_starting():
    law = stats.uniform(-0.25, 1.25)
    with pytest.warns(DataWarning, match="negative with chance 0.2"):
        found = repairable.renewal_function(law, [0, 0.5])
    assert_allclose(found, (np.exp([0, 0.5]) - 0.8) / 0.8, 1e-6)


@pytest.mark.parametrize("policy", ["age", "block"])
def test_limits_of_the_best_time_against_refits(policy):
    """In a large sample, the limits are those of the delta method through SciPy's Weibull."""
    fit = life.fit(stats.weibull_min(2.5, scale=100).ppf((np.arange(20_000) + 0.5) / 20_000))
    plan = repairable.replacement(fit, **COSTS, policy=policy)

    def logs(step):
        law = stats.weibull_min(
            1 / (fit.sigma * np.exp(step[1])), scale=np.exp(fit.coef[0] + step[0])
        )
        found = repairable.replacement(law, **COSTS, policy=policy)
        return np.log([found.time, found.cost_rate, repairable.renewal_function(law, 150)])

    slopes = np.array([logs(step) - logs(-step) for step in 1e-3 * np.eye(2)]) / 2e-3
    # The inverse information of one complete observation, in the log scale and log sigma.
    cov = np.array([[1.1087 * 0.4**2, -0.2570 * 0.4], [-0.2570 * 0.4, 0.6079]]) / 20_000
    found = [*map(plan.interval, ("time", "cost_rate"))]
    found.append(repairable.renewal_function(fit, 150, level=0.95))
    widths = [np.log(x.high / x.low) for x in found]
    assert_allclose(widths, 2 * 1.96 * np.sqrt(np.diag(slopes.T @ cov @ slopes)), 5e-3)


def test_limits_when_the_data_are_few():
    plan = repairable.replacement(FIT, **COSTS)
    wald, (_, *limits) = plan.interval("time"), plan.interval("cost_rate", method="lr")
    for limit in limits:

        def deviance(shape, limit=limit):
            def excess(scale):
                law = stats.weibull_min
                failed = -np.expm1(-((plan.time / scale) ** shape))
                area = scale * law.mean(shape) * special.gammainc(1 / shape, -np.log1p(-failed))
                return (100 + 400 * failed) / area - limit

            scale = optimize.brentq(excess, 40, 1000)
            return 2 * (FIT.loglik - stats.weibull_min.logpdf(TIMES, shape, scale=scale).sum())

        best = optimize.minimize_scalar(deviance, bounds=(1.8, 4))
        assert best.fun == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
    assert plan.interval("time", side="upper", level=0.975).high == pytest.approx(wald.high)
    flat = life.fit(stats.weibull_min(0.95).ppf((np.arange(15) + 0.5) / 15))
    time, low, high = repairable.replacement(flat, **COSTS).interval("time")
    assert 0 < low < time == high == np.inf
    stock = repairable.spares(FIT, 150, n_units=30)
    assert stock.interval("n").low < stock.n < stock.interval("n").high
    assert list(repairable.spares(FIT, 0.01).interval("n")) == [0, 0, 0]
    assert list(repairable.spares(SHOCK, 60_000, n_units=20).interval("n")) == [44] * 3
