"""Derivatives of a costly quantity for the profile likelihood, from few evaluations."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from relcore._base.types import Floats, Numbers
from relcore._likelihood.maximum import Maximum
from relcore._native.likelihood import Callback, Smooth

STEP = 1e-4
"""In the parameters' units."""
STALE = 0.5
"""The move, in standard errors, after which the Hessian is found again."""


def as_smooth(maximum: Maximum, near: Callable[[Floats], Callable[[Floats], Numbers]]) -> Smooth:
    """``near(point)`` is the quantity as a function that is right to first order at that point.

    The Hessian sets only the speed of a search and not its end, so an old one is used again.
    """
    (lower, upper, unit), n = maximum.model.space, len(maximum.point)
    radius = STALE * np.hypot.reduce(maximum.cov_factor, axis=1, initial=0.0) + STEP * unit
    hessian, found_at = np.zeros((n, n)), np.full(n, np.inf)
    last: dict[bytes, tuple[float, Floats, Floats]] = {}

    def evaluate(point: Floats) -> tuple[float, Floats, Floats]:
        if (key := point.tobytes()) in last:
            return last[key]
        function = near(point)
        value = float(function(point))
        ups = np.diag(np.minimum(STEP * unit, upper - point))
        downs = np.diag(np.minimum(STEP * unit, point - lower))
        rises, falls = (
            np.array(
                [float(function(point + step)) - value if step.any() else 0.0 for step in steps]
            )
            for steps in (ups, -downs)
        )
        up, down = ups.diagonal(), downs.diagonal()
        gradient = np.divide(rises - falls, up + down, out=np.zeros(n), where=up + down > 0)
        if np.isfinite(gradient).all() and (np.abs(point - found_at) > radius).any():
            inside = np.flatnonzero((up > 0) & (down > 0))
            hessian[:], found_at[:] = 0.0, point
            for j in inside:
                hessian[j, j] = 2 * (rises[j] / up[j] + falls[j] / down[j]) / (up[j] + down[j])
            for j, k in combinations(inside, 2):
                both = float(function(point + ups[j] + ups[k])) - value
                hessian[j, k] = hessian[k, j] = (both - rises[j] - rises[k]) / (up[j] * up[k])
        last.clear()
        last[key] = value, gradient, np.nan_to_num(hessian, posinf=0.0, neginf=0.0)
        return last[key]

    return Callback(evaluate, n, 2)
