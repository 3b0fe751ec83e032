"""The priors of the coefficients and of the hyperparameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.scipy_laws import as_frozen
from relcore._base.types import Floats
from relcore._bayes.priors import (
    FIXED,
    GAMMA,
    LOGNORMAL,
    NORMAL,
    UNIFORM,
    Prior,
    as_priors,
    as_table,
)
from relcore._native.inla import map_priors

LOGNORMAL_DEFAULTS = {"shape": (1.0, 1.5), "size": (10.0, 2.5)}
"""The median, and the standard deviation of the log."""


def is_sigma(name: str) -> bool:
    return name.startswith("sigma")


@dataclass(frozen=True)
class Hyperparameter:
    """A shape, a size, a correlation, or a sigma whose prior may be stated for its precision.

    The model takes value**power, so a sigma's precision. ``log_constant`` completes the density.
    """

    name: str
    prior: Prior
    power: int
    start: float
    log_constant: float = 0.0

    @property
    def is_precision(self) -> bool:
        return self.power == 1 and is_sigma(self.name)

    @property
    def longest_step(self) -> float:
        """In the coordinate, for a grid that follows even a one-sided posterior."""
        return 0.8 if self.is_precision else 0.5


class Hyperparameters:
    """The family's own, if it has one, then each effect's sigma, then each "ar1" effect's rho.
    Theta has the free ones' unbounded coordinates."""

    def __init__(self, every: list[Hyperparameter]) -> None:
        self.every = every
        self.places = [j for j, each in enumerate(every) if each.prior.family != FIXED]
        self.free = [every[j] for j in self.places]
        self.table = as_table([each.prior for each in self.free])
        self.values = np.array([each.prior.location for each in every])
        self.powers = np.array([each.power for each in every], float)
        self.log_constant = sum(each.log_constant for each in every)

    def at(self, theta: Floats) -> tuple[Floats, float]:
        """Every parameter, with precisions for sigmas, and the log prior density."""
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
    known = ["coef", *names, *(as_precision(name) for name in names if is_sigma(name))]
    for key in priors:
        checks.as_choice("a key of priors", key, known)
    return priors


def as_precision(name: str) -> str:
    return name.replace("sigma", "precision", 1)


def stated_keys(priors: Mapping[str, Any], name: str) -> list[str]:
    keys = [name, as_precision(name)] if is_sigma(name) else [name]
    return [key for key in keys if priors.get(key) is not None]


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
    """By default a sigma is exponential with mean ``typical``, a shape or a size lognormal, and
    a correlation uniform."""
    if name.startswith("rho"):
        return _read_correlation(priors.get(name), name)
    keys = stated_keys(priors, name)
    if len(keys) > 1:
        raise InputError(f"priors has both {keys[0]!r} and {keys[1]!r}, which are one parameter")
    is_precision = bool(keys) and keys[0] != name
    power = 1 if is_precision or not is_sigma(name) else -2
    start = (typical / 2) ** (-2 if is_precision else 1) if is_sigma(name) else typical
    if not keys and not is_sigma(name):
        median, spread = LOGNORMAL_DEFAULTS[name]
        prior = Prior(LOGNORMAL, spread, scale=median, low=0)
        return Hyperparameter(name, prior, power, start, _log_constant(prior, _lognormal(prior)))
    if not keys:
        prior = Prior(GAMMA, 1, scale=typical, low=0)
        return Hyperparameter(name, prior, power, start, -math.log(typical))
    given, label = priors[keys[0]], f"priors[{keys[0]!r}]"
    (stated,) = as_priors(label, given, (), is_positive=True)
    assert stated is not None
    if stated.family == FIXED:
        checks.check_range(label, np.array(stated.location), 1e-150, 1e150, "must be positive")
        return Hyperparameter(name, stated, power, stated.location)
    given = as_frozen(given)
    constant = _log_constant(stated, given.logpdf) - float(given.logsf(0))
    return Hyperparameter(name, stated, power, start, constant)


def _read_correlation(given: Any, name: str) -> Hyperparameter:
    if given is None:
        prior = Prior(UNIFORM, location=-1, scale=2, low=-1, high=1)
        return Hyperparameter(name, prior, 1, 0.5, _log_constant(prior, lambda x: -math.log(2)))
    label = f"priors[{name!r}]"
    (stated,) = as_priors(label, given, ())
    assert stated is not None
    prior = replace(stated, low=max(stated.low, -1), high=min(stated.high, 1))
    if abs(prior.location) >= 1 if prior.family == FIXED else prior.low >= prior.high:
        raise InputError(f"{label} must be between -1 and 1")
    if prior.family == FIXED:
        return Hyperparameter(name, stated, 1, stated.location)
    constant = _log_constant(prior, given.logpdf) - float(np.log(given.cdf(1) - given.cdf(-1)))
    return Hyperparameter(name, prior, 1, 0.5, constant)


def _lognormal(prior: Prior) -> Callable[[float], float]:
    return lambda x: (
        -((math.log(x / prior.scale) / prior.shape) ** 2) / 2
        - math.log(x * prior.shape * math.sqrt(2 * math.pi))
    )


def _log_constant(prior: Prior, log_density: Callable[[float], Any]) -> float:
    """What `map_priors` leaves out, by comparison with the true density at any one point."""
    u = prior.coordinate(prior.low + min(prior.scale, (prior.high - prior.low) / 2))
    (value,), (partial,) = map_priors(as_table([prior]), np.array([u]))
    log_stretch = u
    if math.isfinite(prior.high):
        log_stretch = math.log((prior.high - prior.low) / 4) - 2 * math.log(math.cosh(u / 2))
    return float(log_density(value) + log_stretch - partial)
