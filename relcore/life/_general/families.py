"""The table of distributions that ``dist`` may name, as laws of the general likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from relcore._base import checks
from relcore._lifetime import laws
from relcore._lifetime.distributions import DISTRIBUTIONS, Distribution
from relcore._lifetime.laws import Law
from relcore._likelihood.model import Link
from relcore.life._parametric.fitted import WITH_SHAPE


@dataclass(frozen=True)
class Quoted:
    """A parameter as engineers quote it. Its link is a weighted sum of named coefficients."""

    name: str
    link: Link
    weights: dict[str, float]


@dataclass(frozen=True)
class Family:
    """``start`` maps mu and sigma of a rough fit of ``pilot`` to the law's coordinates."""

    name: str
    law: Law
    quoted: tuple[Quoted, ...]
    pilot: Distribution
    start: Callable[[float, float], tuple[float, ...]]


def _location_scale(distribution: Distribution) -> Family:
    scale = Quoted("scale", "log", {"mu": 1})
    quoted: tuple[Quoted, ...] = (scale,)
    if distribution.name in WITH_SHAPE:
        quoted = Quoted("shape", "log", {"sigma": -1}), scale
    elif not distribution.fixed_sigma:
        quoted = Quoted("mu", "identity", {"mu": 1}), Quoted("sigma", "log", {"sigma": 1})
    law = laws.location_scale(distribution)
    return Family(distribution.name, law, quoted, distribution, lambda mu, s: (mu, math.log(s)))


FAMILIES = {row.name: row for row in map(_location_scale, DISTRIBUTIONS.values())}


def as_family(name: Any) -> Family:
    return FAMILIES[checks.as_choice("dist", name, FAMILIES)]
