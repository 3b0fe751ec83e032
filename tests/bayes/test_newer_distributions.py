"""SciPy's newer distribution classes give the priors that their frozen twins do."""

from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from relcore import InputError, life, planning, rare
from relcore._bayes.priors import LOGNORMAL, Prior, as_priors
from tests.bayes.oracles import briefly

pytestmark = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")


def made(family, **shapes):
    return stats.make_distribution(family)(**shapes)


TWINS = [
    (lambda: stats.Normal(), stats.norm()),
    (lambda: stats.Normal(mu=[1e4, -2e-6], sigma=[3, 1e-7]), stats.norm([1e4, -2e-6], [3, 1e-7])),
    (lambda: 3 - 2 * stats.Normal(), stats.norm(3, 2)),
    (lambda: stats.abs(stats.Normal(sigma=4)), stats.halfnorm(0, 4)),
    (lambda: stats.truncate(stats.Normal(mu=1, sigma=2), 0, 5), stats.truncnorm(-0.5, 2, 1, 2)),
    (lambda: stats.Uniform(a=-1, b=3), stats.uniform(-1, 4)),
    (lambda: stats.exp(stats.Normal(mu=9, sigma=2)), stats.lognorm(2, scale=np.exp(9))),
    (lambda: stats.exp(stats.Normal(sigma=0.02)), stats.lognorm(0.02)),
    (lambda: 3 * made(stats.gamma, a=2.5) + 1, stats.gamma(2.5, 1, 3)),
    (lambda: 1000 * made(stats.gamma, a=0.001), stats.gamma(0.001, scale=1000)),
    (lambda: 2 * made(stats.expon), stats.expon(scale=2)),
    (lambda: 0.7 * made(stats.invgamma, a=8), stats.invgamma(8, scale=0.7)),
    (lambda: 1 / made(stats.gamma, a=0.5), stats.invgamma(0.5)),
    (lambda: 2 * made(stats.t, df=4) + 1, stats.t(4, 1, 2)),
    (lambda: 5 * made(stats.halfcauchy), stats.halfcauchy(0, 5)),
]


@pytest.mark.parametrize(("make", "frozen"), TWINS)
def test_the_same_prior(make, frozen):
    for ours, theirs in zip(*(as_priors("p", x, (2,)) for x in (make(), frozen)), strict=True):
        assert_allclose(astuple(ours), astuple(theirs), rtol=1e-7, atol=1e-9 * theirs.scale)


def test_a_truncated_lognormal():
    law = stats.truncate(stats.exp(stats.Normal()), 0.5, 4)
    (found,) = as_priors("p", law, (1,))
    assert_allclose(astuple(found), astuple(Prior(LOGNORMAL, 1, 0, 1, 0.5, 4)))
    with pytest.raises(InputError, match="no truncation"):
        life.sample_mixture([1, 2, 3, 4], priors={"shape": law})


def test_other_families_are_refused():
    for law in (
        stats.Normal,
        stats.Normal(sigma=-1),
        made(stats.laplace),
        made(stats.weibull_min, c=2),
        stats.abs(stats.Normal(mu=1)),
        stats.exp(stats.Uniform(a=0, b=1)),
        stats.Mixture([stats.Normal(), stats.Normal(mu=3)]),
    ):
        with pytest.raises(InputError, match="must"):
            as_priors("p", law, (1,))


def test_in_a_sampler_and_as_inputs():
    new = {"intercept": stats.Normal(mu=1, sigma=2), "sigma": stats.exp(stats.Normal())}
    old = {"intercept": stats.norm(1, 2), "sigma": stats.lognorm(1)}
    first, second = (
        briefly(life.sample_mixed, [1, 2, 3, 5, 4, 9], groups=[0, 1] * 3, priors=x)
        for x in (new, old)
    )
    assert_allclose(first.draws["sigma"], second.draws["sigma"], rtol=1e-6)
    first, second = (
        rare.line_sampling(lambda x: 60 - x.sum(axis=1), list(x.values()), rng=1)
        for x in (new, old)
    )
    assert_allclose(first.probability, second.probability, rtol=1e-4)


def test_a_demonstration_prior():
    new = planning.WeibullPrior(0.7 * made(stats.invgamma, a=8), stats.Uniform(a=1, b=2))
    old = planning.WeibullPrior(stats.invgamma(8, scale=0.7), stats.uniform(1, 1))
    test = {"test_time": 1, "mission_time": 2, "good": 0.8, "bad": 0.8, "max_units": 5}
    ours, theirs = (planning.demonstration_plans(x, **test, max_failures=2) for x in (new, old))
    assert_allclose(ours.consumer_risk, theirs.consumer_risk, rtol=1e-6)
