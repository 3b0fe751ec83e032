"""From the dates of service to ages."""

from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from relcore._base import checks
from relcore._base.errors import DataWarning, InputError, warn
from relcore._base.tables.call import reads_tables
from relcore._base.tables.cells import in_utc, is_blank, show
from relcore._base.tables.rows import describe_cell, refuse
from relcore._base.types import Column, Flags, Table
from relcore.field._dates import Dates, read_dates

SECOND = 10**6
HOUR, DAY = 3600 * SECOND, 86_400 * SECOND
UNITS = {
    **{"second": SECOND, "minute": 60 * SECOND, "hour": HOUR, "day": DAY, "week": 7 * DAY},
    **{"month": 365.25 / 12 * DAY, "year": 365.25 * DAY},
}
"""In microseconds."""
PLAUSIBLE = np.datetime64("1900-01-02"), np.datetime64("2200-01-01")


@reads_tables
def lives(
    start: Column,
    end: Column,
    *,
    failed: Column = None,
    as_of: Any = None,
    unit: str = "day",
    date_format: str | None = None,
    data: Table | None = None,
) -> dict[Any, Any]:
    """The age of each unit when it failed or was last known to be running, from dates.

    Dates may be those of NumPy, Python, pandas, polars or Arrow, or text. With time zones, an age
    is the time that really passed.

    Parameters
    ----------
    start : dates or column name
        When each unit entered service, or one date for all.
    end : dates or column name
        When it left service. It is missing for a unit still running at ``as_of``.
    failed : array-like or column name, optional
        Whether the end was a failure. By default every end is.
    as_of : date, dates or column name, optional
        The day up to which the records are complete. It is needed if any ``end`` is missing.
    unit : {"second", "minute", "hour", "day", "week", "month", "year"}
        Of the ages. A year is 365.25 days, and a month a twelfth of that.
    date_format : str, optional
        Of text, as for `datetime.strptime`. Without it, text is read only if it has one meaning:
        "03/04/2024" is refused unless another date shows which number is the day.
    data : mapping or data frame, optional
        Where column names are looked up.

    Returns
    -------
    dict
        ``time``, ``failed``, ``upper`` and the other columns of ``data``, row for row. A failure on
        a unit's first day lies between a ``time`` of 0 and an ``upper`` of one day, so fit with
        ``life.fit("time", upper="upper", data=...)``. For other failures ``upper`` is ``time``,
        and for running units it is infinite.

    Examples
    --------
    >>> units = lives(["2024-01-05", "2024-02-01"], ["2024-03-01", None], as_of="2024-06-30")
    >>> units["time"], units["failed"]
    (array([ 56., 150.]), array([ True, False]))
    """
    is_plural = isinstance(unit, str) and unit[:-1] in UNITS and unit[-1] == "s"
    length = UNITS[unit[:-1] if is_plural else checks.as_choice("unit", unit, UNITS)]
    given = {"start": start, "end": end, "as_of": as_of}
    columns = {name: _look_up(name, value, data) for name, value in given.items()}
    dates = read_dates(columns, date_format)
    n = _count_rows(dates)
    first, last, cutoff = (np.broadcast_to(x, n) for x in _in_one_zone(dates))
    has_ended = ~np.isnat(last)
    is_failure = _read_failed(checks.column("failed", failed, data), has_ended)

    def check(name: str, is_bad: Flags, rule: str, other: str | None = None) -> None:
        if is_bad.any():
            row = int(np.argmax(is_bad))
            cells = {key: np.broadcast_to(x.cells, n) for key, x in dates.items()}
            advice = f" and {other} is {show(cells[other][row])}" if other else ""
            advice += f" ({is_bad.sum()} such rows)" * int(is_bad.sum() > 1)
            refuse(name, cells[name], row, rule, advice)

    steps = {name: _resolution(x) for name, x in dates.items()}
    check("start", np.isnat(first), "must have no missing dates")
    check("end", is_failure & ~has_ended, "must have a date for each failure")
    check("end", ~has_ended & np.isnat(cutoff), "may be missing only if as_of gives a date")
    # A date without a time of day stands for the whole of that day.
    check("end", first - last >= steps["end"], "must not be before start", "start")
    check("start", first - cutoff >= steps["as_of"], "must not be after as_of", "as_of")
    check("end", last - cutoff >= steps["as_of"], "must not be after as_of", "as_of")
    _warn_of_placeholders(dates)

    time = np.maximum((np.where(has_ended, last, cutoff) - first).astype(np.int64), 0) / length
    first_step = max(steps["start"], steps["end"]).astype(np.int64) / length
    upper = np.where(is_failure, np.where(time > 0, time, first_step), np.inf)
    ages = {"time": time, "failed": is_failure, "upper": upper}
    used = [x for x in (start, end, failed, as_of) if isinstance(x, str)]
    return ages | _other_columns(data, used, ages)


def _look_up(name: str, value: Any, data: Any) -> Any:
    """Text is one date if it has digits and names no column."""
    is_date = isinstance(value, str) and sum(map(str.isdigit, value)) > 3
    if is_date and name != "end" and not (hasattr(data, "keys") and value in data.keys()):  # noqa: SIM118
        return value
    return checks.column(name, value, data)


def _count_rows(dates: dict[str, Dates]) -> int:
    n = None
    for name, column in dates.items():
        if column.values.ndim:
            checks.check_vector(name, column.values, n)
            n = len(column.values)
    if n is None:
        raise InputError("start or end must be a column, with a date for each unit")
    return n


def _in_one_zone(dates: dict[str, Dates]) -> list[np.ndarray[Any, Any]]:
    """One ``as_of`` without a time zone is taken to be in that of the columns."""
    values = {name: x.values for name, x in dates.items()}
    zoned = next((name for name, x in dates.items() if x.zone), None)
    for name, column in dates.items():
        if zoned is None or column.zone or np.isnat(column.values).all():
            continue
        if name != "as_of" or column.values.ndim:
            raise InputError(f"{zoned} has a time zone but {name} has none; give one to both")
        zone = str(dates[zoned].zone)
        try:
            is_offset = zone.startswith(("UTC+", "UTC-", "+", "-"))
            offset = zone.removeprefix("UTC")
            tzinfo = datetime.strptime(offset, "%z").tzinfo if is_offset else ZoneInfo(zone)
            values[name] = np.array(in_utc(column.values.item().replace(tzinfo=tzinfo)), "M8[us]")
        except (KeyError, ValueError, OverflowError, AttributeError, OSError):
            raise InputError(f"{zoned} has a time zone, so as_of needs one too") from None
    return list(values.values())


def _resolution(column: Dates) -> np.timedelta64:
    """The coarsest of a day, an hour, a minute and a second that the dates are given to."""
    clock = column.values[~np.isnat(column.values)].astype(np.int64) % DAY
    if column.zone and clock.size > 1 and not (clock % (HOUR // 4)).any():
        # Local midnights are one time of day in UTC, or two with summer time.
        gaps = (clock - clock[0]) % DAY
        if np.minimum(gaps, DAY - gaps).max() <= HOUR:
            return np.timedelta64(DAY, "us")
    step = next((x for x in (DAY, HOUR, 60 * SECOND, SECOND) if not (clock % x).any()), 1)
    return np.timedelta64(step, "us")


def _read_failed(failed: Column, has_ended: Flags) -> Flags:
    """A unit without an end needs no status."""
    if failed is None:
        return has_ended
    cells = checks.as_array("failed", failed)
    checks.check_vector("failed", cells, len(has_ended))
    if cells.dtype.kind in "biu":
        return checks.as_failed(cells).copy()
    is_idle = np.array([is_blank(cell) for cell in cells.tolist()]) & ~has_ended
    if is_idle.all():
        return has_ended
    filled = np.where(is_idle, cells[np.argmin(is_idle), None], cells)
    return np.asarray(checks.as_failed(filled) & ~is_idle)


def _warn_of_placeholders(dates: dict[str, Dates]) -> None:
    for name, (values, _, cells) in dates.items():
        if (is_odd := (values < PLAUSIBLE[0]) | (values > PLAUSIBLE[1])).any():
            warn(
                f"{name} has a date that looks like a placeholder or a slip, and is taken as it "
                f"stands: {describe_cell(cells, int(np.argmax(is_odd)))}. If it is unknown, leave "
                "it blank",
                DataWarning,
            )


def _other_columns(data: Any, used: list[str], ages: dict[str, Any]) -> dict[Any, Any]:
    names = [name for name in checks.column_names(data) or () if name not in used]
    if clashes := [name for name in names if name in ages]:
        advice = ", or pass failed='failed'" * (clashes[0] == "failed")
        raise InputError(
            f"data has a column {clashes[0]!r}, which the result would replace; rename it{advice}"
        )
    return {name: data[name] for name in names}
