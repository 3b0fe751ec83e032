"""Limits for a threshold at a corner of its profile, where Newton's method cannot move it."""

import math
from dataclasses import replace

from relcore._base.errors import Status
from relcore._base.interval import Interval
from relcore._likelihood.limits import Request
from relcore._likelihood.maximum import Maximum, search
from relcore._likelihood.model import Model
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
    """From the likelihood ratio, whatever the method that was asked for."""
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
