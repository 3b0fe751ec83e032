import numpy as np
import pytest
from scipy.special import betainc

from relcore.kernels import binomial_tail


@pytest.mark.parametrize(
    ("k", "m", "floor", "goal"), [(4, 5, 10, 60), (36, 40, 10, 40), (900, 1000, 4, 40)]
)
def test_a_million_values(race, k, m, floor, goal):
    p = np.random.default_rng(1).random(1_000_000)
    np.testing.assert_allclose(
        binomial_tail(k, m, p), betainc(k, m - k + 1, p), rtol=1e-11, atol=1e-300
    )
    race.against(
        f"binomial_tail, 1e6 values, {k} of {m}",
        lambda: binomial_tail(k, m, p),
        "scipy.special.betainc",
        lambda: betainc(k, m - k + 1, p),
        floor=floor,
        goal=goal,
    )
