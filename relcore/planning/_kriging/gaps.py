"""Kriging's criteria as sums over the gaps between points, on the interval [-1/2, 1/2].

Under exponential correlation the process is Markov, so no matrix is inverted. Every function here
is analytic, and the search differentiates it by a complex step.
"""

from typing import Any, NamedTuple

import numpy as np

from relcore._base.types import Floats


class Gaps(NamedTuple):
    """What each gap adds by its width alone.

    `level` and `slope` are information on the trend. `bridge` is the integrated variance between
    the gap's ends. `miss_level` and `miss_slope` are the integrated squares of what interpolation
    misses of a constant, and of a line through the gap's middle.
    """

    level: Any
    slope: Any
    bridge: Any
    miss_level: Any
    miss_slope: Any


def _langevin_ratio(h: Any) -> Any:
    """(coth(h) - 1/h) / h, by Lambert's continued fraction where that would cancel."""
    is_small = h.real < 1
    square, large = np.where(is_small, h, 0) ** 2, np.where(is_small, 1, h)
    tail = 19.0
    for odd in range(17, 1, -2):
        tail = odd + square / tail
    return np.where(is_small, 1 / tail, (1 / np.tanh(large) - 1 / large) / large)


def describe_gaps(widths: Any, theta: float) -> Gaps:
    h = theta / 2 * widths
    tanh, ratio = np.tanh(h), _langevin_ratio(h)
    langevin = h * ratio
    return Gaps(
        tanh,
        widths**2 * langevin / 4,
        widths * (langevin + tanh) / 2,
        widths * tanh * (3 * langevin - tanh) / 2,
        widths**3 * (5 / 3 - 5 * ratio - langevin**2) / 8,
    )


def log_theta_information(widths: Any, gaps: Gaps, theta: float) -> Any:
    """The log of each gap's information on theta, as a share of a closed gap's 1 / (2 theta²)."""
    z = theta * widths
    return 2 * np.log(1 + z + theta * gaps.bridge) + np.log((1 + np.exp(-2 * z)) / 2) - 2 * z


def middles(widths: Floats) -> Floats:
    return np.asarray(np.cumsum(widths) - widths / 2 - 0.5)


def terms(gaps: Gaps, middle: Any) -> Any:
    """A column for each gap. The rows' sums are the `totals` of the functions below."""
    level, slope, bridge, miss_level, miss_slope = gaps
    information = level, level * middle, level * middle**2 + slope
    missed = miss_level, miss_level * middle, miss_level * middle**2 + miss_slope
    return np.array([*information, *missed, bridge])


def trend_information(totals: Any, theta: float) -> tuple[Any, Any, Any]:
    """The information on the level; and the origin and information of an uncorrelated slope."""
    level = 1 + totals[0]
    origin = totals[1] / level
    return level, origin, 0.25 + 0.5 / theta + totals[2] - origin * totals[1]


def log_determinant(totals: Any, theta: float, has_slope: bool) -> Any:
    level, _, slope = trend_information(totals, theta)
    return np.log(level * slope if has_slope else level)


def imspe(totals: Any, theta: float, has_slope: bool) -> Any:
    level, origin, slope = trend_information(totals, theta)
    missed_slope = totals[5] - 2 * origin * totals[4] + origin**2 * totals[3]
    return totals[6] + totals[3] / level + has_slope * missed_slope / slope
