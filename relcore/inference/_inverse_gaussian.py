"""The shape of an inverse Gaussian distribution (Young and DiCiccio, section 6.1).

All depends on ``log_ratio``, the log of the shape tested over its estimate. Under the hypothesis, n
times that ratio is χ² on n - 1 degrees of freedom.
"""

import math
from functools import partial

import numpy as np

from relcore._base.errors import InputError, NoEstimateError
from relcore._base.streams import Key, chunk_generator
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Numbers, Progress, Seed, Table, Workers
from relcore._likelihood.calibration import Simulation
from relcore._likelihood.problem import (
    Axis,
    Chance,
    ExactTest,
    Problem,
)
from relcore._likelihood.pvalues import Method
from relcore.inference._parameter_results import ParameterInterval, ParameterTest
from relcore.inference._run import as_positive_sample, find_interval, not_collected, run_test


def _root(n: int, log_ratio: Numbers) -> Numbers:
    with np.errstate(over="ignore"):
        return np.copysign(np.sqrt(n * (np.expm1(log_ratio) - log_ratio)), -log_ratio)


def _simulate(n: int, key: Key, samples: slice) -> tuple[Floats]:
    squares = chunk_generator(key, samples).chisquare(n - 1, samples.stop - samples.start)
    return (_root(n, np.log(squares / n)),)


class InverseGaussianShape(Problem, ExactTest):
    is_pivotal = True

    def __init__(self, sample: Floats) -> None:
        if sample.min() == sample.max():
            raise NoEstimateError("the values of sample are all equal, so the shape is infinite")
        mean = sample.max() * np.mean(sample / sample.max())
        # This form of the mean of 1 / y - 1 / mean does not cancel.
        with np.errstate(over="ignore"):
            shape = float(mean / np.mean(((sample - mean) / mean) ** 2 * (mean / sample)))
        if not 0 < shape < math.inf:
            raise InputError("sample has a shape beyond the range of doubles")
        self.n_failures = len(sample)
        self.axes = (Axis("shape", shape, math.sqrt(2 / len(sample)), True),)

    def root(self, x: Numbers) -> float:
        return float(_root(self.n_failures, x * self.axes[0].se))

    def log_u(self, x: float) -> float:
        log_ratio = min(x * self.axes[0].se, 700)
        return (
            math.log(abs(math.expm1(log_ratio))) + (log_ratio + math.log(self.n_failures / 2)) / 2
        )

    def simulation(self, x: Numbers) -> Simulation:
        return partial(_simulate, self.n_failures)

    def exact(self, key: Key, n_draws: int) -> ExactTest:
        return self

    def tail(self, x: float, direction: int) -> Chance:
        from scipy import special

        n, tail = self.n_failures, special.chdtr if direction > 0 else special.chdtrc
        return float(tail(n - 1, n * math.exp(min(x * self.axes[0].se, 600)))), 0.0


@reads_tables
@not_collected
def test_inverse_gaussian_shape(
    sample: Column,
    value: float,
    *,
    method: str = "rstar",
    alternative: str = "two-sided",
    equal_tails: bool = True,
    n_boot: int = 9999,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
    data: Table | None = None,
) -> ParameterTest:
    """Test the shape of an inverse Gaussian distribution, from a complete sample.

    The shape is mean³ / variance: the ``scale`` of ``scipy.stats.invgauss``. The options are those
    of `test_parameter`.

    >>> test_inverse_gaussian_shape([17, 42, 55, 71, 190], 20)
    ParameterTest('rstar', statistic=1.31..., pvalue=0.1877)
    """
    problem = InverseGaussianShape(as_positive_sample(sample, data))
    return run_test(
        Method(problem, method, equal_tails, n_boot, rng, workers), value, alternative, progress
    )


@reads_tables
def inverse_gaussian_shape_interval(
    sample: Column,
    *,
    method: str = "rstar",
    side: str = "two-sided",
    level: float = 0.95,
    equal_tails: bool = True,
    n_boot: int = 9999,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
    data: Table | None = None,
) -> ParameterInterval:
    """The values that `test_inverse_gaussian_shape` does not reject, as in `parameter_interval`.

    >>> inverse_gaussian_shape_interval([17, 42, 55, 71, 190], method="exact")
    Interval(estimate=93.4..., low=9.055..., high=208.3...)
    """
    problem = InverseGaussianShape(as_positive_sample(sample, data))
    return find_interval(
        Method(problem, method, equal_tails, n_boot, rng, workers), side, level, progress
    )
