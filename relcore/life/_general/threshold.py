"""Limits for a threshold, whose profile may turn up again, level off, or have a corner."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from relcore._base.errors import Status
from relcore._base.interval import Interval
from relcore._base.types import Floats
from relcore._likelihood.limits import Request, limits
from relcore._likelihood.maximum import Maximum, search
from relcore._likelihood.model import Model
from relcore._likelihood.quantity import linear
from relcore._native import base
from relcore.life._general.families import Quoted


def _holding(model: Model, log_gap: float) -> Model:
    held = [
        replace(x, link="identity", low=log_gap, high=log_gap) if x.name == "gap" else x
        for x in model.parameters
    ]
    return Model(tuple(held), model.likelihood)


def hold_threshold(maximum: Maximum) -> Maximum:
    model = _holding(maximum.model, float(maximum.point[maximum.model.index("gap")]))
    return replace(maximum, model=model)


def corner_limits(maximum: Maximum, threshold: Quoted, request: Request) -> Interval:
    """Newton's method cannot move it from a corner. These are always likelihood-ratio limits."""
    estimate = float(maximum.point[maximum.model.index("gap")])

    def limit(root: float) -> float:
        points = {estimate: maximum.point}

        def excess(log_gap: float) -> float:
            nearest = points[min(points, key=lambda x: abs(x - log_gap))]
            found = search(_holding(maximum.model, log_gap), nearest)
            points[log_gap] = found.point
            return maximum.loglik - found.loglik - root**2 / 2

        if math.isinf(root):
            return -root
        status, found = base.find_root(excess, estimate, math.copysign(0.1, -root), 13.0, 1e-9)
        return found if status == Status.OK else -root * math.inf

    return Interval(*(threshold.value(x) for x in (estimate, *map(limit, request.roots))))


def threshold_limits(maximum: Maximum, threshold: Quoted, request: Request) -> Interval:
    """A region that reaches a bound of the gap goes on to the first failure, or to infinity."""
    j = maximum.model.index("gap")
    ends = maximum.model.parameters[j].bounds if request.method == "lr" else (-math.inf, math.inf)

    def restore(x: Any) -> Any:
        return threshold.value(np.select([x <= ends[0], x >= ends[1]], [-math.inf, math.inf], x))

    quantity = linear(maximum, np.eye(len(maximum.point))[j], 0.0, restore)
    return limits(maximum, replace(quantity, ends=ends, is_falling=True), request)


def open_along_ridge(maximum: Maximum, row: Floats, request: Request) -> Request:
    """Drop the limit of row @ point that is infinite if the threshold may be minus infinity."""
    j = maximum.model.index("gap")
    point, far, step = maximum.point, maximum.model.parameters[j].bounds[1], 0 * row
    for log_gap in np.linspace(point[j], far, 2 + 2 * int(far - point[j]))[1:]:
        found = search(_holding(maximum.model, log_gap), point + step)
        point, step = found.point, found.point - point
    if abs(drift := row @ step / step[j]) < 0.2:
        return request
    roots, side = list(request.roots), int(drift > 0)
    if 2 * (maximum.loglik - found.loglik) < roots[side] ** 2:
        roots[side] = math.copysign(math.inf, drift)
    return request._replace(roots=(roots[0], roots[1]))
