"""What the nonparametric estimates share: a survival curve that falls in steps."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.interval import Interval, critical_value
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.types import Column, Floats, Integers, Table
from relcore._lifetime.data import LifeData, as_life_data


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
    if rows.entry is not None:
        rule = "must be before a failure, since a unit is at risk only after it"
        checks.check_all("entry", rows.entry, ~rows.failed | (rows.entry < rows.time), rule)
    return rows


@dataclass(frozen=True, eq=False, repr=False)
class StepCurve(ABC):
    """Step j lies in (lower[j], time[j]], or at time[j] if the two are equal."""

    lower: Floats
    time: Floats
    survival: Floats
    last_time: float

    @abstractmethod
    def _hazard_variance(self, steps: Integers) -> Floats:
        """The variance of -log(survival) after some steps, at none of which it is zero."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.time)} steps)"

    def reliability(self, t: Any, *, level: float = 0.95) -> Interval:
        """The chance of outliving ``t``, with pointwise limits on the scale of log(-log).

        Where the data do not place a step, inside an interval or after ``last_time``, the estimate
        takes it at the latest and the lower limit at the earliest.
        """
        t = checks.check_range(
            "t", checks.as_floats("t", t), -math.inf, math.inf, "must be a number"
        )
        passed = np.searchsorted(self.time, t, side="right")
        begun = np.maximum(passed, np.searchsorted(self.lower, t, side="left"))
        steps, where = np.unique(np.stack([passed, begun]), return_inverse=True)
        at, after = where.reshape(2, *t.shape)
        estimate, low, high = self._after(steps, level)
        return Interval(estimate[at], np.where(t > self.last_time, 0.0, low[after]), high[at])

    def quantile(self, p: Any, *, level: float = 0.95) -> Interval:
        """The first time by which a share ``p`` has failed; infinite if that is never reached.

        The limits are where the limits of `reliability` reach it (Brookmeyer and Crowley 1982).
        """
        p = checks.check_probabilities("p", checks.as_floats("p", p))
        curves = self._after(np.arange(1, len(self.time) + 1), level)
        ends = np.append(self.time, math.inf)
        times = ends, np.append(self.lower, self.last_time), ends
        # The margin counts a curve that meets 1 - p but for rounding.
        return Interval(
            *(
                time[np.searchsorted(np.maximum.accumulate(1 - curve), p * (1 - 1e-9))]
                for curve, time in zip(curves, times, strict=True)
            )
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
        return Interval(estimate, np.minimum(survival**power, estimate), survival ** (1 / power))

    def _summary(self, title: str, columns: dict[str, Any], level: float) -> Summary:
        estimate, low, high = self._after(np.arange(1, len(self.time) + 1), level)
        limits = {"survival": estimate, **limit_columns(low, high, level)}
        return make_summary(title, {"steps": len(self.time)}, {**columns, **limits})
