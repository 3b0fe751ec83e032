"""Censored and truncated life data, checked once and in one form."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, make_design
from relcore._base.errors import InputError
from relcore._base.frozen import assemble
from relcore._base.tables.ties import just_after, tie_times
from relcore._base.types import Column, Flags, Floats, Table
from relcore._native.base import first_outside


@dataclass(frozen=True, eq=False)
class LifeData:
    """A copy of the rows that were fitted, in their order.

    Attributes
    ----------
    time : array
        A failure's time, a survivor's last time, or an interval's lower end.
    failed : bool array
        Whether the row is a failure at exactly ``time``.
    upper : array or None
        The upper ends, infinite for survivors. None if all rows are failures or survivors.
    counts, entry : array or None
        As they were given.
    X : array of shape (n, p)
        The coded covariates, without the intercept.
    time_name : str or None
        The name of the column of times, if it had one.
    """

    __module__ = "relcore.life"

    time: Floats
    failed: Flags
    upper: Floats | None
    counts: Floats | None
    entry: Floats | None
    X: Floats
    time_name: str | None = field(default=None, kw_only=True, compare=False)

    @property
    def weights(self) -> Floats:
        """The number of units in each row."""
        return np.ones(len(self.time)) if self.counts is None else self.counts

    def bounds(self) -> tuple[Floats, Floats]:
        """The ends of (lower, upper], in which each row's failure lies."""
        lower = self.time if self.entry is None else np.maximum(self.time, self.entry)
        return lower, np.where(self.failed, lower, math.inf) if self.upper is None else self.upper


def informative(rows: LifeData, lowest: float) -> Flags:
    """Which rows say anything: a survivor at its entry or at the lowest time does not."""
    lower, upper = rows.bounds()
    start = lowest if rows.entry is None else rows.entry
    return np.asarray((rows.weights > 0) & ((upper < np.inf) | (lower > start)))


def take_rows(rows: LifeData, which: Any) -> LifeData:
    """The rows that flags, indices or a slice select."""
    taken = {k: x[which] if isinstance(x, np.ndarray) else x for k, x in vars(rows).items()}
    return assemble(LifeData, **taken)


def tie_rows(rows: LifeData) -> LifeData:
    """The same rows, with times that differ only by rounding made equal."""
    time, upper, entry = tie_times(rows.time, rows.upper, rows.entry)
    if time is rows.time:
        return rows
    failed = rows.failed if upper is None else time == upper
    return replace(rows, time=time, failed=failed, upper=upper, entry=entry)


def as_life_data(
    time: Column,
    failed: Column,
    *,
    lowest: float,
    X: Any = None,
    upper: Column = None,
    counts: Column = None,
    entry: Column = None,
    formula: str | None = None,
    data: Table | None = None,
    fails_at_lowest: bool = False,
) -> tuple[LifeData, Coding]:
    """``lowest`` is the distribution's lowest time, 0 or minus infinity. Only without a
    distribution may a unit fail at it."""
    if type(time).__name__ == "CensoredData":
        if not all(other is None for other in (failed, X, upper, counts, entry, formula)):
            raise InputError(
                "CensoredData reorders its rows, so it cannot go with failed, upper, counts, "
                "entry or covariates; pass time and upper instead"
            )
        time, upper = _unpack(time, lowest)
    name = time if isinstance(time, str) else getattr(time, "name", None)
    time = checks.as_vector("time", checks.column("time", time, data), copy=True)
    n = len(time)
    if failed is not None:
        failed = checks.as_failed(checks.column("failed", failed, data)).copy()
        checks.check_vector("failed", failed, n)
    if upper is not None:
        upper = checks.as_vector("upper", checks.column("upper", upper, data), n, copy=True)
        failed, upper = _check_intervals(time, failed, upper, lowest, fails_at_lowest)
    else:
        failed = np.ones(n, np.bool_) if failed is None else failed
        _check_times(time, failed, lowest, fails_at_lowest)
    if counts is not None:
        counts = checks.as_counts(checks.column("counts", counts, data), n)
    if entry is not None:
        entry = _as_entry(checks.column("entry", entry, data), time, upper, lowest)
    X, coding = make_design(X, n, data=data, formula=formula, copy=True)
    rows = assemble(
        LifeData, time=time, failed=failed, upper=upper, counts=counts, entry=entry, X=X
    )
    if isinstance(name, str) and name:
        vars(rows)["time_name"] = name
    return rows, coding


def _unpack(censored: Any, lowest: float) -> tuple[Floats, Floats]:
    # SciPy offers no public way to read these back.
    exact, left, right = censored._uncensored, censored._left, censored._right
    lower, upper = censored._interval.T
    return (
        np.concatenate([exact, np.full(len(left), lowest), right, lower]),
        np.concatenate([exact, left, np.full(len(right), math.inf), upper]),
    )


def _check_times(time: Floats, failed: Flags, lowest: float, fails_at_lowest: bool) -> None:
    if lowest < 0:
        checks.check_finite("time", time)
    elif first_outside(time, checks.SMALLEST, checks.LARGEST) >= 0:
        checks.check_non_negative("time", time)
        rule = "must be positive for a failure (give one before a first inspection as an interval)"
        checks.check_all("time", time, (time > 0) | ~failed | fails_at_lowest, rule)


def _check_intervals(
    time: Floats, failed: Flags | None, upper: Floats, lowest: float, fails_at_lowest: bool
) -> tuple[Flags, Floats | None]:
    """Changes the two arrays in place, so that each kind of row has one form."""
    upper[np.isnan(upper)] = math.inf
    is_unbounded = time == -math.inf
    time[is_unbounded] = lowest
    if (upper < time).any():
        np.copyto(upper, time, where=(upper < time) & (just_after(upper) >= time))
    is_exact = time == upper
    _check_times(np.where(is_unbounded, 1.0, time), is_exact, lowest, fails_at_lowest)
    checks.check_all("upper", upper, upper >= time, "must be at least time")
    checks.check_all("upper", upper, ~is_unbounded | (upper > lowest), f"must be above {lowest:g}")
    has_failed = upper < math.inf
    if failed is not None:
        rule = "must be true just where upper is finite, if both are given"
        checks.check_all("failed", failed, failed == has_failed, rule)
    is_plain = np.array_equal(has_failed, is_exact) and not is_unbounded.any()
    return is_exact, None if is_plain else upper


def _as_entry(value: Any, time: Floats, upper: Floats | None, lowest: float) -> Floats:
    entry = checks.as_floats("entry", value, copy=True)
    entry = np.full(len(time), entry) if entry.ndim == 0 else entry
    checks.check_vector("entry", entry, len(time))
    rule = "must be finite and not negative" if lowest == 0 else "must be finite or minus infinity"
    checks.check_range("entry", entry, lowest, checks.LARGEST, rule)
    if (entry > time).any():
        np.copyto(entry, time, where=(entry > time) & (just_after(time) >= entry))
    is_valid = entry <= time
    if upper is not None:
        is_valid |= (time == lowest) & (entry < upper)
    rule = "must be at most time, or for a left-censored unit below upper"
    checks.check_all("entry", entry, is_valid, rule)
    return entry
