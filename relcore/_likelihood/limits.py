"""Confidence limits for any quantity of any model."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from relcore._base import checks
from relcore._base.errors import NoEstimateError
from relcore._base.interval import Interval
from relcore._base.types import Floats, Numbers
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.model import Parameter
from relcore._likelihood.quantity import Quantity, linear
from relcore._native import base
from relcore._native.likelihood import Profile, Smooth

METHODS = ("wald", "lr")
ALL_METHODS = METHODS
SIDES = ("two-sided", "lower", "upper")
NO_LIMIT = "the profile likelihood cannot be maximised near this limit"


class Request(NamedTuple):
    """The limits that a user asked for."""

    level: float
    side: str
    method: str
    roots: tuple[float, float]
    """The normal deviates of the two limits. That of a limit not asked for is infinite."""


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


def profile_of(maximum: Maximum, quantity: Smooth, loglik: Smooth | None = None) -> Profile:
    """The profile likelihood of one quantity. Several in turn may share a ``loglik``."""
    model, point = maximum.model, np.ascontiguousarray(maximum.point)
    starts = np.empty((0, len(point))) if model.other_starts is None else model.other_starts
    factor, starts = np.ascontiguousarray(maximum.cov_factor), np.ascontiguousarray(starts)
    return Profile(loglik or model.likelihood(), quantity, model.space, point, factor, starts)


def profile_limits(maximum: Maximum, quantity: Quantity, request: Request) -> Interval:
    estimate, loglik = np.asarray(quantity.estimate), maximum.model.likelihood()
    found: Floats = np.empty((2, *estimate.shape))
    with np.errstate(all="ignore"):
        for index in np.ndindex(estimate.shape):
            profile = profile_of(maximum, quantity.element(index), loglik)
            for side, root in enumerate(request.roots):
                status, found[side, *index] = profile.limit(root, quantity.ends[root > 0])
                if status:
                    raise NoEstimateError(NO_LIMIT)
    return Interval(estimate, *found)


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
