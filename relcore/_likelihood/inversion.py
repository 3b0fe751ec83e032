"""Confidence limits: the values at which a test begins to reject."""

import math
from functools import cache

import numpy as np

from relcore._base import checks
from relcore._base.errors import NoEstimateError, Status
from relcore._base.types import Progress
from relcore._base.workers import reporter
from relcore._likelihood.calibration import check_resolution
from relcore._likelihood.problem import Chance
from relcore._likelihood.pvalues import Method
from relcore._native import base

SIDES = {"two-sided": 0, "lower": 1, "upper": -1}


def invert(
    method: Method, side: str, level: float, progress: Progress
) -> tuple[float, float, float, float]:
    """The estimate, the two limits, and the larger of their Monte Carlo errors."""
    direction = SIDES[checks.as_choice("side", side, SIDES)]
    alpha = 1 - checks.as_probability("level", level)
    uses_ratio = method.uses_ratio(direction)
    if not (direction or uses_ratio):
        alpha /= 2
    if method.name == "bootstrap":
        check_resolution(method.n_boot, alpha, level)
    with reporter(progress, method.n_boot) as method.report:
        (low, low_error), (high, high_error) = (
            _limit(method, each, alpha, uses_ratio)
            if each != -direction
            else (method.problem.axes[0].value_at(-each * math.inf), 0.0)
            for each in (1, -1)
        )
    return method.problem.axes[0].estimate, low, high, max(low_error, high_error)


def _score(pvalue: float) -> float:
    """On this scale a p-value is nearly linear in the hypothesis."""
    return float(base.apply("normal_quantile", np.array(min(max(pvalue, 1e-300), 1 - 1e-16))))


def _limit(method: Method, direction: int, alpha: float, uses_ratio: bool) -> tuple[float, float]:
    """The lower (1) or upper (-1) limit, and its Monte Carlo error."""
    axis, n_tails = method.problem.axes[0], 1 + uses_ratio
    critical = _score(alpha / n_tails)
    refusals: dict[float, NoEstimateError] = {}
    errors: dict[float, float] = {}

    @cache
    def excess(x: float) -> float:
        try:
            chance: Chance = (method.by_ratio(x) if uses_ratio else method.by_tails(x, direction))[
                1
            ]
        except NoEstimateError as refusal:
            # The search may overshoot the limit, into values that cannot be tested.
            refusals[x] = refusal
            return -math.inf
        errors[x] = chance[1] / n_tails
        return _score(chance[0] / n_tails) - critical

    # At a low level the estimate itself may be rejected.
    step = -direction * math.copysign(max(0.1, min(4.0, abs(excess(0.0)))), excess(0.0))
    if refusals:
        raise refusals[0.0]
    tolerance = 0.03 / math.sqrt(method.n_boot) if method.n_simulated else 1e-9
    status, x = base.find_root(excess, 0.0, step, axis.reach, tolerance)
    if status == Status.NO_ROOT:
        return axis.value_at(math.copysign(math.inf, step)), 0.0
    for at, refusal in refusals.items():
        if abs(at - x) < 4 * tolerance * (1 + abs(x)):
            raise NoEstimateError(f"the search for a limit ended because {refusal}")
    if not errors[x]:
        return axis.value_at(x), 0.0
    # The score of the p-value changes about as fast as the signed root does.
    inner = x - math.copysign(0.01 * (1 + abs(x)), x)
    slope = (method.problem.root(x) - method.problem.root(inner)) / (x - inner)
    density = math.exp(-critical * critical / 2) / math.sqrt(2 * math.pi)
    error = errors[x] / density / max(abs(slope), 1e-300)
    return axis.value_at(x), error * axis.se * (axis.value_at(x) if axis.is_log else 1.0)
