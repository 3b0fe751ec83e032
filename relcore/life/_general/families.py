"""The table of distributions that ``dist`` may name, as laws of the general likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from relcore._base import checks
from relcore._lifetime import laws
from relcore._lifetime.distributions import DISTRIBUTIONS, Distribution
from relcore._lifetime.laws import Law
from relcore._likelihood.model import Link, Parameter
from relcore.life._parametric.fitted import WITH_SHAPE


@dataclass(frozen=True)
class Quoted:
    """A parameter as engineers quote it. Its link is a weighted sum of named coefficients.

    With an ``origin``, what is quoted is the origin less that parameter, as for a threshold.
    """

    name: str
    link: Link
    weights: dict[str, float]
    origin: float | None = None

    def value(self, coordinate: Any) -> Any:
        value = Parameter(self.name, self.link).value(coordinate)
        return value if self.origin is None else self.origin - value

    def slope(self, coordinate: float) -> float:
        slope = Parameter(self.name, self.link).slope(coordinate)
        return slope if self.origin is None else -slope


@dataclass(frozen=True)
class Family:
    """``start`` maps mu and sigma of a rough fit of ``pilot`` to the law's coordinates.

    ``in_units`` is for a law whose coordinates depend on the unit of time; see `near`.
    """

    name: str
    law: Law
    quoted: tuple[Quoted, ...]
    pilot: Distribution
    start: Callable[[float, float], tuple[float, ...]]
    in_units: Callable[[float, float], "Family"] | None = None

    def near(self, mu: float, sigma: float) -> "Family":
        """The same family, in coordinates that suit failures around this fit of ``pilot``."""
        return self.in_units(mu, sigma) if self.in_units else self


SCALE, MU = Quoted("scale", "log", {"mu": 1}), Quoted("mu", "identity", {"mu": 1})
SIGMA = Quoted("sigma", "log", {"sigma": 1})
WEIBULL, LOGNORMAL = DISTRIBUTIONS["weibull"], DISTRIBUTIONS["lognormal"]


def _location_scale(distribution: Distribution) -> Family:
    quoted: tuple[Quoted, ...] = (SCALE,)
    if distribution.name in WITH_SHAPE:
        quoted = Quoted("shape", "log", {"sigma": -1}), SCALE
    elif not distribution.fixed_sigma:
        quoted = MU, SIGMA
    law = laws.location_scale(distribution)
    family = Family(distribution.name, law, quoted, distribution, lambda mu, s: (mu, math.log(s)))
    if distribution.is_log:
        return family

    def in_units(mu: float, sigma: float) -> Family:
        return replace(family, law=laws.location_scale(distribution, unit=sigma))

    return replace(family, in_units=in_units)


def _start_gamma(mu: float, sigma: float) -> tuple[float, float]:
    # About the Weibull's mean and spread.
    log_shape = math.log(0.6 / sigma + 0.4) - math.log(sigma)
    return mu + math.lgamma(1 + min(sigma, 3)) - log_shape, -0.5 * log_shape


def _start_inverse_gaussian(mu: float, sigma: float) -> tuple[float, float]:
    variance = min(sigma, 2) ** 2
    return mu + variance / 2, 0.5 * math.log(math.expm1(variance))


def _start_by_lambda(mu: float, sigma: float) -> tuple[float, float]:
    log_mean, log_sigma = _start_inverse_gaussian(mu, sigma)
    return log_mean, log_mean - 2 * log_sigma


def _gompertz(log_unit: float = 0.0, spread: float = 1.0) -> Family:
    def start(mu: float, sigma: float) -> tuple[float, float, float]:
        # It meets the Weibull at the unit of time, or at the Weibull's scale if that is earlier.
        log_time = min(mu, log_unit)
        rise = max(1e-3, 1 / sigma - 1)
        log_rate = (log_time - mu) / sigma - rise - math.log(-math.expm1(-rise) / rise)
        shift = min(log_unit - log_time, 300)
        return log_unit, rise * math.exp(shift), log_rate + shift

    quoted = (
        Quoted("shape", "identity", {"shape": math.exp(-log_unit)}),
        Quoted("rate", "log", {"rate": 1, "mu": -1}),
    )
    law = laws.gompertz(log_unit, max(1, 1 / spread))
    return Family("gompertz", law, quoted, WEIBULL, start, _gompertz)


MEAN = Quoted("mean", "log", {"mu": 1})
OTHERS = (
    Family(
        "gamma", laws.GAMMA, (Quoted("shape", "log", {"sigma": -2}), SCALE), WEIBULL, _start_gamma
    ),
    Family(
        "generalized-gamma",
        laws.GENERALIZED_GAMMA,
        (MU, SIGMA, Quoted("Q", "identity", {"Q": 1})),
        LOGNORMAL,
        lambda mu, sigma: (mu, math.log(sigma), 0.0),
    ),
    Family(
        "birnbaum-saunders",
        laws.BIRNBAUM_SAUNDERS,
        (Quoted("shape", "log", {"sigma": 1}), SCALE),
        LOGNORMAL,
        lambda mu, sigma: (mu, math.log(2 * math.sinh(min(sigma, 20) / 2))),
    ),
    Family(
        "inverse-gaussian",
        laws.INVERSE_GAUSSIAN,
        (MEAN, Quoted("lambda", "log", {"mu": 1, "sigma": -2})),
        LOGNORMAL,
        _start_inverse_gaussian,
    ),
    _gompertz(),
)
FAMILIES = {row.name: row for row in (*map(_location_scale, DISTRIBUTIONS.values()), *OTHERS)}

BY_LAMBDA = Family(
    "inverse-gaussian",
    laws.INVERSE_GAUSSIAN_BY_LAMBDA,
    (MEAN, Quoted("lambda", "log", {"lambda": 1})),
    LOGNORMAL,
    _start_by_lambda,
)
"""The inverse Gaussian with lambda as a coordinate, so that it can be fixed."""


def as_family(name: Any) -> Family:
    return FAMILIES[checks.as_choice("dist", name, FAMILIES)]
