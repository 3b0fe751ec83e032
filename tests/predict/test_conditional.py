"""The conditional method, against closed forms and plain quadrature."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from relcore import InputError, datasets, life, predict
from tests.life.oracles import STANDARD
from tests.predict.oracles import SIDES, misses, one_factor

# The grids stop when they agree to 1e-5 of a limit's spread, and the finer is far closer than that.
CLOSE = {"rel": 2e-6, "abs": 1e-6}


def conditional(fit, *claim, **options):
    function = predict.k_of_m if len(claim) == 2 else predict.tolerance
    return function(fit, *claim, method="conditional", **options)


def normal_fit(n):
    return life.fit(np.random.default_rng(n).normal(5, 2, n), dist="normal")


def aircraft(dist="weibull", **options):
    return life.fit("time", "failed", data=datasets.aircraft(), dist=dist, **options)


@pytest.mark.kernel
@pytest.mark.parametrize("level", [0.3, 0.95, 0.9999])
@pytest.mark.parametrize("n", [2, 3, 10, 500])
def test_one_normal_value_gives_student_s_limits(n, level):
    fit, stretch = normal_fit(n), np.sqrt((n + 1) / (n - 1))
    upper = conditional(fit, 1, 1, side="upper", level=level)
    assert upper.factor_high == pytest.approx(stretch * stats.t.ppf(level, n - 1), **CLOSE)
    both = conditional(fit, 1, 1, level=level)
    assert both.factor_low == pytest.approx(stretch * stats.t.ppf((1 - level) / 2, n - 1), **CLOSE)
    assert (both.factor_high, both.mc_error, both.n_sim) == (-both.factor_low, 0, 0)


@pytest.mark.parametrize("content", [0.1, 0.9, 0.9999])
@pytest.mark.parametrize("n", [2, 10, 200])
def test_one_normal_tolerance_limit_is_noncentral_t(n, content):
    # SciPy 1.13 divides by zero on its way to the right answer.
    with np.errstate(divide="ignore"):
        factor = stats.nct.ppf(0.95, n - 1, stats.norm.ppf(content) * np.sqrt(n)) / np.sqrt(n - 1)
    fit = normal_fit(n)
    assert conditional(fit, content, side="upper").factor_high == pytest.approx(factor, **CLOSE)
    assert conditional(fit, content, side="lower").factor_low == pytest.approx(-factor, **CLOSE)


@pytest.mark.parametrize(("n", "content"), [(3, 0.99), (10, 0.9), (100, 0.5)])
def test_two_normal_tolerance_limits(n, content):
    factor = conditional(normal_fit(n), content).factor_high

    def given_mean(z):
        half_width_squared = stats.ncx2.ppf(content, 1, z * z / n)
        return 2 * stats.norm.pdf(z) * stats.chi2.sf(n * half_width_squared / factor**2, n - 1)

    assert integrate.quad(given_mean, 0, 9)[0] == pytest.approx(0.95, abs=2e-7)


def test_normal_factors_from_envstats():
    """To the printed digits, for 36 and 40 of 40 from n = 10, and 1 of 2 from n = 34."""
    ten = normal_fit(10)
    assert conditional(ten, 36, 40, side="lower").factor_low == pytest.approx(-2.49926, abs=1e-5)
    assert conditional(ten, 40, 40, side="lower").factor_low == pytest.approx(-4.261, abs=1e-3)
    upper = conditional(normal_fit(34), 1, 2, side="upper")
    assert upper.factor_high == pytest.approx(0.81865, abs=1e-5)


@pytest.mark.parametrize("m", [1, 10, 10**9])
def test_exponential_closed_forms(m):
    fit, r = aircraft("exponential"), 10
    total = fit.data.time.sum()
    expected = total * (0.95 ** (-1 / r) - 1) / m
    assert conditional(fit, m, m, side="lower").low == pytest.approx(expected, rel=1e-6)
    expected = -np.log(0.9) * 2 * total / stats.chi2.ppf(0.95, 2 * r)
    assert conditional(fit, 0.9, side="lower").low == pytest.approx(expected, rel=1e-6)


def test_two_exponential_tolerance_limits():
    limits = conditional(aircraft("exponential"), 0.9)
    rate = stats.gamma(10, scale=1 / datasets.aircraft()["time"].sum())

    def excess(x):
        return np.exp(-x * limits.low) - np.exp(-x * limits.high) - 0.9

    ends = [optimize.brentq(excess, *bracket) for bracket in ((1e-3, 0.5), (0.5, 50))]
    assert np.diff(rate.cdf(ends))[0] == pytest.approx(0.95, abs=1e-7)
    tails = rate.sf(-np.log(0.95) / limits.low), rate.cdf(-np.log(0.05) / limits.high)
    assert tails[0] == pytest.approx(tails[1], rel=1e-5)


def test_lawless_s_integrals_for_the_weibull():
    """The location integrates out in closed form, which leaves one dimension."""
    fit, r = aircraft(), 10
    a = (np.log(fit.data.time) - fit.coef[0]) / fit.sigma

    def average(function):
        def term(z):
            total = np.exp(a * z).sum()
            return z ** (r - 2) * np.exp(z * a[:r].sum()) * (r / total) ** r * function(z, total)

        return integrate.quad(term, 0, 8, epsabs=0, epsrel=1e-11)[0]

    whole = average(lambda z, total: 1)
    u = conditional(fit, 10, 10, side="lower").factor_low
    held = average(lambda z, total: (1 + 10 * np.exp(u * z) / total) ** -r)
    assert held / whole == pytest.approx(0.95, abs=1e-8)
    u = conditional(fit, 0.9, side="lower").factor_low
    held = average(lambda z, total: special.gammainc(r, -np.log(0.9) * total * np.exp(-u * z)))
    assert held / whole == pytest.approx(0.95, abs=1e-7)


@pytest.mark.parametrize("dist", STANDARD)
def test_against_a_plain_grid(dist):
    time = np.array([1.0, 2.2, 2.2, 2.5, 3.1, 3.3, 4.0, 4.6, 4.6, 4.6])
    failed = np.array([1, 1, 0, 1, 1, 1, 1, 1, 0, 0], bool)
    fit, family = life.fit(time, failed, dist=dist), STANDARD[dist]
    location, log_scale = (x.ravel() for x in np.mgrid[-7:7:200j, -5:2:120j])
    z = location[:, None] + np.exp(log_scale)[:, None] * (time - fit.coef[0]) / fit.sigma
    logs = np.where(failed, family.logpdf(z), family.logsf(z)).sum(axis=1)
    weight = special.softmax(logs + 6 * log_scale)

    def miss(**factors):
        return weight @ misses(dist, location, np.exp(log_scale), 3, 4, occasions=2, **factors)

    found = {
        side: conditional(fit, 3, 4, side=side, occasions=2, censoring="progressive")
        for side in SIDES
    }
    assert found["lower"].factor_low == pytest.approx(one_factor(miss, "lower", 0.95), **CLOSE)
    assert found["upper"].factor_high == pytest.approx(one_factor(miss, "upper", 0.95), **CLOSE)
    low, high = found["two-sided"].factor_low, found["two-sided"].factor_high
    assert miss(low=low, high=high) == pytest.approx(0.05, abs=1e-7)
    assert miss(low=low) == pytest.approx(miss(high=high), rel=1e-5)


@pytest.mark.parametrize("side", SIDES)
def test_very_many_units_act_like_the_population(side):
    """The count's noise enters at second order, so the two differ by about 1/m. Two limits are
    balanced by different rules, which agree under symmetry."""
    fit = normal_fit(10) if side == "two-sided" else aircraft()
    many, share = (conditional(fit, *claim, side=side) for claim in [(9 * 10**8, 10**9), (0.9,)])
    assert (many.low, many.high) == pytest.approx((share.low, share.high), rel=1e-5)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("occasions", [1, 7])
def test_the_two_quadratures_agree(monkeypatch, side, occasions):
    found = []
    for is_sharp in (False, True):
        monkeypatch.setattr("relcore.predict._grid.Grid.is_sharp", lambda *_, x=is_sharp: x)
        found.append(conditional(aircraft(), 450, 500, side=side, occasions=occasions))
    assert (found[0].low, found[0].high) == pytest.approx((found[1].low, found[1].high), rel=1e-5)


def test_a_fixed_sigma_leaves_normal_limits():
    fit = life.fit([3.0, 4.0, 8.0], dist="normal", sigma=2.5)
    expected = 5 + 2.5 * np.sqrt(4 / 3) * stats.norm.ppf(0.975)
    assert conditional(fit, 1, 1).high == pytest.approx(expected, rel=1e-8)


def test_other_schemes_and_covariates_are_refused():
    with pytest.raises(InputError, match="has censoring 'type1'"):
        conditional(life.fit([1, 2, 3, 5], [1, 1, 1, 0]), 1, 1)
    with pytest.raises(InputError, match="has covariates"):
        conditional(life.fit([1, 2, 3, 5], X=[0, 1, 0, 1]), 1, 1, X=0)
