import numpy as np
from scipy import stats

from relcore.planning import WeibullPrior, demonstration_plans
from tests.planning.chapter import SETTING, criteria, draw_prior


def with_scipy(rate, shape):
    p = -np.expm1(-rate * SETTING["test_time"] ** shape)
    good = np.exp(-rate * SETTING["mission_time"] ** shape) >= SETTING["good"]
    columns = []
    for c in range(21):
        passes = stats.binom.cdf(c, np.arange(c + 1, 401)[:, None], p)
        passed, passed_good = passes.sum(axis=1), passes @ good
        producer = (good.sum() - passed_good) / (len(p) - passed)
        columns.append([1 - passed_good / passed, producer, passed / len(p)])
    return np.hstack(columns)


def test_every_plan_from_draws(race):
    draws = draw_prior(4000, 1)

    def ours():
        return demonstration_plans(WeibullPrior(draws.rate, draws.shape), **SETTING)

    np.testing.assert_allclose(criteria(ours()), with_scipy(draws.rate, draws.shape), atol=1e-9)
    race.against(
        "demonstration_plans, 8,190 plans, 4,000 draws",
        ours,
        "scipy.stats.binom.cdf",
        lambda: with_scipy(draws.rate, draws.shape),
        floor=100,
        goal=400,
    )
