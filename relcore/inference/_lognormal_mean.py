"""The mean of a lognormal distribution (Young and DiCiccio, section 6.2).

The logs, less the log of the mean that is tested, have the average ``shift`` and the variance
``spread``. Under the hypothesis their expectation is minus half their variance.
"""

import math
from collections.abc import Callable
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
    solve_falling,
)
from relcore._likelihood.pvalues import Method
from relcore.inference._parameter_results import ParameterInterval, ParameterTest
from relcore.inference._run import as_positive_sample, find_interval, not_collected, run_test
from relcore.inference._tail_mass import log_sum, tail_rule


def _null_variance(shift: Numbers, spread: Numbers) -> Numbers:
    square = spread + shift * shift
    return 2 * square / (1 + np.sqrt(1 + square))


def _root(n: int, shift: Numbers, spread: Numbers) -> Numbers:
    variance = _null_variance(shift, spread)
    ratio = spread / variance
    with np.errstate(divide="ignore"):
        w = ratio - 1 - np.log(ratio) + (shift + variance / 2) ** 2 / variance
    return np.copysign(np.sqrt(n * np.maximum(w, 0.0)), shift + spread / 2)


def _simulate(n: int, variance: float, key: Key, samples: slice) -> tuple[Floats]:
    """The two sufficient statistics stand in for a sample."""
    generator, size = chunk_generator(key, samples), samples.stop - samples.start
    shift = generator.normal(-variance / 2, math.sqrt(variance / n), size)
    return (_root(n, shift, generator.chisquare(n - 1, size) * (variance / n)),)


class LognormalMean(Problem, ExactTest):
    """Land's (1971) exact test conditions on the mean square of the shifted logs. Then
    t = asinh(shift / sqrt(spread)) has a density in proportion to sech(t)^(n - 1) exp(-k tanh t),
    where k is n / 2 times the root of that square."""

    def __init__(self, sample: Floats) -> None:
        logs = np.log(sample)
        self.n_failures, self.spread = len(logs), float((logs - logs[0]).var())
        if not self.spread:
            raise NoEstimateError("the values of sample are all equal, so they show no variance")
        log_mean = logs.mean() + self.spread / 2
        if log_mean > 709:
            raise InputError(
                f"sample has a mean of exp({log_mean:.4g}), beyond the range of doubles"
            )
        se = math.sqrt(self.spread * (1 + self.spread / 2) / len(logs))
        self.axes = (Axis("mean", math.exp(log_mean), se, True, 1500 / se),)

    def _shift(self, x: float) -> float:
        return -self.spread / 2 - x * self.axes[0].se

    def root(self, x: Numbers) -> float:
        return float(_root(self.n_failures, self._shift(x), self.spread))

    def log_u(self, x: float) -> float:
        variance = _null_variance(self._shift(x), self.spread)
        ratio = 2 * self.n_failures * self.spread / (2 + variance)
        return math.log(abs(x) * self.axes[0].se / variance) + math.log(ratio) / 2

    def simulation(self, x: Numbers) -> Simulation:
        return partial(_simulate, self.n_failures, _null_variance(self._shift(x), self.spread))

    def exact(self, key: Key, n_draws: int) -> ExactTest:
        return self

    def _observed(self, x: float) -> tuple[float, float]:
        """The root of the mean square, and t."""
        shift, sd = self._shift(x), math.sqrt(self.spread)
        return math.hypot(shift, sd), math.asinh(shift / sd)

    def tail(self, x: float, direction: int) -> Chance:
        return self._beyond(*self._observed(x), direction), 0.0

    def ratio(self, x: float, root: Callable[[float], float]) -> Chance:
        size, t = self._observed(x)

        def falling(t: float) -> float:
            sd = size / math.cosh(min(abs(t), 700))
            return -float(_root(self.n_failures, size * math.tanh(t), sd * sd))

        low, high = sorted([t, solve_falling(falling, root(x), t, 1 / math.sqrt(self.n_failures))])
        return self._beyond(size, low, -1) + self._beyond(size, high, 1), 0.0

    def _beyond(self, size: float, t: float, direction: int) -> float:
        n = self.n_failures

        def log_density(t: Numbers) -> Numbers:
            return (1 - n) * np.logaddexp(t, -t) - n * size * np.exp(-np.logaddexp(0, -2 * t))

        def log_mass(start: float, outward: int) -> float:
            nodes, log_weights = tail_rule(log_density, start, outward / math.sqrt(n))
            return float(log_sum(log_density(nodes) + log_weights))

        mode = -math.asinh(n * size / (n - 1)) / 2
        outward = 1 if t > mode else -1
        if abs(t) == math.inf or log_density(t) < log_density(mode) - 800:
            return float(outward != direction)
        share = math.exp(log_mass(t, outward) - np.logaddexp(log_mass(mode, -1), log_mass(mode, 1)))
        return share if outward == direction else 1 - share


@reads_tables
@not_collected
def test_lognormal_mean(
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
    """Test the mean exp(mu + sigma² / 2) of a lognormal distribution, from a complete sample.

    The options are those of `test_parameter`, and "exact" is the test of Land (1971). ``value`` is
    on the scale of ``sample``, not of its log.

    >>> test_lognormal_mean([17, 42, 55, 71, 190], 40, alternative="greater")
    ParameterTest('rstar', statistic=1.729..., pvalue=0.04188)
    """
    problem = LognormalMean(as_positive_sample(sample, data))
    return run_test(
        Method(problem, method, equal_tails, n_boot, rng, workers), value, alternative, progress
    )


@reads_tables
def lognormal_mean_interval(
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
    """The values that `test_lognormal_mean` does not reject, as in `parameter_interval`.

    >>> lognormal_mean_interval([17, 42, 55, 71, 190], method="exact")
    Interval(estimate=75..., low=36.23..., high=1522...)
    """
    problem = LognormalMean(as_positive_sample(sample, data))
    return find_interval(
        Method(problem, method, equal_tails, n_boot, rng, workers), side, level, progress
    )
