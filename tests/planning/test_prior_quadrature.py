"""Distributions are integrated to many digits, however narrow, vague or singular they are."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from relcore import ConvergenceWarning
from relcore.planning import WeibullPrior, demonstration_plans
from relcore.planning._demonstration.marginal import make_marginal
from tests.planning.chapter import PRIOR, SETTING, by_formula, criteria

N, C = np.array([1, 5, 30, 60, 150]), np.array([0, 0, 3, 10, 10])
SIZES = {"max_failures": 10, "max_units": 150}
WEAR_OUT = {"test_time": 700.0, "mission_time": 1000.0, "good": 0.9, "bad": 0.8}


def chosen(plans):
    return plans[
        [np.flatnonzero((plans.n == n) & (plans.c == c))[0] for n, c in zip(N, C, strict=True)]
    ]


def score_rule(distribution, cuts, step):
    """Nodes and weights on a fine, even grid of normal scores, which is cut at these values."""
    scores = special.ndtri(distribution.cdf(cuts)).clip(-8, 8)
    edges = np.unique(np.r_[np.arange(-8, 8.01, step), scores])
    x, w = special.roots_legendre(8)
    half = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + half * (1 + x)).ravel()
    values = np.where(z < 0, distribution.ppf(special.ndtr(z)), distribution.isf(special.ndtr(-z)))
    return values, (half * w).ravel() * stats.norm.pdf(z)


def limiting_rates(setting, shape):
    return -np.log([setting["good"], setting["bad"]]) * setting["mission_time"] ** -shape


@pytest.mark.parametrize(
    "rate",
    [
        stats.gamma(2, scale=1e-4),
        stats.gamma(0.01, scale=1e-2),
        stats.invgamma(0.3, scale=1e-5),
        stats.lognorm(8, scale=1e-4),
        stats.lognorm(1e-5, scale=-np.log(0.9) / 1000),
        stats.uniform(5e-5, 3e-4),
        stats.beta(0.2, 0.2, loc=5e-5, scale=3e-4),
        stats.triang(0.3, scale=4e-4),
        stats.halfcauchy(scale=1e-4),
    ],
    ids=lambda rate: rate.dist.name,
)
def test_a_known_shape(rate):
    plans = chosen(demonstration_plans(WeibullPrior(rate, 1.0), **WEAR_OUT, **SIZES))
    values, weights = score_rule(rate, np.r_[limiting_rates(WEAR_OUT, 1.0), 1.2e-4], 0.004)
    np.testing.assert_allclose(criteria(plans), by_formula(plans, values, 1.0, weights), atol=1e-7)


@pytest.mark.parametrize("risk", ["posterior", "average", "classical"])
@pytest.mark.parametrize(
    "shape", [stats.uniform(1, 2), stats.lognorm(0.3, scale=2), stats.norm(2, 0.1)]
)
def test_known_rates(shape, risk):
    rates = np.array([1e-7, 1e-7, 3e-7])
    plans = chosen(demonstration_plans(WeibullPrior(rates, shape), **WEAR_OUT, **SIZES, risk=risk))
    cuts = np.log(-np.log([0.9, 0.8]) / rates[:, None]).ravel() / np.log(1000)
    values, weights = score_rule(shape, cuts, 0.02)
    true = by_formula(plans, rates.repeat(len(values)), np.tile(values, 3), np.tile(weights, 3))
    np.testing.assert_allclose(criteria(plans), true, atol=1e-9)


@pytest.mark.parametrize(
    ("rate", "shape", "setting"),
    [
        (PRIOR.rate, PRIOR.shape, SETTING),
        (stats.lognorm(0.05, scale=1e-7), stats.gamma(20, scale=0.1), WEAR_OUT),
        (stats.lognorm(4, scale=1e-7), stats.uniform(0.5, 4), WEAR_OUT),
        (stats.gamma(3), stats.lognorm(0.4), {**WEAR_OUT, "test_time": 1.0, "mission_time": 0.05}),
        (
            stats.gamma(3, scale=0.05),
            stats.gamma(4),
            {**WEAR_OUT, "test_time": 0.5, "mission_time": 1},
        ),
    ],
)
def test_two_distributions_agree_with_adaptive_quadrature(rate, shape, setting):
    plans = chosen(demonstration_plans(WeibullPrior(rate, shape), **setting, **SIZES))

    def given_shape(value):
        limits = limiting_rates(setting, value)
        rates, weights = score_rule(rate, limits, 0.1)
        p = -np.expm1(-rates * setting["test_time"] ** value)
        passes = special.bdtr(C[:, None], N[:, None], p)
        parts = passes * (rates > limits[1]), (1 - passes) * (rates < limits[0]), passes
        return np.array(parts) @ weights * shape.pdf(value)

    ends = shape.ppf(1e-13), shape.isf(1e-13)
    bad, good, passed = integrate.quad_vec(given_shape, *ends, epsabs=1e-9, epsrel=0)[0]
    np.testing.assert_allclose(
        criteria(plans), [bad / passed, good / (1 - passed), passed], atol=1e-8
    )


@pytest.mark.parametrize("test_time", [1e-3, 1, 40])
def test_zero_failure_plans_follow_the_conjugate_gamma_into_its_far_tail(test_time):
    shape, rate, threshold = 60, 100.0, 0.02
    prior = WeibullPrior(stats.gamma(shape, scale=1 / rate), 1)
    level = np.exp(-threshold)
    plans = demonstration_plans(
        prior, test_time=test_time, mission_time=1, good=level, bad=level, max_failures=0
    )
    posterior_rate = rate + plans.n * test_time
    np.testing.assert_allclose(plans.accept_prob, (rate / posterior_rate) ** shape, rtol=1e-7)
    true = stats.gamma.sf(threshold, shape, scale=1 / posterior_rate)
    np.testing.assert_allclose(plans.consumer_risk, true, atol=1e-7)


def test_an_average_risk_over_products_that_are_all_but_ruled_out():
    prior = WeibullPrior(stats.expon(scale=1e-3), 1)
    plans = demonstration_plans(
        prior, test_time=1, mission_time=1, good=0.9, bad=0.8, max_failures=0, risk="average"
    )
    assert plans.prob_bad == pytest.approx(0.8**1000, rel=1e-7, abs=0)
    np.testing.assert_allclose(plans.consumer_risk, 0.8**plans.n / (1 + plans.n / 1000), rtol=1e-7)


def test_a_prior_too_rough_to_integrate_warns():
    counts = np.random.default_rng(0).integers(1, 9, 500)
    rate = stats.rv_histogram((counts, np.linspace(1e-5, 4e-4, 501)), density=False)
    with pytest.warns(ConvergenceWarning, match="prior of rate is too rough"):
        demonstration_plans(WeibullPrior(rate, 1), **WEAR_OUT)


@pytest.mark.parametrize("prior", [stats.beta(0.5, 2), stats.beta(2, 5), stats.invgauss(0.05)])
def test_far_tails_raise_none_of_scipys_warnings(prior):
    _, nodes, log_weights = make_marginal("rate", prior, 1e-100).rule(np.empty((1, 0)))
    assert np.exp(nodes + log_weights).sum() == pytest.approx(prior.mean(), rel=1e-9)
