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

METHOD_NAMES = {
    "wald": "Wald's method",
    "lr": "the likelihood ratio",
    "rstar": "the modified likelihood ratio r*",
    "bootstrap": "the bootstrap of the likelihood ratio",
}
FEW_FAILURES = {"wald": 20, "lr": 10, "rstar": 3, "bootstrap": 0}
"""With fewer, a method's 95% limits are known to miss clearly more often than they should."""


class Row(NamedTuple):
    """None leaves a cell blank."""

    name: str
    estimate: float
    se: float | None = None
    low: float | None = None
    high: float | None = None
    pvalue: float | None = None


def coefficient_rows(
    names: Iterable[str], coef: Interval, se: Floats, pvalues: Iterable[float | None] | None = None
) -> list[Row]:
    """Rows with the test that each coefficient is zero, which by default is Wald's."""
    if pvalues is None:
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


def estimates_table(rows: Iterable[Row], level: float, side: str = "two-sided") -> dict[str, Any]:
    """Columns for `make_summary`. That of p-values is left out if it is empty."""
    names, estimates, errors, lows, highs, pvalues = zip(*rows, strict=True)
    limits = list(limit_columns(lows, highs, level).items())
    asked = limits[side == "upper" : 2 - (side == "lower")]
    table = {"": names, "estimate": estimates, "se": errors, **dict(asked)}
    return table | ({"p": pvalues} if any(p is not None for p in pvalues) else {})


def method_notes(
    request: Request, n_failures: int, advice: str = "method='bootstrap' or 'rstar'"
) -> list[str]:
    """Names the method of a table of life estimates, and says if it falls short."""
    name = METHOD_NAMES[request.method]
    samples = f", from {request.bootstrap.n_boot} samples" if request.bootstrap else ""
    sided = "" if request.side == "two-sided" else " The limits are one-sided, and any p two-sided."
    notes = [f"Limits and tests are by {name}{samples}.{sided}"]
    if n_failures < FEW_FAILURES[request.method]:
        kind = "Wald" if request.method == "wald" else "these"
        advice = "method='bootstrap'" if request.method == "rstar" else advice
        count = f"{n_failures} failure{'s' * (n_failures != 1)}"
        remedy = f"; use {advice}" if advice else ""
        notes.append(f"With only {count}, {kind} limits are too narrow{remedy}.")
    return notes
