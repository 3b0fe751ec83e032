"""The table of estimates in every summary."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from relcore._base.interval import Interval
from relcore._base.summary import limit_columns
from relcore._base.types import Floats
from relcore._likelihood.limits import Request, parameter_limits
from relcore._likelihood.maximum import Maximum
from relcore._native import base


class Row(NamedTuple):
    """None leaves a cell blank."""

    name: str
    estimate: float
    se: float | None = None
    low: float | None = None
    high: float | None = None
    pvalue: float | None = None


def coefficient_rows(names: Iterable[str], coef: Interval, se: Floats) -> list[Row]:
    """Rows with the Wald test that each coefficient is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        tails = base.apply("normal_tail", np.abs(coef.estimate / se))
    pvalues = [2 * tail if error > 0 else None for tail, error in zip(tails, se, strict=True)]
    cells = zip(names, coef.estimate, se, coef.low, coef.high, pvalues, strict=True)
    return [Row(*row) for row in cells]


def parameter_row(maximum: Maximum, name: str, request: Request) -> Row:
    j = maximum.model.index(name)
    parameter = maximum.model.parameters[j]
    if parameter.is_fixed:
        return Row(name, parameter.low)
    estimate, low, high = parameter_limits(maximum, name, request)
    se = parameter.slope(maximum.point[j]) * np.hypot.reduce(maximum.cov_factor[j], initial=0.0)
    return Row(name, estimate, None if maximum.on_bound[j] else se, low, high)


def estimates_table(rows: Iterable[Row], level: float) -> dict[str, Any]:
    """Columns for `make_summary`. That of p-values is left out if it is empty."""
    names, estimates, errors, lows, highs, pvalues = zip(*rows, strict=True)
    table = {"": names, "estimate": estimates, "se": errors, **limit_columns(lows, highs, level)}
    return table | ({"p": pvalues} if any(p is not None for p in pvalues) else {})
