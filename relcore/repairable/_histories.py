"""A table of events and ends of watch, read into each unit's history."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import as_labels
from relcore._base.errors import InputError
from relcore._base.tables.ties import tie_times
from relcore._base.types import Column, Flags, Floats, Integers, Table


@dataclass(frozen=True, eq=False, repr=False)
class Histories:
    """When each unit was watched, and its events.

    Attributes
    ----------
    labels : tuple
        Of the units.
    start, end : array
        Each unit's ages when its watch began and ended.
    ends_at_event : array of bool
        Whether the watch was stopped by the unit's last event.
    index, time, counts : array
        For each row of events, by unit and then by time: the unit's place in ``labels``, its age,
        and the number of events.
    upper : array or None
        For grouped counts, the events of a row lie between ``time`` and this.
    """

    __module__ = "relcore.repairable"

    labels: tuple[Any, ...]
    start: Floats
    end: Floats
    ends_at_event: Flags
    index: Integers
    time: Floats
    counts: Floats
    upper: Floats | None

    @property
    def n_units(self) -> int:
        return len(self.end)

    @property
    def n_events(self) -> int:
        return int(self.counts.sum())

    def __repr__(self) -> str:
        return f"<Histories of {self.n_units} units, {self.n_events} events>"


@dataclass(frozen=True, eq=False)
class Rows:
    """The places of the histories in the user's table."""

    unit: Integers
    """Of every row."""
    events: Integers
    """The row of each entry of `Histories.time`."""

    def by_unit(self, name: str, values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
        """One value for each unit, from a column or matrix that must not vary within one."""
        row = np.empty(self.unit.max() + 1, np.int64)
        row[self.unit[::-1]] = np.arange(len(self.unit))[::-1]
        is_same = values == values[row][self.unit]
        checks.check_all(name, values, is_same, "must be the same on all rows of a unit")
        return np.asarray(values[row])


def opens_run(*keys: np.ndarray[Any, Any]) -> Flags:
    """Whether each row differs in any key from the one before."""
    flags = np.zeros(len(keys[0]), np.bool_)
    flags[:1] = True
    for key in keys:
        flags[1:] |= key[1:] != key[:-1]
    return flags


def free_counts(histories: Histories) -> Floats:
    """The counts without any event that stopped a watch, whose time says nothing of a trend."""
    is_last = np.roll(opens_run(histories.index), -1)
    return np.asarray(histories.counts - (is_last & histories.ends_at_event[histories.index]))


def gaps_before(histories: Histories) -> Floats:
    """The time to each row of events from the one before, or from the start of the watch."""
    index, time = histories.index, histories.time
    return np.asarray(time - np.where(opens_run(index), histories.start[index], np.roll(time, 1)))


def read_histories(
    time: Column,
    failed: Column,
    units: Column,
    entry: Column,
    counts: Column,
    data: Table | None,
    upper: Column = None,
) -> tuple[Histories, Rows]:
    def numbers(name: str, value: Column, length: int | None) -> Floats:
        return checks.as_vector(name, checks.column(name, value, data), length)

    time = checks.check_non_negative("time", numbers("time", time, None))
    n = len(time)
    is_event = np.ones(n, np.bool_)
    if failed is not None:
        is_event = checks.as_failed(checks.column("failed", failed, data))
        checks.check_vector("failed", is_event, n)
    if entry is not None:
        entry = checks.check_non_negative("entry", numbers("entry", entry, n))
    if upper is not None:
        upper = checks.check_range("upper", numbers("upper", upper, n), 0, math.inf, "must be >= 0")
    time, entry, upper = tie_times(time, entry, upper)
    if upper is not None:
        checks.check_all("upper", upper, upper >= time, "must not be below time")
        is_event = is_event & np.isfinite(upper)
    if counts is not None:
        counts = checks.check_counts("counts", numbers("counts", counts, n))
        rule = "are of events, so must be 0 or 1 where a watch ends"
        checks.check_all("counts", counts, is_event | (counts <= 1), rule)
    unit, labels = (
        (np.zeros(n, np.int64), (0,))
        if units is None
        else as_labels("units", checks.column("units", units, data), n)
    )

    last: Any = time if upper is None else np.where(is_event, upper, time)
    end, has_end = _find_ends(last, is_event, unit, len(labels), units is None)
    start = np.zeros(len(labels))
    if entry is not None:
        start = _find_starts(entry, time, last, is_event, unit, len(labels))
    is_exact = is_event & (last == time) & (True if counts is None else counts > 0)
    ends_at_event = np.zeros(len(labels), np.bool_)
    ends_at_event[unit[is_exact & (time == end[unit])]] = True

    rows = np.flatnonzero(is_exact | (last > time))
    rows = rows[_order(unit[rows], time[rows])]
    is_grouped = upper is not None and bool((last > time).any())
    histories = Histories(
        labels,
        start,
        end,
        ends_at_event & ~has_end,
        unit[rows],
        time[rows],
        np.ones(len(rows)) if counts is None else counts[rows],
        last[rows] if is_grouped else None,
    )
    if is_grouped:
        _check_disjoint(histories, rows, time)
    return histories, Rows(unit, rows)


def _order(unit: Integers, time: Floats) -> Integers | slice:
    """As ``lexsort``, which is several times slower."""
    steps = unit[1:] - unit[:-1]
    if ((steps > 0) | ((steps == 0) & (time[1:] >= time[:-1]))).all():
        return slice(None)
    n, by_time = len(time), np.argsort(time)
    return np.asarray(by_time[np.sort(unit[by_time] * n + np.arange(n)) % n])


def _find_ends(
    last: Floats, is_event: Flags, unit: Integers, n_units: int, is_one_unit: bool
) -> tuple[Floats, Flags]:
    rows = np.flatnonzero(~is_event)
    n_ends = np.bincount(unit[rows], minlength=n_units)
    if n_ends.max() > 1:
        second = rows[unit[rows] == np.argmax(n_ends > 1)][1]
        advice = ", a second end" + "; pass units= if there are several" * is_one_unit
        checks.refuse("time", last, second, "must have one end of watch for each unit", advice)
    end = np.zeros(n_units)
    np.maximum.at(end, unit, last)
    if (is_early := last[rows] < end[unit[rows]]).any():
        row = rows[np.argmax(is_early)]
        advice = (
            f", and that unit has an event at {end[unit[row]]:g}. Times are ages since new, "
            "not the gaps between events"
        )
        checks.refuse("time", last, row, "must end a watch after the unit's events", advice)
    return end, n_ends > 0


def _find_starts(
    entry: Floats, time: Floats, last: Floats, is_event: Flags, unit: Integers, n_units: int
) -> Floats:
    start = np.full(n_units, math.inf)
    np.minimum.at(start, unit, entry)
    checks.check_all("entry", entry, entry <= time, "must not be after time")
    is_seen = ~is_event | (last > start[unit]) | (start[unit] == 0)
    checks.check_all("time", time, is_seen, "must be after entry for an event")
    if not (is_valid := entry == start[unit]).all():
        order = np.lexsort((entry, last, unit))
        is_valid[order] |= ~opens_run(unit[order]) & (entry[order] == np.roll(last[order], 1))
        rule = "must be the start of the unit's one unbroken watch, or the time of its previous row"
        checks.check_all("entry", entry, is_valid, rule)
    return start


def _check_disjoint(histories: Histories, rows: Integers, time: Floats) -> None:
    assert histories.upper is not None
    grouped = histories.upper > histories.time
    low, high = histories.time[grouped], histories.upper[grouped]
    overlaps = ~opens_run(histories.index[grouped]) & (low < np.roll(high, 1))
    if overlaps.any():
        rule = "must not start an interval inside another of the same unit"
        checks.refuse("time", time, rows[grouped][np.argmax(overlaps)], rule)


def as_ages(name: str, t: Any) -> Floats:
    return checks.check_non_negative(name, checks.as_floats(name, t))


def require_watch(histories: Histories) -> None:
    if not (histories.end > histories.start).any():
        raise InputError("time must pass the start of the watch for at least one unit")
