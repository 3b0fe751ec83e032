"""Laws of life for the general likelihood. Each is a file in src_c/life/laws."""

import math
from dataclasses import dataclass
from functools import cached_property

from relcore._lifetime.distributions import Distribution
from relcore._likelihood.model import Parameter


@dataclass(frozen=True)
class Law:
    """A distribution of life, perhaps built from others.

    Attributes
    ----------
    kernel : str
        Its row in RC_LAWS of src_c/life/general/law.h.
    own : tuple of Parameter
        C works with their coordinates, so each link is the one that the kernel expects.
    lowest : float
        The lowest time: 0, or minus infinity.
    distribution : Distribution or None
        Declares that the law is this location-scale distribution.
    time_unit : float
        A typical time, for a law on the whole line whose first parameter is not one.
    labels_are_conditions : bool
        Declares that a row's label is set before the test, as a stress profile is, and is no part
        of its outcome. Rows with labels need this for r* and the bootstrap.
    """

    kernel: str
    own: tuple[Parameter, ...]
    parts: tuple["Law", ...] = ()
    constants: tuple[float, ...] = ()
    lowest: float = 0.0
    distribution: Distribution | None = None
    time_unit: float = 0.0
    labels_are_conditions: bool = False

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """Those of its parts, and then its own."""
        return (*(each for part in self.parts for each in part.parameters), *self.own)


def location_scale(
    distribution: Distribution, sigma: float | None = None, unit: float = 1.0
) -> Law:
    """``sigma`` fixes the scale. ``unit`` is a large step of the location."""
    family, is_log, fixed = distribution.model(sigma)
    scale = Parameter("sigma", "log")
    own = Parameter("mu", unit=unit), scale.fixed_at(fixed) if fixed else scale
    return Law("location_scale", own, (), (family, is_log), distribution.lowest_time, distribution)


def limited(law: Law) -> Law:
    """Only a share ``fraction`` of the units ever fails."""
    return Law("limited", (FRACTION,), (law,), lowest=law.lowest, time_unit=law.time_unit)


def threshold(law: Law, origin: float, gap: Parameter, is_negative: bool = False) -> Law:
    """Life less the threshold ``origin - gap`` has ``law``, whose first parameter is a log scale.

    A negative threshold puts the law on the whole line.
    """
    lowest = -math.inf if is_negative else 0.0
    return Law("threshold", (gap,), (law,), (origin, is_negative), lowest, time_unit=origin)


def gompertz(log_unit: float = 0.0, step: float = 1.0) -> Law:
    """Its shape and rate are per exp(``log_unit``) of time. ``step`` is a large step of either."""
    mu = Parameter("mu", low=log_unit, high=log_unit)
    return Law("gompertz", (mu, Parameter("shape", unit=step), Parameter("rate", "log", unit=step)))


MU, SIGMA = Parameter("mu"), Parameter("sigma", "log")
FRACTION = Parameter("fraction", "log", high=1.0)

GAMMA = Law("gamma", (MU, SIGMA))
GENERALIZED_GAMMA = Law("generalized_gamma", (MU, SIGMA, Parameter("Q")))
BIRNBAUM_SAUNDERS = Law("birnbaum_saunders", (MU, SIGMA))
INVERSE_GAUSSIAN = Law("inverse_gaussian", (MU, SIGMA), constants=(0,))
INVERSE_GAUSSIAN_BY_LAMBDA = Law("inverse_gaussian", (MU, Parameter("lambda", "log")), (), (1,))
