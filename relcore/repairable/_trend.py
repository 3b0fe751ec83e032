"""Tests of whether events come at a steady rate."""

import math
from dataclasses import dataclass

import numpy as np

from relcore._base import checks
from relcore._base.errors import NoEstimateError
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Table
from relcore.repairable._histories import (
    Histories,
    free_counts,
    gaps_before,
    read_histories,
    require_watch,
)

TITLES = {"laplace": "Laplace", "mil-189": "MIL-HDBK-189", "lewis-robinson": "Lewis-Robinson"}


@dataclass(frozen=True)
class TrendTest:
    """The result of `trend_test`.

    Attributes
    ----------
    statistic : float
        Standard normal if there is no trend, or for "mil-189" chi-squared with ``df``.
    pvalue : float
        Two-sided.
    direction : {"rising", "falling"}
        Which way the rate of events leans, whether or not that is significant.
    method : str
    df : int or None
    """

    __module__ = "relcore.repairable"

    statistic: float
    pvalue: float
    direction: str
    method: str
    df: int | None

    def summary(self) -> Summary:
        """The statistic and its p-value."""
        df = {"df": self.df} if self.df else {}
        facts = {"statistic": self.statistic, **df, "p": self.pvalue, "leaning": self.direction}
        return make_summary(f"{TITLES[self.method]} test for a trend", facts)


@reads_tables
def trend_test(
    time: Column,
    failed: Column = None,
    *,
    units: Column = None,
    method: str = "laplace",
    entry: Column = None,
    counts: Column = None,
    data: Table | None = None,
) -> TrendTest:
    """Test whether events are getting more or less frequent. Each unit may have its own rate.

    Parameters
    ----------
    time, failed, units, entry, counts, data
        As for `mcf`. An event that ends a watch is left out of the sums.
    method : {"laplace", "mil-189", "lewis-robinson"}
        The first two test a steady Poisson process, and are best against a log-linear and a
        power-law trend. The third tests any renewal process: it divides Laplace's statistic by the
        coefficient of variation of the complete gaps, pooled within units.

    Returns
    -------
    TrendTest

    Examples
    --------
    >>> from relcore import repairable
    >>> test = repairable.trend_test([177, 242, 293, 336, 368, 395, 410])
    >>> round(test.statistic, 2), round(test.pvalue, 3), test.direction
    (2.0, 0.045, 'rising')
    """
    from scipy import special

    method = checks.as_choice("method", method, TITLES)
    histories, _ = read_histories(time, failed, units, entry, counts, data)
    require_watch(histories)
    start, length = histories.start[histories.index], histories.end - histories.start
    weights = free_counts(histories) * (length[histories.index] > 0)
    if not (used := weights > 0).any():
        raise NoEstimateError("no test: there are no events, apart from any that ends a watch")
    weights, elapsed = weights[used], (histories.time - start)[used] / length.max()
    length = length[histories.index[used]] / length.max()

    if method == "mil-189":
        if not elapsed.all():
            raise NoEstimateError("no test: 'mil-189' cannot take an event at age 0; use 'laplace'")
        statistic, df = 2 * float(weights @ np.log(length / elapsed)), 2 * int(weights.sum())
        below, above = float(special.chdtr(df, statistic)), float(special.chdtrc(df, statistic))
        direction = "rising" if below < above else "falling"
        return TrendTest(statistic, 2 * min(below, above), direction, method, df)
    statistic = float(weights @ (elapsed - length / 2)) / math.sqrt(weights @ length**2 / 12)
    if method == "lewis-robinson":
        statistic /= _variation_of_gaps(histories)
    pvalue = math.erfc(abs(statistic) / math.sqrt(2))
    return TrendTest(statistic, pvalue, "rising" if statistic > 0 else "falling", method, None)


def _variation_of_gaps(histories: Histories) -> float:
    """The coefficient of variation. A row of k events has one gap, and k - 1 of length zero."""
    index, gaps = histories.index, gaps_before(histories) / histories.end.max()
    n, total = np.bincount(index, histories.counts), np.bincount(index, gaps)
    used = total[index] > 0
    ratios = gaps[used] * n[index[used]] / total[index[used]]
    squares = np.sum((ratios - 1) ** 2) + np.sum(histories.counts[used] - 1)
    df = np.sum(n[total > 0] - 1)
    if not df or squares < 1e-20 * df:
        raise NoEstimateError("no test: 'lewis-robinson' needs a unit with gaps that differ")
    return math.sqrt(squares / df)
