"""What one cell of a table holds."""

import datetime
import re
from enum import Enum
from typing import Any

import numpy as np

NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,'\u2019\s]*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
"""With either decimal mark, and any mark between thousands."""


class Kind(Enum):
    """What a column holds."""

    NUMBERS = "numbers"
    LABELS = "labels"
    DATES = "dates"
    DURATIONS = "durations"


def is_missing(item: Any) -> bool:
    """Whether one object is None, NaN, or pandas' NA or NaT."""
    if item is None or type(item).__name__ == "NAType":
        return True
    try:
        return bool(item != item)
    except (TypeError, ValueError, ArithmeticError):
        return False


def is_blank(item: Any) -> bool:
    return not item.strip() if isinstance(item, str) else is_missing(item)


def kind_of_type(cell_type: type) -> Kind:
    if issubclass(cell_type, datetime.date | np.datetime64) or cell_type.__name__ == "Period":
        return Kind.DATES
    # Spreadsheets hold a duration as a time of day.
    if issubclass(cell_type, datetime.timedelta | np.timedelta64 | datetime.time):
        return Kind.DURATIONS
    is_number = hasattr(cell_type, "__float__") and not issubclass(cell_type, str | bytes)
    return Kind.NUMBERS if is_number else Kind.LABELS


def in_utc(cell: Any) -> Any:
    """A date with a time zone as a plain one in UTC. Anything else is returned as it is."""
    is_aware = isinstance(cell, datetime.datetime) and cell.tzinfo
    return cell.astimezone(datetime.UTC).replace(tzinfo=None) if is_aware else cell


def looks_like_number(text: str) -> bool:
    return NUMBER.fullmatch(text.strip()) is not None


def show(item: Any) -> str:
    """A cell as a message quotes it."""
    if is_missing(item):
        return "None" if item is None else "NaN or missing"
    if isinstance(item, np.datetime64 | np.timedelta64):
        return str(item)
    return f"{item.item() if isinstance(item, np.generic) else item!r:.80}"
