"""Columns of dates, which may be written as text."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from typing import Any, NamedTuple

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.tables.cells import in_utc, is_missing
from relcore._base.tables.frames import as_series
from relcore._base.tables.gate import Kind, as_dates, kind_of
from relcore._base.tables.rows import describe_cell, refuse
from relcore._base.types import Column

MAX_LENGTH = 100
BLANKS = frozenset(
    ["", "-", "--", "\u2013", "\u2014", "na", "n/a", "nan", "nat", "<na>", "null", "none"]
)
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
ORDERS = {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ymd": "%Y/%m/%d"}
CLOCK = re.compile(
    r"(?:t|,? )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?"
    r"(z|utc|gmt|(?:utc|gmt)?([-+])(\d\d)(?::?([0-5]\d))?)?$"
)
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
THREE_FIELDS = re.compile(r"(\d{1,4}|[a-z]+)[-/., ]+(\d\d?|[a-z]+)[-/., ]+(\d{1,4})\.?")

Readings = dict[str, Any]
"""A cell's date under each order of day, month and year that gives one."""


class Dates(NamedTuple):
    """``values`` are as from `as_dates`, and ``cells`` as the user gave them."""

    values: np.ndarray[Any, Any]
    zone: str | None
    cells: np.ndarray[Any, Any]


class _Distinct(NamedTuple):
    """A column's distinct cells, and the orders under which all of them are dates."""

    cells: np.ndarray[Any, Any]
    codes: np.ndarray[Any, Any]
    readings: list[Readings]
    orders: list[str]

    def row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))


def read_dates(columns: dict[str, Column], date_format: str | None) -> dict[str, Dates]:
    """A column that leaves the order of day and month open takes it from those that settle it."""
    if date_format is not None and not (isinstance(date_format, str) and "%" in date_format):
        raise InputError(
            f"date_format must be a format such as '%d/%m/%Y', not {date_format!r:.80}"
        )
    read = {name: _read_column(name, value, date_format) for name, value in columns.items()}
    settled = {
        x.orders[0] for x in read.values() if isinstance(x, _Distinct) and len(x.orders) == 1
    }
    return {
        name: _choose_order(name, x, settled) if isinstance(x, _Distinct) else x
        for name, x in read.items()
    }


def _read_column(name: str, value: Column, date_format: str | None) -> Dates | _Distinct:
    series = as_series(value)
    if series is not None and getattr(series.dtype, "time_zone", None):
        values, zone = as_dates(name, value)
        return Dates(values, zone, values)
    cells = checks.as_array(name, value)
    if cells.dtype.kind == "M":
        return Dates(*as_dates(name, cells), cells)
    if cells.dtype != object and kind_of(name, cells) is Kind.DURATIONS:
        raise InputError(f"{name} holds durations, not dates; give them to life.fit as numbers")

    places: dict[Any, int] = {}
    try:
        listed = (None if is_missing(cell) else cell for cell in cells.ravel().tolist())
        codes = np.array([places.setdefault(cell, len(places)) for cell in listed], np.int64)
    except TypeError as error:
        raise InputError(f"{name} must hold dates: {error}") from None
    column = _Distinct(cells, codes, [_read_cell(x, date_format) for x in places], list(ORDERS))
    last = 0
    for code, readings in enumerate(column.readings):
        if not readings:
            _refuse_cell(name, cells, column.row(code), date_format)
        left = [order for order in column.orders if order in readings]
        if not left:
            shown = (describe_cell(cells, column.row(each)) for each in (last, code))
            raise InputError(f"{name} has day and month in different orders: {' and '.join(shown)}")
        if left != column.orders:
            column, last = column._replace(orders=left), code
    return column


def _refuse_cell(name: str, cells: np.ndarray[Any, Any], row: int, date_format: str | None) -> None:
    if date_format is not None:
        refuse(name, cells, row, f"must hold dates in the date_format {date_format!r:.80}")
    advice = ". Correct it, or pass date_format, such as '%d/%m/%Y'"
    if not isinstance(cells.flat[row], str | bytes):
        advice = (
            ". Convert a spreadsheet's serial numbers to dates; for numbers such as 20240131, "
            "pass date_format='%Y%m%d'"
        )
    refuse(name, cells, row, "must hold dates", advice)


def _choose_order(name: str, column: _Distinct, settled: set[str]) -> Dates:
    orders = [order for order in column.orders if order in settled] or column.orders
    for code, readings in enumerate(column.readings):
        if len({readings[order] for order in orders}) > 1:
            formats = " or ".join(repr(ORDERS[order]) for order in orders)
            raise InputError(
                f"{name} has dates whose day and month are ambiguous: "
                f"{describe_cell(column.cells, column.row(code))}. "
                f"Pass date_format, such as {formats}"
            )
    chosen = np.array([readings[orders[0]] for readings in column.readings], object)
    try:
        values, zone = as_dates(name, chosen)
    except InputError:
        # The same error, with the row's place in the whole column.
        as_dates(name, chosen[column.codes])
        raise
    return Dates(values[column.codes].reshape(column.cells.shape), zone, column.cells)


def _read_cell(cell: Any, date_format: str | None) -> Readings:
    if isinstance(cell, bytes):
        cell = cell.decode("latin-1")
    elif date_format and isinstance(cell, int | float) and abs(cell) < 1e20 and cell % 1 == 0:
        cell = str(int(cell))
    if not isinstance(cell, str):
        is_date = cell is None or isinstance(cell, date | np.datetime64)
        return dict.fromkeys(ORDERS, cell) if is_date and _is_in_range(cell) else {}
    text = " ".join(cell.strip("\ufeff\u200b").split()).lstrip("'")
    if text.casefold() in BLANKS:
        return dict.fromkeys(ORDERS)
    if len(text) > MAX_LENGTH:
        return {}
    if date_format is None:
        return _read_text(text.casefold())
    with suppress(ValueError, re.error):
        moment = datetime.strptime(text, date_format)
        return dict.fromkeys(ORDERS, moment) if _is_in_range(moment) else {}
    # ISO 8601 is understood beside any format that cannot be mistaken for it.
    is_iso = re.match(r"\d{4}-", text) and not re.match(r"%Y.%d", date_format)
    return _read_text(text.casefold()) if is_iso else {}


def _is_in_range(moment: Any) -> bool:
    try:
        in_utc(moment)
    except OverflowError:
        return False
    return True


def _read_text(text: str) -> Readings:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", WEEKDAY.sub("", text))
    if clock := CLOCK.search(text):
        text = text[: clock.start()]
    match = (
        re.fullmatch(r"((?:19|2\d)\d\d)(\d\d)(\d\d)", text)
        or re.fullmatch(r"(\d\d?)([a-z]{3})(\d\d|\d{4})", text)
        or THREE_FIELDS.fullmatch(text)
    )
    if not match:
        return {}
    fields, readings = match.groups(), {}
    is_named = not all(map(str.isdigit, fields))
    for order in ORDERS:
        year, month, day = (fields[order.index(letter)] for letter in "ymd")
        # Spreadsheets write 5-Jan-24, and nobody means the year 2005 by it.
        if len(year) not in ((4,) if is_named and order == "ymd" else (2, 4)) or len(day) > 2:
            continue
        with suppress(ValueError, OverflowError):
            # Two digits are a year from 1969 to 2068, as in POSIX.
            full_year = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
            moment = _add_clock(datetime(full_year, _month(month), int(day)), clock)
            in_utc(moment)
            readings[order] = moment
    if readings and (is_named or len(fields[0]) == 4):
        # Such a cell says nothing of how the others are written.
        return dict.fromkeys(ORDERS, next(iter(readings.values())))
    return readings


def _month(text: str) -> int:
    """Zero, which no date has, if it is not a month."""
    if text.isdigit():
        return int(text) if len(text) < 3 else 0
    return next((k for k, name in enumerate(MONTHS, 1) if text[2:] and name.startswith(text)), 0)


def _add_clock(day: datetime, clock: re.Match[str] | None) -> datetime:
    if clock is None:
        return day
    hours, minutes, seconds, fraction, half, zone, sign, *offset = clock.groups("")
    hour = int(hours)
    if half:
        if hour > 12:
            raise ValueError("not on a 12-hour clock")
        hour = hour % 12 + 12 * (half == "pm")
    tzinfo = UTC if zone else None
    if sign:
        ahead = timedelta(hours=int(offset[0]), minutes=int(offset[1] or 0))
        tzinfo = timezone(ahead if sign == "+" else -ahead)
    rest = int(minutes), int(seconds or 0), int(fraction[:6].ljust(6, "0"))
    return datetime(day.year, day.month, day.day, hour, *rest, tzinfo=tzinfo)
