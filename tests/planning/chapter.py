"""The case study of Otunuga's chapter, and the plain formulas as an oracle."""

from functools import cache

import numpy as np
from scipy import stats

from relcore.planning import WeibullPrior, demonstration_plans

PRIOR = WeibullPrior(stats.invgamma(8, scale=0.7), stats.expon(scale=1 / 11))
SETTING = {"test_time": 100, "mission_time": 2000, "good": 0.8, "bad": 0.8}


@cache
def chapter_plans(risk="posterior"):
    return demonstration_plans(PRIOR, **SETTING, risk=risk)


def draw_prior(n, seed):
    rng = np.random.default_rng(seed)
    return WeibullPrior(*(x.rvs(n, random_state=rng) for x in (PRIOR.rate, PRIOR.shape)))


def criteria(plans):
    return np.array([plans.consumer_risk, plans.producer_risk, plans.accept_prob])


def by_formula(plans, rate, shape, weight=1.0):
    """The criteria of these plans, summed over weighted points one plan at a time."""
    rate, shape, weight = np.broadcast_arrays(rate, shape, weight)
    n, c = plans.n[:, None], plans.c[:, None]
    p = -np.expm1(-rate * plans.test_time**shape)
    reliability = np.exp(-rate * plans.mission_time**shape)
    good, bad = weight * (reliability >= plans.good), weight * (reliability <= plans.bad)
    passes, fails = stats.binom.cdf(c, n, p), stats.binom.sf(c, n, p)
    if plans.risk == "posterior":
        risks = passes @ bad / (passes @ weight), fails @ good / (fails @ weight)
    elif plans.risk == "average":
        risks = passes @ bad / bad.sum(), fails @ good / good.sum()
    else:
        missions = (plans.test_time / plans.mission_time) ** shape
        passes_bad = stats.binom.cdf(c, n, -np.expm1(np.log(plans.bad) * missions))
        fails_good = stats.binom.sf(c, n, -np.expm1(np.log(plans.good) * missions))
        risks = passes_bad @ weight / weight.sum(), fails_good @ weight / weight.sum()
    return np.array([*risks, passes @ weight / weight.sum()])
