import numpy as np

from relcore.planning import WeibullPrior, demonstration_plans
from tests.planning.chapter import SETTING, criteria, draw_prior


def by_recurrence(rate, shape):
    """P(at most c of n fail) = p P(at most c - 1 of n - 1) + (1 - p) P(at most c of n - 1)."""
    p = -np.expm1(-rate * SETTING["test_time"] ** shape)
    good = np.exp(-rate * SETTING["mission_time"] ** shape) >= SETTING["good"]
    weights = np.column_stack([np.ones(len(p)), good])
    # Row 0 is for c = -1.
    passes, change, sums = np.ones((22, len(p))), np.empty((21, len(p))), np.empty((400, 21, 2))
    passes[0] = 0
    for n in range(400):
        np.subtract(passes[:-1], passes[1:], out=change)
        change *= p
        passes[1:] += change
        sums[n] = passes[1:] @ weights
    passed, passed_good = np.vstack([sums[c:, c] for c in range(21)]).T
    producer = (good.sum() - passed_good) / (len(p) - passed)
    return np.array([1 - passed_good / passed, producer, passed / len(p)])


def test_every_plan_from_draws(race):
    draws = draw_prior(4000, 1)

    def ours():
        return demonstration_plans(WeibullPrior(draws.rate, draws.shape), **SETTING)

    np.testing.assert_allclose(criteria(ours()), by_recurrence(draws.rate, draws.shape), atol=1e-9)
    race.against(
        "demonstration_plans, 8,190 plans, 4,000 draws",
        ours,
        "NumPy, by recurrence in n",
        lambda: by_recurrence(draws.rate, draws.shape),
        floor=5,
        goal=20,
    )
