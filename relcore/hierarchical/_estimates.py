"""Limits, tests and tables for a maximum likelihood fit with a variance that may be zero."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relcore._base.errors import NoEstimateError, Status
from relcore._base.interval import Interval, wald_interval
from relcore._base.summary import limit_columns
from relcore._base.types import Floats
from relcore._native import base

METHODS = ("wald", "lr")


def positive_interval(estimate: float, se: float, level: float) -> Interval:
    """Wald limits on the log scale, which at zero are 0 and infinity."""
    _, low, high = wald_interval(0.0, se / estimate if estimate else math.inf, level).map(np.exp)
    return Interval(estimate, (estimate or 1) * low, (estimate or 1) * high)


def find_limit(room: Callable[[float], float], start: float, step: float, reach: float) -> float:
    """Where ``room`` falls to zero, walking from ``start``; infinite if not within ``reach``."""
    status, root = base.find_root(room, start, step, reach, 1e-9)
    if status not in (Status.OK, Status.NO_ROOT):
        raise NoEstimateError("the profile likelihood cannot be maximised near this limit")
    return math.copysign(math.inf, step) if status else root


def boundary_pvalue(gain: float, on_boundary: bool) -> float:
    """Without the variance, twice the gain is 0 or chi-square, evenly (Self and Liang 1987)."""
    return 1.0 if on_boundary else math.erfc(math.sqrt(max(gain, 0.0))) / 2


def estimates_table(
    names: tuple[str, ...], coef: Interval, se: Floats, level: float, *more: tuple[Any, ...]
) -> dict[str, Any]:
    """A row for each coefficient, and then ``more``."""
    pvalues = 2 * base.apply("normal_tail", np.abs(coef.estimate / se))
    limits = limit_columns(coef.low, coef.high, level)
    table = {"": names, "estimate": coef.estimate, "se": se, **limits, "p": pvalues}
    return {key: (*table[key], *(row[j] for row in more)) for j, key in enumerate(table)}
