"""How often does each test reject a true hypothesis, when it claims 5%?

Each cell gives the rate against a smaller value, then against a greater one. The Bartlett
correction and tests of several parameters are two-sided.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from relcore import InputError, NoEstimateError, inference, life

N_TESTS = 5 if "--quick" in sys.argv else 2000
METHODS = ("r", "rstar", "bootstrap", "exact", "bartlett")
STRESS = np.repeat([0.0, 1.0, 2.0], 6)
rng = np.random.default_rng(1)
Test = Callable[..., inference.ParameterTest]


def weibull(n: int, name: object, value: object, X: object = None, **stop: float) -> Test:
    sample = life.simulate(n, coef=[0] if X is None else [0, 0.7], sigma=1, X=X, rng=rng, **stop)
    return partial(inference.test_parameter, life.fit(*sample, X=X), name, value)


def inspected(n: int) -> Test:
    edges = np.array([0, 0.2, 0.5, 1, 2, np.inf])
    at = np.searchsorted(edges, rng.exponential(size=n))
    return partial(inference.test_parameter, life.fit(edges[at - 1], upper=edges[at]), "sigma", 1)


CASES: dict[str, Callable[[], Test]] = {
    "sigma, 5 failures of 10": lambda: weibull(10, "sigma", 1, stop_after=5),
    "sigma, 15 units, Type I": lambda: weibull(15, "sigma", 1, stop_time=0.8),
    "sigma, 20 units inspected": lambda: inspected(20),
    "slope, 18 units, Type I": lambda: weibull(18, "x0", 0.7, STRESS, stop_time=2.5),
    "slope and sigma, the same": lambda: weibull(
        18, ["x0", "sigma"], [0.7, 1], STRESS, stop_time=2.5
    ),
    "lognormal mean, 5 units": lambda: partial(
        inference.test_lognormal_mean, rng.lognormal(size=5), np.exp(0.5)
    ),
    "inverse Gaussian, 5 units": lambda: partial(
        inference.test_inverse_gaussian_shape, rng.wald(1, 2, size=5), 2
    ),
}


def rejections(test: Test, method: str) -> list[bool]:
    """Empty if the method does not apply."""
    with suppress(InputError):
        result = test(method=method, n_boot=199, rng=rng)
        if method == "bartlett" or result.df > 1:
            return [result.pvalue <= 0.05]
        # Equal tails of 5% each make a two-sided test at 10%.
        is_rejected, is_less = result.pvalue <= 0.1, result.estimate < result.value
        return [is_rejected and is_less, is_rejected and not is_less]
    return []


print(
    f"Standard error {np.sqrt(0.05 * 0.95 / N_TESTS):.3f}\n{'':26}", *(f"{m:12}" for m in METHODS)
)
for label, draw in CASES.items():
    rows = []
    for _ in range(N_TESTS):
        with suppress(NoEstimateError):
            test = draw()
            rows.append([rejections(test, method) for method in METHODS])
    rates = (np.mean(column, axis=0) if all(column) else [] for column in zip(*rows, strict=True))
    cells = (" ".join(f"{x:.3f}" for x in each) for each in rates)
    print(f"{label:26}", *(f"{cell:12}" for cell in cells), f"({len(rows)} tests)", flush=True)
