"""A user's priors, as the rows that src_c/base/sampler/prior.h reads."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.scipy_laws import is_newer_distribution
from relcore._base.types import Floats
from relcore._bayes.identify import identify

FIXED, NORMAL, STUDENT, LOGNORMAL, GAMMA, INVERSE_GAMMA, UNIFORM = range(7)
# Units or groups that differ by less than this, in standard units, are as good as alike.
KNEE = 0.01
# SciPy's name, and the family with its shape. None takes the distribution's first argument.
FAMILIES: dict[str, tuple[int, float | None]] = {
    "norm": (NORMAL, 0),
    "halfnorm": (NORMAL, 0),
    "truncnorm": (NORMAL, 0),
    "t": (STUDENT, None),
    "cauchy": (STUDENT, 1),
    "halfcauchy": (STUDENT, 1),
    "lognorm": (LOGNORMAL, None),
    "expon": (GAMMA, 1),
    "gamma": (GAMMA, None),
    "invgamma": (INVERSE_GAMMA, None),
    "uniform": (UNIFORM, 0),
}


@dataclass(frozen=True)
class Prior:
    """The family's law for (x - location) / scale, cut to low < x < high; as rc_prior."""

    family: int
    shape: float = 0.0
    location: float = 0.0
    scale: float = 1.0
    low: float = -math.inf
    high: float = math.inf
    knee: float = 0.0

    def standardised(self, centre: float, unit: float) -> "Prior":
        """The prior of (x - centre) / unit, for a positive unit."""
        location, low, high = ((x - centre) / unit for x in (self.location, self.low, self.high))
        return replace(self, location=location, scale=self.scale / unit, low=low, high=high)

    @property
    def typical(self) -> float:
        """A value of the size that a positive parameter is expected to have."""
        factors = {FIXED: 0, GAMMA: self.shape, INVERSE_GAMMA: 1 / (self.shape or 1), UNIFORM: 0.5}
        return self.value_near(self.location + self.scale * factors.get(self.family, 1))

    def value_near(self, x: float) -> float:
        """A value as near to x as lies well inside the prior's support."""
        if self.family == FIXED:
            return self.location
        margin = min(self.high - self.low, self.scale, 1.0) / 10
        return min(max(x, self.low + margin), self.high - margin)

    def coordinate(self, x: float) -> float:
        """The inverse of rc_prior_map."""
        if self.family == FIXED:
            return 0.0
        if math.isinf(self.low) and math.isinf(self.high):
            return math.asinh((x - self.location) / self.scale) if self.family == STUDENT else x
        above, below = (max(gap, checks.SMALLEST) for gap in (x - self.low, self.high - x))
        if math.isinf(below) and self.knee:
            root = math.sqrt(above / self.knee)
            return root + math.log(-math.expm1(-root))
        if math.isinf(above) or math.isinf(below):
            return math.log(min(above, below))
        return math.log(above) - math.log(below)

    def spread(self, x: float) -> float:
        """A step in the coordinate, of at most 1, that moves the parameter from x by at most 1."""
        steps = (
            self.coordinate(self.value_near(x + side)) - self.coordinate(x) for side in (-1, 1)
        )
        return min(1.0, *(abs(step) or 1.0 for step in steps))


def as_table(priors: list[Prior]) -> Floats:
    return np.array([list(vars(prior).values()) for prior in priors], dtype=float)


def as_mapping(priors: Any, keys: Collection[str]) -> Mapping[str, Any]:
    priors = {} if priors is None else priors
    if not isinstance(priors, Mapping):
        raise InputError(f"priors must be a mapping from parameters' names, not {priors!r}")
    for key in priors:
        checks.as_choice("a key of priors", key, keys)
    return priors


def as_priors(
    name: str, value: Any, shape: tuple[int, ...], *, is_positive: bool = False
) -> list[Prior | None]:
    """A prior for each entry of a parameter, in C order; None where the default is to hold.

    ``value`` is a SciPy distribution, a number that fixes the parameter, None, or nested
    lists of these. It is broadcast to ``shape``, as are a distribution's own arguments.
    """
    entries = _as_entries(name, value, is_positive)
    try:
        return list(np.broadcast_to(entries, shape).flat)
    except ValueError:
        raise InputError(f"{name} has shape {entries.shape}, but the parameter {shape}") from None


def _as_entries(name: str, value: Any, is_positive: bool) -> np.ndarray[Any, Any]:
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, list | tuple):
        parts = [_as_entries(name, part, is_positive) for part in value]
        if len({part.shape for part in parts}) > 1:
            raise InputError(f"{name} must be a rectangular array")
        return np.array([part.tolist() for part in parts], dtype=object)
    if value is None:
        return np.array(None)
    if not hasattr(value, "support"):
        numbers = checks.as_floats(name, value)
        (checks.check_non_negative if is_positive else checks.check_finite)(name, numbers)
        return np.asarray(np.frompyfunc(lambda x: Prior(FIXED, location=x), 1, 1)(numbers))
    family, *arguments = _read_distribution(name, value)
    if is_positive:
        arguments[3] = np.maximum(arguments[3], 0)
    if not np.all(arguments[3] < arguments[4]) or not np.isfinite(sum(arguments[:3])).all():
        rule = "allow positive values" if np.all(arguments[4] <= 0) else "have valid arguments"
        raise InputError(f"{name} must {rule}")
    make = np.frompyfunc(lambda kind, *numbers: Prior(int(kind), *map(float, numbers)), 6, 1)
    return np.asarray(make(family, *arguments))


def _read_distribution(name: str, value: Any) -> list[Any]:
    """The family, shape, location, scale and ends of a SciPy distribution."""
    if is_newer_distribution(value):
        if not (found := identify(value)):
            raise InputError(
                f"{name} must have valid arguments, and be a normal, Student's t, lognormal, "
                f"gamma, inverse gamma or uniform distribution, but is {value}"
            )
        return [np.frompyfunc(lambda kind: FAMILIES[kind][0], 1, 1)(found[0]), *found[1:]]
    kind = getattr(getattr(value, "dist", None), "name", None)
    if kind not in FAMILIES:
        raise InputError(
            f"{name} must be a number or a frozen SciPy distribution, such as stats.norm(0, 1), "
            f"of one of the families {', '.join(FAMILIES)}; not {kind or type(value).__name__}"
        )
    keys = [*(value.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(keys, value.args, strict=False)), **value.kwds}
    first, location, scale = (checks.as_floats(name, given[k]) for k in (keys[0], "loc", "scale"))
    family, shape = FAMILIES[kind]
    with np.errstate(all="ignore"):
        return [family, first if shape is None else shape, location, scale, *value.support()]
