"""The one decision of whether a column holds numbers, labels, dates or durations."""

import datetime
import re
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import DataWarning, InputError, warn
from relcore._base.tables.cells import (
    NUMBER,
    Kind,
    in_utc,
    is_missing,
    kind_of_type,
    looks_like_number,
)
from relcore._base.tables.frames import as_series, declared_levels
from relcore._base.tables.labels import STATE_INTENT, as_labels
from relcore._base.tables.rows import describe_cell, refuse
from relcore._base.types import Column, Integers

__all__ = ["Kind", "as_dates", "kind_of", "read_levels"]

KINDS = {"M": Kind.DATES, "m": Kind.DURATIONS, **dict.fromkeys("UST", Kind.LABELS)}
WITH_UNIT = re.compile(rf"[$€£]\s?(?:{NUMBER.pattern})|(?:{NUMBER.pattern})(%|°\w?|\s[^\d\s]+)")


def kind_of(name: str, value: Column) -> Kind:
    """What a column holds, whatever its container. Missing cells have no say.

    A categorical dtype or any text makes it labels. Decimals and booleans are numbers.
    """
    if declared_levels(value) is not None:
        return Kind.LABELS
    array = checks.as_array(name, value)
    if array.dtype != object:
        return KINDS.get(array.dtype.kind, Kind.NUMBERS)
    examples = {type(cell): cell for cell in array.flat}
    kinds = {
        kind_of_type(cell_type)
        for cell_type, cell in examples.items()
        if isinstance(cell, np.generic) or not is_missing(cell)
    }
    return next((x for x in (Kind.LABELS, Kind.DATES, Kind.DURATIONS) if x in kinds), Kind.NUMBERS)


def read_levels(name: str, value: Column, length: int | None) -> tuple[Any, ...]:
    """The levels of a covariate of labels, with a warning if they look like numbers."""
    codes, levels = as_labels(name, value, length)
    if isinstance(levels[0], str) and declared_levels(value) is None:
        _warn_of_numbers(name, checks.as_array(name, value), codes, levels)
    return levels


def _warn_of_numbers(
    name: str, array: np.ndarray[Any, Any], codes: Integers, levels: tuple[str, ...]
) -> None:
    is_number = np.array([looks_like_number(x) or bool(WITH_UNIT.fullmatch(x)) for x in levels])
    if _are_codes(levels) or max(is_number[codes].mean(), is_number.mean()) < 0.5:
        return
    strays = np.flatnonzero(~is_number[codes])
    problem = "numbers with stray text" if len(strays) else "numbers written as text"
    cells = ", ".join(describe_cell(array, row) for row in strays[:5].tolist() or [0])
    warn(
        f"{name} holds {problem}, so it is taken as {len(levels)} labels and gets no slope: "
        f"{cells}. Convert it to numbers or, if they are labels, {STATE_INTENT}",
        DataWarning,
    )


def _are_codes(levels: tuple[str, ...]) -> bool:
    """Whether they are whole numbers that count off, as plants 1 to 3, or have leading zeros."""
    if not all(re.fullmatch(r"[0-9]{1,100}", level) for level in levels):
        return False
    numbers = list(map(int, levels))
    return max(numbers) - min(numbers) < len(levels) or any(re.match(r"0\d", x) for x in levels)


def as_dates(name: str, value: Column) -> tuple[np.ndarray[Any, Any], str | None]:
    """Dates as ``datetime64[us]`` in any shape, with NaT where missing, and their time zone.

    With a time zone they are in UTC. Without one they are as written. Text is refused.
    """
    series = as_series(value)
    if zone := series is not None and getattr(series.dtype, "time_zone", None):
        universal = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return universal.to_numpy().astype("M8[us]"), str(zone)
    array = checks.as_array(name, value)
    if array.dtype.kind == "M":
        return array.astype("M8[us]"), None

    dates = np.full(array.shape, np.datetime64("NaT", "us"))
    zones: list[Any] = []
    for index, cell in enumerate(array.flat):
        if is_missing(cell):
            continue
        if not isinstance(cell, datetime.date | np.datetime64):
            refuse(name, array, index, "must hold dates")
        zones.append(getattr(cell, "tzinfo", None))
        if (zones[-1] is None) != (zones[0] is None):
            cell = describe_cell(array, index)
            raise InputError(f"{name} mixes dates with and without a time zone: {cell}")
        dates.flat[index] = in_utc(cell)
    return dates, str(zones[0]) if zones and zones[0] else None
