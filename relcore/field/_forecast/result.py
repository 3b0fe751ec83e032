"""A forecast of failures."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.interval import Interval
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.types import Numbers


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The result of `forecast`. Its numbers have the shape of ``horizon``.

    Attributes
    ----------
    horizon : float or array
    expected : float or array
        The failures from now to each horizon, under the fitted life.
    low, high : float or array
        Their prediction limits, which are whole numbers. One that was not asked for is 0, or the
        number of units that could fail.
    by_period : Interval
        The same for the failures since the next earlier horizon.
    cost : Interval or None
        Of the failures from now to each horizon.
    n_units : int
        In service now or still to be shipped.
    method : str
        That of the limits, which is "plug-in" for a life that has no uncertainty.
    level : float
    side : str
    n_boot : int
        The replicates behind the limits, without those that had no estimate.
    notes : tuple of str
        What the limits leave out or approximate.
    """

    __module__ = "relcore.field"

    horizon: Numbers
    expected: Numbers
    low: Numbers
    high: Numbers
    by_period: Interval
    cost: Interval | None
    n_units: int
    method: str
    level: float
    side: str
    n_boot: int
    notes: tuple[str, ...]

    @property
    def interval(self) -> Interval:
        """``expected``, ``low`` and ``high`` together."""
        return Interval(self.expected, self.low, self.high)

    def summary(self) -> Summary:
        """A row for each horizon."""
        low, high = (np.ravel(x).astype(np.int64) for x in (self.low, self.high))
        table: dict[str, Any] = {"horizon": np.ravel(self.horizon)}
        table |= {"expected": np.ravel(self.expected), **limit_columns(low, high, self.level)}
        if len(low) > 1:
            table["in period"] = np.ravel(self.by_period.estimate)
        if self.cost is not None:
            table |= zip(("cost", "cost low", "cost high"), map(np.ravel, self.cost), strict=True)
        facts = {"units": self.n_units, "limits": f"{self.method}, {self.side}"}
        return make_summary("Forecast of failures", facts, table, notes=self.notes)

    def __repr__(self) -> str:
        numbers = repr(self.interval).removeprefix("Interval(estimate=")
        return f"Forecast({self.method!r}, expected={numbers}"
