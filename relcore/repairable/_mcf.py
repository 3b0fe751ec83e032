"""The mean cumulative function (Nelson 1995), with robust limits (Lawless and Nadeau 1995)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import as_labels
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.interval import Interval
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.tables.ties import just_after, just_before
from relcore._base.types import Column, Flags, Floats, Integers, Table
from relcore._likelihood.limits import as_request, wald_limits
from relcore._likelihood.ratio_test import ratio_pvalue
from relcore._native import repairable as native
from relcore.repairable._histories import Histories, Rows, as_ages, opens_run, read_histories

FEW_UNITS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Mcf:
    """The result of `mcf`.

    Attributes
    ----------
    time : array
        The distinct ages at which there were events.
    estimate, se : array
        The mean number or cost of events per unit up to each, and its standard error.
    at_risk : array
        The units watched at each.
    of_cost : bool
        Whether costs were added up, rather than events.
    histories : Histories
    """

    __module__ = "relcore.repairable"

    time: Floats
    estimate: Floats
    se: Floats
    at_risk: Integers
    of_cost: bool
    histories: Histories

    def mean(self, t: Any, *, level: float = 0.95, side: str = "two-sided") -> Interval:
        """The mean number or cost of events per unit up to an age.

        Parameters
        ----------
        t : float or array-like
            The age. Beyond the end of the longest watch, the answer is NaN.
        level : float
            The confidence level of the limits, which are normal on the log scale.
        side : {"two-sided", "lower", "upper"}

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import repairable
        >>> curve = repairable.mcf([3, 8, 9, 5, 12], [1, 1, 0, 1, 0], units=[1, 1, 1, 2, 2])
        >>> curve.mean(8).estimate
        1.5
        """
        estimate, se = self._look_up(t)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            relative = np.where(estimate == 0, 0.0, se / estimate)
            _, low, high = wald_limits(np.log(estimate), relative, as_request(level, side))
            return Interval(estimate, np.exp(low), np.exp(high))

    def _look_up(self, t: Any) -> tuple[Floats, Floats]:
        t = as_ages("t", t)
        place = np.searchsorted(self.time, just_after(t), "right")
        unseen = np.where(just_before(t) > self.histories.end.max(), math.nan, 0.0)
        return np.append(0, self.estimate)[place] + unseen, np.append(0, self.se)[place] + unseen

    def summary(self, *, level: float = 0.95) -> Summary:
        """The curve at each event, with limits at ``level``."""
        _, low, high = self.mean(self.time, level=level)
        seen, notes = self.histories, []
        if seen.n_units == 1:
            notes.append("With one unit, the limits assume a Poisson process.")
        elif seen.n_units < FEW_UNITS:
            notes.append(f"With fewer than {FEW_UNITS} units, robust limits tend to be too narrow.")
        order = np.argsort(seen.start)
        reached = np.append(0, np.maximum.accumulate(seen.end[order])[:-1])
        if (seen.start[order] > reached).any():
            notes.append("No unit was watched at some ages, and events there are left out.")
        table = {"time": self.time, "at risk": self.at_risk, "mean": self.estimate, "se": self.se}
        return make_summary(
            f"Mean cumulative {'cost' if self.of_cost else 'number'} of events",
            {"units": seen.n_units, "events": seen.n_events},
            table | limit_columns(low, high, level),
            notes=notes,
        )

    def __repr__(self) -> str:
        return f"<Mcf of {self.histories.n_units} units, {self.histories.n_events} events>"


@dataclass(frozen=True, eq=False, repr=False)
class McfComparison:
    """The result of `compare_mcf`.

    Attributes
    ----------
    statistic, df, pvalue
        The chi-squared test that the two curves are the same.
    score, variance : float
        The weighted sum of differences, positive if the first group has more events, and its
        robust variance.
    curves, labels : tuple
        The `Mcf` of each group, and its label.
    """

    __module__ = "relcore.repairable"

    statistic: float
    df: int
    pvalue: float
    score: float
    variance: float
    curves: tuple[Mcf, Mcf]
    labels: tuple[Any, ...]

    def difference(self, t: Any, *, level: float = 0.95, side: str = "two-sided") -> Interval:
        """The first group's mean less the second's.

        Parameters
        ----------
        t, level, side
            As for `Mcf.mean`. The limits are symmetric.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import repairable
        >>> time, failed = [3, 8, 9, 5, 9, 7, 9, 9], [1, 1, 0, 1, 0, 1, 0, 0]
        >>> labels = {"units": [1, 1, 1, 2, 2, 3, 3, 4], "groups": [*"aaaaabbb"]}
        >>> repairable.compare_mcf(time, failed, **labels).difference(9).estimate
        1.0
        """
        (first, first_se), (second, second_se) = (curve._look_up(t) for curve in self.curves)
        return wald_limits(first - second, np.hypot(first_se, second_se), as_request(level, side))

    def summary(self) -> Summary:
        """The test, and the size of each group."""
        units = [curve.histories.n_units for curve in self.curves]
        events = [curve.histories.n_events for curve in self.curves]
        few = f"With fewer than {FEW_UNITS} units in a group, the p-value tends to be too small."
        return make_summary(
            "Comparison of two mean cumulative functions",
            {"chi-squared": self.statistic, "df": self.df, "p": self.pvalue},
            {"group": self.labels, "units": units, "events": events},
            notes=[few] * (min(units) < FEW_UNITS),
        )

    def __repr__(self) -> str:
        return f"<McfComparison: chi-squared {self.statistic:.6g}, p {self.pvalue:.3g}>"


class Steps:
    """A fleet's amounts in order of time, in units of the largest.

    Unit i is watched at ``time[first[i]:stop[i]]``, and ``bounds`` has the first row of each time.
    """

    def __init__(self, histories: Histories, amounts: Floats) -> None:
        self.histories, self.size = histories, float(amounts.max(initial=0)) or 1.0
        self.order = np.argsort(histories.time)
        time, self.unit = histories.time[self.order], histories.index[self.order]
        self.amounts = amounts[self.order] if np.any(amounts != amounts[:1]) else amounts.copy()
        self.amounts /= self.size
        self.bounds = np.flatnonzero(np.append(opens_run(time), True))
        self.time = time if len(self.bounds) > len(time) else time[self.bounds[:-1]]
        self.first, self.stop = self._spans(self.time)
        self.at_risk, self.mean, self.variance = native.sweep(
            self.bounds, self.unit, self.amounts, self.first, self.stop
        )

    def _spans(self, time: Floats) -> tuple[Integers, Integers]:
        start, end = self.histories.start, self.histories.end
        first, stop, by_end = (
            np.zeros(len(end), np.int64),
            np.empty(len(end), np.int64),
            end.argsort(),
        )
        first[start > 0] = np.searchsorted(time, start[start > 0], "right")
        # Sorted keys keep the search in the cache.
        stop[by_end] = np.searchsorted(time, end[by_end], "right")
        return first, stop

    def count_watched(self, time: Floats) -> Integers:
        entered, left = (np.bincount(x, minlength=len(time) + 1) for x in self._spans(time))
        return np.cumsum(entered - left)[:-1]

    def score(self, weights: Floats) -> tuple[float, Floats]:
        """The weighted sum of the amounts, and of each unit's less the mean over its watch."""
        place = np.repeat(np.arange(len(self.time)), np.diff(self.bounds))
        weighted = weights[place] * self.amounts
        own = np.bincount(self.unit, weighted, len(self.first))
        expected = np.append(0.0, np.cumsum(weighted / self.at_risk[place]))[self.bounds]
        return float(weighted.sum()), own - (expected[self.stop] - expected[self.first])

    def curve(self, of_cost: bool) -> Mcf:
        variance = self.variance
        if self.histories.n_units == 1:
            squares = self.amounts**2 / self.histories.counts[self.order]
            variance = np.cumsum(squares)[self.bounds[1:] - 1]
        estimate, se = self.size * self.mean, self.size * np.sqrt(variance)
        return Mcf(self.time, estimate, se, self.at_risk, of_cost, self.histories)


def _read_amounts(histories: Histories, rows: Rows, cost: Column, data: Table | None) -> Floats:
    if cost is None:
        return histories.counts
    given = checks.as_vector("cost", checks.column("cost", cost, data), len(rows.unit))
    used = np.zeros(len(given))
    used[rows.events] = given[rows.events]
    return checks.check_non_negative("cost", used)[rows.events] * histories.counts


@reads_tables
def mcf(
    time: Column,
    failed: Column = None,
    *,
    units: Column = None,
    cost: Column = None,
    entry: Column = None,
    counts: Column = None,
    data: Table | None = None,
) -> Mcf:
    """The mean cumulative number or cost of events per unit, by age, without a model.

    At each age, it rises by the events there over the units watched. Its variance is that of
    Lawless and Nadeau (1995), which allows for units that differ and for events that cluster.

    Parameters
    ----------
    time : array-like or str
        The unit's age at an event, or at the end of its watch. Rows may be in any order.
    failed : array-like or str, optional
        1 for an event, and 0 for the end of a watch. Without such a row, a unit's watch ends at its
        last event.
    units : array-like or str, optional
        Labels. By default all rows are of one unit.
    cost : array-like or str, optional
        Of each event. It is ignored, and may be blank, where a watch ends.
    entry : array-like or str, optional
        The unit's age when its watch began, on each of its rows.
    counts : array-like or str, optional
        The number of events that a row stands for.
    data : table, optional
        Holds the columns that are given by name.

    Returns
    -------
    Mcf

    Examples
    --------
    >>> from relcore import repairable
    >>> repairable.mcf([3, 8, 9, 5, 12], [1, 1, 0, 1, 0], units=[1, 1, 1, 2, 2]).estimate
    array([0.5, 1. , 1.5])
    """
    histories, rows = read_histories(time, failed, units, entry, counts, data)
    return Steps(histories, _read_amounts(histories, rows, cost, data)).curve(cost is not None)


def _select(histories: Histories, kept: Flags) -> Histories:
    rows = kept[histories.index]
    return Histories(
        tuple(label for label, is_kept in zip(histories.labels, kept, strict=True) if is_kept),
        histories.start[kept],
        histories.end[kept],
        histories.ends_at_event[kept],
        (np.cumsum(kept) - 1)[histories.index[rows]],
        histories.time[rows],
        histories.counts[rows],
        None,
    )


@reads_tables
def compare_mcf(
    time: Column,
    failed: Column = None,
    *,
    units: Column,
    groups: Column,
    cost: Column = None,
    entry: Column = None,
    counts: Column = None,
    data: Table | None = None,
) -> McfComparison:
    """Test whether two groups of units have one mean cumulative function.

    The test is that of Cook, Lawless and Nadeau (1996). It adds up the differences between the
    curves' steps, weighted by n₁n₂ / (n₁ + n₂), so it can miss curves that cross.

    Parameters
    ----------
    time, failed, units, cost, entry, counts, data
        As for `mcf`.
    groups : array-like or str
        One of two labels, the same on all rows of a unit.

    Returns
    -------
    McfComparison

    Examples
    --------
    >>> from relcore import repairable
    >>> time, failed = [3, 8, 9, 5, 9, 7, 9, 9], [1, 1, 0, 1, 0, 1, 0, 0]
    >>> labels = {"units": [1, 1, 1, 2, 2, 3, 3, 4], "groups": [*"aaaaabbb"]}
    >>> repairable.compare_mcf(time, failed, **labels).statistic
    4.0
    """
    histories, rows = read_histories(time, failed, units, entry, counts, data)
    amounts, groups = (
        _read_amounts(histories, rows, cost, data),
        checks.column("groups", groups, data),
    )
    codes, labels = as_labels("groups", groups, len(rows.unit))
    if len(labels) != 2:
        raise InputError(f"groups must have two labels, but has {len(labels)}")
    rows.by_unit("groups", checks.as_array("groups", groups))
    is_second = rows.by_unit("groups", codes) == 1
    if min(is_second.sum(), (~is_second).sum()) < 2:
        raise NoEstimateError("no test: each group needs two units, to show how units vary")
    first, second = (
        Steps(_select(histories, kept), amounts[kept[histories.index]])
        for kept in (~is_second, is_second)
    )
    size, score, variance, magnitude = max(first.size, second.size), 0.0, 0.0, 0.0
    for sign, own, other in (1, first, second), (-1, second, first):
        others = other.count_watched(own.time)
        weights = others / (own.at_risk + others) * (own.size / size)
        total, residuals = own.score(weights)
        score, magnitude = score + sign * total, magnitude + total
        variance += float(residuals @ residuals)
    if variance <= (1e-12 * magnitude) ** 2:
        raise NoEstimateError(
            "no test: at the ages when both groups were watched, the units of each do not vary"
        )
    statistic = score**2 / variance
    curves = first.curve(cost is not None), second.curve(cost is not None)
    pvalue = ratio_pvalue(statistic, 1)
    return McfComparison(statistic, 1, pvalue, score * size, variance * size * size, curves, labels)
