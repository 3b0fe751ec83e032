"""Confidence limits for any quantity of any model."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from relcore._base import checks
from relcore._base.interval import Interval
from relcore._base.streams import draw_key
from relcore._base.types import Floats, Numbers, Seed, Workers
from relcore._likelihood.calibration import (
    Bootstrap,
    as_n_boot,
    calibrate,
    check_resolution,
    normal_tail,
    pvalue,
)
from relcore._likelihood.experiment import experiment_of
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.model import Parameter
from relcore._likelihood.profiled import NO_LIMIT as NO_LIMIT
from relcore._likelihood.profiled import ProfiledEntry
from relcore._likelihood.quantity import Quantity, linear
from relcore._likelihood.tangent import Tangent
from relcore._native import base

METHODS = ("wald", "lr")
ALL_METHODS = (*METHODS, "rstar", "bootstrap")
"""The last two need a model whose likelihood is an `Experiment`."""
SIDES = ("two-sided", "lower", "upper")


class Request(NamedTuple):
    """The limits that a user asked for."""

    level: float
    side: str
    method: str
    roots: tuple[float, float]
    """The normal deviates of the two limits. That of a limit not asked for is infinite."""
    bootstrap: Bootstrap | None = None

    @property
    def is_calibrated(self) -> bool:
        """Whether the limits are those of the likelihood ratio at other roots."""
        return self.method in ("rstar", "bootstrap")


def as_request(
    level: Any, side: Any = "two-sided", method: Any = "wald", methods: Collection[str] = METHODS
) -> Request:
    try:
        request = _make_request(level, side, method)
    except TypeError:
        # An argument that the cache cannot hash.
        request = _make_request.__wrapped__(level, side, method)
    if type(method) is not str or method not in methods:
        checks.as_choice("method", method, methods)
    return request


def as_any_request(
    level: Any, side: Any, method: Any, n_boot: Any, rng: Seed, workers: Workers
) -> Request:
    """For a method of a result that offers r* and the bootstrap too."""
    request = as_request(level, side, method, ALL_METHODS)
    if request.method != "bootstrap":
        return request
    bootstrap = Bootstrap(as_n_boot(n_boot), draw_key(rng), workers)
    tail = normal_tail(min(map(abs, request.roots)))
    check_resolution(bootstrap.n_boot, tail, request.level)
    return request._replace(bootstrap=bootstrap)


@lru_cache(maxsize=32, typed=True)
def _make_request(level: Any, side: Any, method: Any) -> Request:
    level, side = checks.as_probability("level", level), checks.as_choice("side", side, SIDES)
    tail = (1 - level) / 2 if side == "two-sided" else 1 - level
    z = -float(base.apply("normal_quantile", np.array(tail)))
    roots = (-math.inf if side == "upper" else -z, math.inf if side == "lower" else z)
    return Request(level, side, method, roots)


def wald_limits(estimate: Numbers, se: Numbers, request: Request) -> Interval:
    """A limit that was not asked for is infinite."""
    with np.errstate(invalid="ignore"):
        low, high = (
            estimate + root * se if math.isfinite(root) else np.full(np.shape(estimate), root)
            for root in request.roots
        )
    return Interval(estimate, low, high)


def profile_limits(maximum: Maximum, quantity: Quantity, request: Request) -> Interval:
    """For every method but Wald's."""
    if request.is_calibrated:
        experiment_of(maximum.model, request.method)
    estimate, loglik = np.asarray(quantity.estimate), maximum.model.likelihood()
    tangent = Tangent(maximum) if request.method == "rstar" else None
    found: Floats = np.empty((2, *estimate.shape))
    with np.errstate(all="ignore"):
        for index in np.ndindex(estimate.shape):
            entry, roots = ProfiledEntry(maximum, quantity, index, tangent, loglik), request.roots
            if request.is_calibrated:
                roots = calibrate(entry, roots, request.bootstrap)
            found[:, *index] = [entry.limit(root) for root in roots]
    return Interval(estimate, *found)


def pvalue_of(maximum: Maximum, quantity: Quantity, value: float, request: Request) -> float | None:
    """The two-sided p-value that one quantity has a value, on its first scale."""
    if not quantity.se > 0:
        return None
    if request.method == "wald":
        return 2 * normal_tail(abs(quantity.estimate - value) / quantity.se)
    tangent = Tangent(maximum) if request.method == "rstar" else None
    with np.errstate(all="ignore"):
        entry = ProfiledEntry(maximum, quantity, (), tangent)
        return pvalue(entry, value, request.method, request.bootstrap)


def limits(maximum: Maximum | None, quantity: Quantity, request: Request) -> Interval:
    """A quantity's estimate and limits, on the scale that is reported."""
    if quantity.is_falling:
        request = request._replace(roots=(-request.roots[0], -request.roots[1]))
    if request.method == "wald" or maximum is None:
        found = wald_limits(quantity.estimate, quantity.se, request)
    else:
        found = profile_limits(maximum, quantity, request)
    with np.errstate(over="ignore", divide="ignore"):
        return Interval(*(quantity.restore(np.clip(x, *quantity.ends)) for x in found))


def parameter_limits(maximum: Maximum, name: str, request: Request) -> Interval:
    """Wald limits keep to the parameter's range, and on a bound are the whole of it."""
    j = maximum.model.index(name)
    parameter, estimate = maximum.model.parameters[j], maximum.params[name]
    if parameter.is_fixed:
        return Interval(estimate, estimate, estimate)
    row = np.eye(len(maximum.point))[j]
    quantity = replace(linear(maximum, row, 0.0, parameter.value), ends=parameter.bounds)
    if request.method == "wald" and maximum.on_bound[j]:
        quantity = replace(quantity, se=math.inf)
    elif request.method == "wald" and parameter.link == "identity" and parameter.low == 0:
        scale = Parameter(name, "logit" if parameter.high == 1 else "log")
        centre = scale.coordinate(estimate)
        se = quantity.se / scale.slope(centre)
        quantity = Quantity(centre, se, quantity.element, scale.value)
    _, low, high = limits(maximum, quantity, request)
    return Interval(estimate, low, high)
