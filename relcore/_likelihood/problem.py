"""What a test of given parameter values needs to know of a model and its data."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.streams import Key
from relcore._base.types import Numbers
from relcore._likelihood.calibration import Simulation
from relcore._native.base import find_root

Chance = tuple[float, float]
"""A probability and its Monte Carlo error."""


@dataclass(frozen=True)
class Axis:
    """Measures a parameter's values as x: standard errors from the estimate, maybe in logs."""

    name: str
    estimate: float
    se: float
    is_log: bool
    reach: float = 1e12
    """A limit beyond this x is taken to be infinite."""

    def locate(self, value: Any) -> float:
        if not self.is_log:
            return (checks.as_number("value", value) - self.estimate) / self.se
        return (math.log(checks.as_positive("value", value)) - math.log(self.estimate)) / self.se

    def value_at(self, x: float) -> float:
        if not self.is_log:
            return self.estimate + x * self.se
        with np.errstate(over="ignore"):
            return float(np.exp(math.log(self.estimate) + x * self.se))


class ExactTest(ABC):
    """Exact p-values, as functions of the hypothesis x."""

    @abstractmethod
    def tail(self, x: float, direction: int) -> Chance:
        """Against the alternative that the parameter is above (1) or below (-1) x."""

    def ratio(self, x: float, root: Callable[[float], float]) -> Chance:
        """The chance of a greater likelihood ratio. This holds where the test inverts a pivot."""
        low, high = sorted([x, solve_falling(root, -root(x), 0.0, 1.0)])
        chances = self.tail(low, 1), self.tail(high, -1)
        return chances[0][0] + chances[1][0], chances[0][1] + chances[1][1]


class Problem(ABC):
    """A hypothesis is an x on each axis: a float if there is one axis, and otherwise an array."""

    axes: tuple[Axis, ...]
    n_failures: int
    chunk_size = 2**16

    @property
    def is_pivotal(self) -> bool:
        """Whether the signed root has the same distribution under every hypothesis."""
        return False

    @property
    def censoring(self) -> str:
        """What the simulation repeats."""
        return "none"

    @abstractmethod
    def root(self, x: Numbers) -> float:
        """The root of the likelihood-ratio statistic. On one axis it has the sign of -x."""

    @abstractmethod
    def log_u(self, x: float) -> float:
        """log |u| in r* = r + log(u / r) / r, or NaN if u and r differ in sign."""

    @abstractmethod
    def simulation(self, x: Numbers) -> Simulation:
        """From the constrained estimate."""

    @abstractmethod
    def exact(self, key: Key, n_draws: int) -> ExactTest:
        """The draws are for integrals in too many dimensions for quadrature."""


def solve_falling(
    function: Callable[[float], float], target: float, start: float, step: float
) -> float:
    """Where a falling function meets a target; infinite if that is out of reach."""
    step = math.copysign(step, function(start) - target)
    status, x = find_root(lambda x: function(x) - target, start, step, 1e100, 1e-10 * abs(step))
    return math.copysign(math.inf, step) if status else x
