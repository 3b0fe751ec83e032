"""The priors of the coefficients and of the hyperparameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore._bayes.priors import FIXED, GAMMA, LOGNORMAL, NORMAL, Prior, as_priors, as_table
from relcore._native.inla import map_priors

SHAPE_SPREAD = 1.5
"""The standard deviation of the log shape, by default."""


@dataclass(frozen=True)
class Hyperparameter:
    """A shape, or a sigma whose prior may be stated for its precision.

    The model takes value**power: a shape or a precision. ``log_constant`` completes the density.
    """

    name: str
    prior: Prior
    power: int
    start: float
    log_constant: float = 0.0

    @property
    def longest_step(self) -> float:
        """In the coordinate, for a grid that follows even a one-sided posterior."""
        return 0.8 if self.power == 1 and self.name != "shape" else 0.5


class Hyperparameters:
    """The family's own, if it has one, then one for each effect. Theta has the free ones'
    unbounded coordinates."""

    def __init__(self, every: list[Hyperparameter]) -> None:
        self.every = every
        self.places = [j for j, each in enumerate(every) if each.prior.family != FIXED]
        self.free = [every[j] for j in self.places]
        self.table = as_table([each.prior for each in self.free])
        self.values = np.array([each.prior.location for each in every])
        self.powers = np.array([each.power for each in every], float)
        self.log_constant = sum(each.log_constant for each in every)

    def at(self, theta: Floats) -> tuple[Floats, float]:
        """Every shape and precision, and the log prior density."""
        values = self.values.copy()
        values[self.places], log_densities = map_priors(self.table, theta)
        return values**self.powers, float(log_densities.sum()) + self.log_constant

    def along(self, axis: int, coordinates: Floats) -> tuple[Floats, Floats]:
        """One free parameter as its prior states it, and its log prior density."""
        return map_priors(self.table[axis : axis + 1], coordinates)

    def start(self) -> Floats:
        inside = [
            x.start if x.prior.low < x.start < x.prior.high else x.prior.value_near(x.start)
            for x in self.free
        ]
        return np.array([x.prior.coordinate(at) for x, at in zip(self.free, inside, strict=True)])


def check_priors(priors: Any, names: list[str]) -> Mapping[str, Any]:
    priors = {} if priors is None else priors
    if not isinstance(priors, Mapping):
        raise InputError(f"priors must be a mapping from parameters' names, not {priors!r}")
    known = ["coef", *names, *(as_precision(name) for name in names if name != "shape")]
    for key in priors:
        checks.as_choice("a key of priors", key, known)
    return priors


def as_precision(name: str) -> str:
    return name.replace("sigma", "precision", 1)


def stated_keys(priors: Mapping[str, Any], name: str) -> list[str]:
    return [key for key in dict.fromkeys([name, as_precision(name)]) if priors.get(key) is not None]


def coef_priors(priors: Mapping[str, Any], size: int) -> tuple[Floats, Floats]:
    """Means and precisions. A precision of zero is a flat prior."""
    means, precisions = np.zeros(size), np.zeros(size)
    for j, prior in enumerate(as_priors("priors['coef']", priors.get("coef"), (size,))):
        if prior is not None:
            if (prior.family, prior.low, prior.high) != (NORMAL, -math.inf, math.inf):
                raise InputError(
                    "priors['coef'] must be normal, such as stats.norm(0, 10), or None for a flat "
                    "prior; to fix a coefficient, put its term in offset"
                )
            means[j], precisions[j] = prior.location, prior.scale**-2
    return means, precisions


def read_hyperparameter(priors: Mapping[str, Any], name: str, typical: float) -> Hyperparameter:
    """By default a sigma is exponential with mean ``typical``, and a shape lognormal."""
    keys = stated_keys(priors, name)
    if len(keys) > 1:
        raise InputError(f"priors has both {keys[0]!r} and {keys[1]!r}, which are one parameter")
    is_precision = bool(keys) and keys[0] != name
    power = 1 if is_precision or name == "shape" else -2
    start = typical if name == "shape" else (typical / 2) ** (-2 if is_precision else 1)
    if not keys and name == "shape":
        constant = -math.log(SHAPE_SPREAD * math.sqrt(2 * math.pi))
        return Hyperparameter(name, Prior(LOGNORMAL, SHAPE_SPREAD, low=0), power, start, constant)
    if not keys:
        prior = Prior(GAMMA, 1, scale=typical, low=0)
        return Hyperparameter(name, prior, power, start, -math.log(typical))
    given, label = priors[keys[0]], f"priors[{keys[0]!r}]"
    (stated,) = as_priors(label, given, (), is_positive=True)
    assert stated is not None
    if stated.family == FIXED:
        checks.check_range(label, np.array(stated.location), 1e-150, 1e150, "must be positive")
        return Hyperparameter(name, stated, power, stated.location)
    # Any one point gives the constant, by comparison with SciPy's density there.
    u = stated.coordinate(stated.low + min(stated.scale, (stated.high - stated.low) / 2))
    (value,), (log_density,) = map_priors(as_table([stated]), np.array([u]))
    log_stretch = u if math.isinf(stated.high) else math.log((stated.high - stated.low) / 4)
    if math.isfinite(stated.high):
        log_stretch -= 2 * math.log(math.cosh(u / 2))
    constant = float(given.logpdf(value) - given.logsf(0) + log_stretch - log_density)
    return Hyperparameter(name, stated, power, start, constant)
