"""What a model supplies: named parameters with their ranges, and a log-likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Floats, Numbers
from relcore._native.likelihood import Callback, Smooth

Link = Literal["identity", "log", "logit"]

RANGES = {"identity": (-math.inf, math.inf), "log": (0.0, math.inf), "logit": (0.0, 1.0)}
"""The open range of values that each link maps to the whole line."""


@dataclass(frozen=True)
class Parameter:
    """A parameter, and the coordinate in which it is searched for: its value, log or logit.

    ``low`` and ``high`` are bounds on the value that an estimate may reach, such as 0 for a
    standard deviation; equal bounds fix it. ``unit`` is a large step of the coordinate.
    """

    name: str
    link: Link = "identity"
    low: float = -math.inf
    high: float = math.inf
    unit: float = 1.0

    @property
    def is_fixed(self) -> bool:
        return self.low == self.high

    @property
    def bounds(self) -> tuple[float, float]:
        """Of the coordinate."""
        if self.link == "identity":
            return self.low, self.high
        least, most = RANGES[self.link]
        return (
            self.coordinate(self.low) if self.low > least else -math.inf,
            self.coordinate(self.high) if self.high < most else math.inf,
        )

    def coordinate(self, value: float) -> float:
        if self.link == "identity":
            return value
        return math.log(value) - (math.log1p(-value) if self.link == "logit" else 0.0)

    def value(self, coordinate: Numbers) -> Numbers:
        if self.link == "identity":
            return coordinate
        with np.errstate(over="ignore"):
            return np.exp(coordinate) if self.link == "log" else 1 / (1 + np.exp(-coordinate))

    def slope(self, coordinate: float) -> float:
        """Of the value in the coordinate."""
        value = float(self.value(coordinate))
        return {"identity": 1.0, "log": value, "logit": value * (1 - value)}[self.link]

    def fixed_at(self, value: Any) -> "Parameter":
        value, (least, most) = checks.as_number(self.name, value), RANGES[self.link]
        if not (least < value < most and self.low <= value <= self.high):
            low, high = max(least, self.low), min(most, self.high)
            raise InputError(f"{self.name} must lie between {low:g} and {high:g}, not {value!r}")
        return replace(self, low=value, high=value)


def space_of(parameters: tuple[Parameter, ...]) -> Floats:
    """The rows lower, upper and unit of src_c/likelihood/smooth.h."""
    columns = [(*parameter.bounds, parameter.unit) for parameter in parameters]
    return np.array(columns, float, order="F", ndmin=2).T.reshape(3, -1)


def no_likelihood() -> Smooth:
    """For an estimate that is no maximum of a likelihood, and so has only Wald limits."""
    raise InputError("method must be 'wald' for an estimate that maximises no likelihood")


@dataclass(frozen=True, eq=False)
class Model:
    """Parameters, and the log-likelihood of their coordinates.

    Attributes
    ----------
    likelihood : callable
        Makes the log-likelihood. Each search makes its own, since one may own a workspace; Wald
        limits make none. For a likelihood in Python, see `in_python`.
    other_starts : array of shape (k, n), optional
        Where else to look when a quantity is held, if the likelihood may have several peaks.
    """

    parameters: tuple[Parameter, ...]
    likelihood: Callable[[], Smooth]
    other_starts: Floats | None = None

    @classmethod
    def in_python(
        cls, parameters: tuple[Parameter, ...], loglik: Callable[[Floats], Any], order: int
    ) -> "Model":
        """``loglik(point)`` is the value, or for ``order`` 1 and 2 a tuple of it, the gradient and
        the Hessian. Differences supply what is missing. Outside its domain it is NaN or None."""
        return cls(parameters, lambda: Callback(loglik, len(parameters), order))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def n_free(self) -> int:
        return sum(not parameter.is_fixed for parameter in self.parameters)

    @cached_property
    def space(self) -> Floats:
        return space_of(self.parameters)

    def index(self, name: str, argument: str = "name") -> int:
        return self.names.index(checks.as_choice(argument, name, self.names))

    def fixing(self, values: dict[str, Any]) -> "Model":
        """The nested model in which these parameters are known."""
        parameters = list(self.parameters)
        for name, value in values.items():
            j = self.index(name, "each key of fixed")
            parameters[j] = parameters[j].fixed_at(value)
        return replace(self, parameters=tuple(parameters))

    def point(self, *values: float) -> Floats:
        """The coordinates of a value for each parameter."""
        return np.array([p.coordinate(x) for p, x in zip(self.parameters, values, strict=True)])
