"""From the options of a fit to its regression, and to the parameters that users see."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._lifetime import laws
from relcore._lifetime.data import LifeData
from relcore._lifetime.regression import Regression, make_regression
from relcore._likelihood.model import Parameter
from relcore.life._general.families import SIGMA, Family, Quoted
from relcore.life._general.options import Options

FRACTION = Quoted("fraction", "log", {"fraction": 1})
GAP = Parameter("gap", "log")


class Terms(NamedTuple):
    """``coefficients`` are the intercept and slopes of the location."""

    regression: Regression
    quoted: tuple[Quoted, ...]
    coefficients: tuple[Quoted, ...]


_SAME_FOR_ANY_ROWS: dict[tuple[str, bool], Terms] = {}


def make_terms(family: Family, options: Options, rows: LifeData, origin: float) -> Terms:
    """``origin`` is the first failure, below which a threshold must lie."""
    if rows.X.shape[1] or options.fixed or options.has_threshold or family.in_units:
        return _make_terms(family, options, rows, origin)
    if (key := (family.name, options.is_limited)) not in _SAME_FOR_ANY_ROWS:
        _SAME_FOR_ANY_ROWS[key] = _make_terms(family, options, rows, origin)
    return _SAME_FOR_ANY_ROWS[key]


def _make_terms(family: Family, options: Options, rows: LifeData, origin: float) -> Terms:
    law, quoted, columns = family.law, family.quoted, {}
    p, q = len(options.coding.names), len(options.sigma_coding.names)
    location = "intercept" if p else "mu"
    coefficients: tuple[Quoted, ...] = (_intercept(location, law.own[0].is_fixed),)
    if p or q:
        varying = {"mu"} if not q else {"mu", "sigma"} if p else {"sigma"}
        kept = [each for each in quoted if not varying & each.weights.keys()]
        if family.name == "inverse-gaussian" and not q:
            kept.append(SIGMA)
        if p:
            names = options.names
            columns["mu"] = dict(zip(names, [None, *range(p)], strict=True))
            coefficients += tuple(map(_coefficient, names[1:]))
            kept += coefficients
        if q:
            columns["sigma"] = dict(zip(options.sigma_names, [None, *range(p, p + q)], strict=True))
            kept += map(_coefficient, columns["sigma"])
        quoted = tuple(kept)
    if options.has_threshold:
        law = laws.threshold(law, origin, GAP)
        quoted += (Quoted("threshold", "log", {"gap": 1}, origin),)
    if options.is_limited:
        law, quoted = laws.limited(law), (*quoted, FRACTION)
    fixed = _known_coordinates(law, options, quoted) if options.fixed else None
    return Terms(make_regression(law, rows, columns, fixed), quoted, coefficients)


@lru_cache(maxsize=4)
def _intercept(location: str, is_gompertz: bool) -> Quoted:
    # The Gompertz has the intercept of its mu fixed, and its rate in that place.
    return Quoted("intercept", "identity", {location: 1, **({"rate": -1} if is_gompertz else {})})


@lru_cache(maxsize=256)
def _coefficient(name: str) -> Quoted:
    return Quoted(name, "identity", {name: 1})


def _known_coordinates(
    law: laws.Law, options: Options, quoted: tuple[Quoted, ...]
) -> dict[str, float]:
    """The known values, by the names and on the scales of the law's own parameters."""
    own = {each.name: each for each in law.parameters}
    choices = {each.name: each for each in quoted}
    if "sigma" in own and not options.sigma_coding.names:
        choices.setdefault("sigma", SIGMA)
    constant = {name: each.bounds[0] for name, each in own.items() if each.is_fixed}
    fixed: dict[str, float] = {}
    for name, value in options.fixed.items():
        each = choices[checks.as_choice("each fixed parameter", name, choices)]
        free = [key for key in each.weights if key not in constant] or list(each.weights)
        if len(free) > 1:
            raise InputError(f"{name} cannot be fixed in this model; fix sigma or a slope instead")
        (key,) = free
        if key in fixed:
            raise InputError(f"{name} cannot be fixed as well as {key}, which determines it")
        if each.origin is not None:
            value = each.origin - value
        elif each.link == "log":
            replace(own.get(name, GAP), name=name).fixed_at(value)
        coordinate = math.log(value) if each.link == "log" else value
        coordinate -= sum(w * constant[k] for k, w in each.weights.items() if k != key)
        coordinate /= each.weights[key]
        fixed[key] = float(own[key].value(coordinate)) if key in own else coordinate
    return fixed
