"""What the nonparametric estimates share: a survival curve that falls in steps."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.interval import Interval, critical_value
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.tables.ties import just_after, just_before
from relcore._base.types import Column, Floats, Integers, Table
from relcore._lifetime.data import LifeData, as_life_data, tie_rows


def as_nonparametric_data(
    time: Column, failed: Column, upper: Column, counts: Column, entry: Column, data: Table | None
) -> LifeData:
    rows, _ = as_life_data(
        time,
        failed,
        lowest=0.0,
        upper=upper,
        counts=counts,
        entry=entry,
        data=data,
        fails_at_lowest=True,
    )
    rows = tie_rows(rows)
    if rows.entry is not None:
        rule = "must be before a failure, since a unit is at risk only after it"
        checks.check_all("entry", rows.entry, ~rows.failed | (rows.entry < rows.time), rule)
    return rows


def count_watched(rows: LifeData, until: float) -> Floats:
    """Rising times up to the first step, and the fewest units known to be at risk up to each.

    The first time is the start of observation, by which no unit can have failed.
    """
    lower, weights, entry = rows.time, rows.weights, rows.entry
    if entry is None:
        early = np.flatnonzero(lower < until)
        early = early[lower[early].argsort()]
        watched = np.empty((2, len(early) + 2))
        watched[:, 0], watched[0, -1] = (0, math.inf), until
        watched[0, 1:-1], watched[1, 1:] = lower[early], weights.sum()
        watched[1, 2:] -= weights[early].cumsum()
        return watched

    lower, entry, weights = (x[weights > 0] for x in (np.maximum(lower, entry), entry, weights))
    ends = np.unique(np.concatenate([lower[lower < until], entry[entry < until], [until]]))

    def count_before(times: Floats) -> Floats:
        is_early = times < until
        places = np.searchsorted(ends, times[is_early], side="right")
        return np.cumsum(np.bincount(places, weights[is_early], len(ends)), dtype=float)

    at_risk = count_before(entry) - count_before(lower)
    at_risk[0] = math.inf
    return np.array([ends, np.minimum.accumulate(at_risk)])


@dataclass(frozen=True, eq=False, repr=False)
class StepCurve(ABC):
    """Step j lies in (lower[j], time[j]], or at time[j] if the two are equal."""

    lower: Floats
    time: Floats
    survival: Floats
    last_time: float
    _watched: Floats | None = field(default=None, kw_only=True)
    """From `count_watched`. None in a curve that an earlier release stored."""
    time_name: str | None = field(default=None, kw_only=True, compare=False)

    @abstractmethod
    def _hazard_variance(self, steps: Integers) -> Floats:
        """The variance of -log(survival) after some steps, at none of which it is zero."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.time)} steps)"

    def reliability(self, t: Any, *, level: float = 0.95) -> Interval:
        """The chance of outliving ``t``, with pointwise limits on the scale of log(-log).

        Where the data do not place a step, inside an interval or after ``last_time``, the estimate
        takes it at the latest and the lower limit at the earliest. Before the first failure, the
        lower limit is the binomial one for no failures among the units still at risk.
        """
        t = checks.check_range(
            "t", checks.as_floats("t", t), -math.inf, math.inf, "must be a number"
        )
        passed = np.searchsorted(self.time, just_after(t), side="right")
        begun = np.maximum(passed, np.searchsorted(self.lower, just_before(t), side="left"))
        steps, where = np.unique(np.stack([passed, begun]), return_inverse=True)
        at, after = where.reshape(2, *t.shape)
        estimate, low, high = self._after(steps, level)
        low = low[after]
        if (begun == 0).any():
            ends, early = self._before_first_step(level)
            place = np.minimum(np.searchsorted(ends, just_before(t)), len(ends) - 1)
            low = np.where(begun == 0, early[place], low)
        return Interval(estimate[at], np.where(just_before(t) > self.last_time, 0.0, low), high[at])

    def quantile(self, p: Any, *, level: float = 0.95) -> Interval:
        """The first time by which a share ``p`` has failed; infinite if that is never reached.

        The limits are where the limits of `reliability` reach it (Brookmeyer and Crowley 1982).
        """
        p = checks.check_probabilities("p", checks.as_floats("p", p))
        estimate, low, high = self._after(np.arange(1, len(self.time) + 1), level)
        watched, early = self._before_first_step(level)
        curves = estimate, np.append(early[1:], low), high
        ends = np.append(self.time, math.inf)
        times = ends, np.concatenate([watched[:-1], self.lower, [self.last_time]]), ends
        # The margin counts a curve that meets 1 - p but for rounding.
        return Interval(
            *(
                time[np.searchsorted(np.maximum.accumulate(1 - curve), p * (1 - 1e-9))]
                for curve, time in zip(curves, times, strict=True)
            )
        )

    def _before_first_step(self, level: float) -> tuple[Floats, Floats]:
        """Rising times, and the lower limit up to each (Clopper and Pearson 1934)."""
        if self._watched is None:
            return np.zeros(1), np.ones(1)
        ends, at_risk = self._watched
        with np.errstate(divide="ignore"):
            low = ((1 - level) / 2) ** (1 / at_risk)
        # The reliability is no lower than it is after the first step.
        return ends, np.maximum(
            low, self._after(np.ones(1, int), level).low if len(self.time) else 0
        )

    def _after(self, n_steps: Integers, level: float) -> Interval:
        """The survival after so many steps."""
        estimate = np.append(1.0, self.survival)[n_steps]
        # Where the curve is 0 it has no variance, so the upper limit is that of the step before.
        n_steps = np.minimum(n_steps, np.count_nonzero(self.survival))
        survival, se = np.append(1.0, self.survival)[n_steps], np.zeros(len(n_steps))
        inner = survival < 1
        se[inner] = np.sqrt(self._hazard_variance(n_steps[inner] - 1)) / -np.log(survival[inner])
        power = np.exp(np.minimum(critical_value(level) * se, 700))
        high = survival ** (1 / power)
        if (
            self._watched is not None
            and not self.survival.any()
            and 0 < self._watched[1, -1] < math.inf
        ):
            # Every unit failed at the one step.
            high[estimate == 0] = 1 - ((1 - level) / 2) ** (1 / self._watched[1, -1])
        return Interval(estimate, np.minimum(survival**power, estimate), high)

    def _summary(
        self, title: str, columns: dict[str, Any], level: float, notes: Sequence[str] = ()
    ) -> Summary:
        estimate, low, high = self._after(np.arange(1, len(self.time) + 1), level)
        limits = {"survival": estimate, **limit_columns(low, high, level)}
        return make_summary(title, {"steps": len(self.time)}, {**columns, **limits}, notes=notes)
