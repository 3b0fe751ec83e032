"""Turn what users pass into what the kernels take, or raise an InputError that says why not.

Arrays come back C-ordered and in native byte order. They may share memory with the argument, so
never write to them, and pass ``copy=True`` for one that a result will keep.
"""

import math
import operator
import re
import sys
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from relcore._base.errors import InputError
from relcore._base.tables.cells import Kind, kind_of_type, looks_like_number
from relcore._base.tables.cells import is_missing as is_missing
from relcore._base.tables.frames import column_names as column_names
from relcore._base.tables.frames import declared_levels as declared_levels
from relcore._base.tables.frames import get_column, is_frame, make_readable
from relcore._base.tables.rows import describe_cell
from relcore._base.tables.rows import refuse as refuse
from relcore._base.tables.status import read_status
from relcore._base.types import Column, Flags, Floats, Numbers, Table
from relcore._native.base import first_outside

LARGEST = sys.float_info.max
SMALLEST = math.ulp(0.0)
MAX_BYTES = 8 * 2**30
"""The most that one request may allocate, unless its function states a lower limit."""


def check_size(what: str, n_bytes: float, limit: int = MAX_BYTES) -> None:
    if n_bytes > limit:
        raise InputError(
            f"{what} would need {n_bytes / 2**30:.3g} GiB, "
            f"over the limit of {limit / 2**30:g} GiB; split the request"
        )


def column(name: str, value: Column, data: Table | None) -> Any:
    """The column of ``data`` that a string names, or any other value as it is."""
    if not isinstance(value, str):
        return value
    if data is None:
        raise InputError(f"{name} is the string {value!r}; pass data= for it to name a column")
    return get_column(name, value, data)


def as_array(name: str, value: Any) -> np.ndarray[Any, Any]:
    """``np.asarray``, except that what is missing stays so: masked entries, and NaN among text."""
    if type(value) is np.ndarray:
        return value
    if isinstance(value, np.ndarray) and np.ma.is_masked(value):
        return np.where(np.ma.getmaskarray(value), np.array(None), np.ma.getdata(value))
    is_sequence = type(value) in (list, tuple, float, int)
    if not is_sequence:
        value = make_readable(value)
    try:
        array = np.asarray(value)
        kind = array.dtype.kind
        if is_sequence and kind == "U" and (array == "nan").any():
            return np.array(value, dtype=object)
        # pandas gives objects for a frame of nullable numbers, even if none is missing.
        if kind == "O" and is_frame(value):
            numbers = np.array(array.tolist())
            return numbers if numbers.dtype.kind in "biuf" else array
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array: {error}") from None
    return array


def as_floats(name: str, value: Any, *, copy: bool = False) -> Floats:
    """An array of any shape. Missing values become NaN, so follow this with a range check."""
    array = as_array(name, value)
    if array.size > MAX_BYTES // 8:
        check_size(name, 8 * array.size)
    if array.dtype.kind not in "fiub":
        array = _objects_as_floats(name, array)
    return array.astype(np.float64, "C", copy=copy or not array.flags.aligned)


def _objects_as_floats(name: str, array: np.ndarray[Any, Any]) -> Floats:
    dates = f"{name} holds dates or durations; convert it to numbers in one unit"
    if array.dtype.kind in "mM":
        raise InputError(dates)
    numbers, first_text = np.empty(array.shape), None
    cells = array.astype(object).ravel()
    kinds = {cell_type: kind_of_type(cell_type) for cell_type in set(map(type, cells))}
    for index, item in enumerate(cells):
        if is_missing(item):
            numbers.flat[index] = math.nan
        elif kinds[type(item)] in (Kind.DATES, Kind.DURATIONS):
            raise InputError(f"{dates} ({describe_cell(array, index)})")
        elif isinstance(item, str) and looks_like_number(item):
            # One stray cell turns a whole column into text, and is the one to show.
            first_text = index if first_text is None else first_text
        else:
            try:
                if isinstance(item, str | bytes):
                    raise TypeError
                numbers.flat[index] = float(item)
            except (TypeError, ValueError, OverflowError):
                refuse(name, array, index, "must hold real numbers")
    if first_text is not None:
        odd = (i for i, x in enumerate(cells) if isinstance(x, str) and re.search(r"[^\d.]", x))
        advice = ", which is text; convert the column to numbers"
        refuse(name, array, next(odd, first_text), "must hold real numbers", advice)
    return numbers


def as_vector(name: str, value: Any, length: int | None = None, *, copy: bool = False) -> Floats:
    """A 1-D array that is not empty. Follow this with a range check."""
    array = as_floats(name, value, copy=copy)
    check_vector(name, array, length)
    return array


def check_vector(name: str, array: np.ndarray[Any, Any], length: int | None = None) -> None:
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has shape {array.shape}")
    check_length(name, array, length)


def check_length(name: str, array: np.ndarray[Any, Any], length: int | None) -> None:
    if length is not None and len(array) != length:
        raise InputError(f"{name} has length {len(array)}, but the data have {length} rows")
    if len(array) == 0:
        raise InputError(f"{name} is empty")


def check_all(name: str, array: np.ndarray[Any, Any], is_valid: Flags, rule: str) -> None:
    if not is_valid.all():
        refuse(name, array, int(np.argmin(is_valid)), rule)


def check_range(name: str, array: Floats, low: float, high: float, rule: str) -> Floats:
    """Require ``low <= array <= high``, which NaN never meets, and return the array."""
    index = first_outside(array, low, high)
    if index >= 0:
        refuse(name, array, index, rule)
    return array


def check_finite(name: str, array: Floats) -> Floats:
    return check_range(name, array, -LARGEST, LARGEST, "must be finite")


def check_positive(name: str, array: Floats) -> Floats:
    return check_range(name, array, SMALLEST, LARGEST, "must be positive and finite")


def check_non_negative(name: str, array: Floats) -> Floats:
    return check_range(name, array, 0.0, LARGEST, "must be finite and not negative")


def check_probabilities(name: str, array: Floats) -> Floats:
    return check_range(name, array, SMALLEST, 1 - 2**-53, "must be strictly between 0 and 1")


def as_flags(name: str, value: Any, meaning: str = "1 or True, or 0 or False") -> Flags:
    """A boolean array of any shape."""
    array = as_array(name, value)
    if array.dtype.kind == "b":
        check_size(name, array.size)
        return np.asarray(array, order="C")
    if array.dtype.kind not in "fiu" and array.size:
        if isinstance(array.flat[0], str):
            refuse(name, array, 0, f"must be {meaning}")
        array = as_floats(name, array)
    check_size(name, array.size)
    flags = array.astype(np.bool_, order="C")
    check_all(name, array, flags == array, f"must be {meaning}")
    return flags


def as_failed(value: Any) -> Flags:
    """Flags of any shape, from booleans, 1 and 0, or status words such as F and S."""
    array = as_array("failed", value)
    kind = array.dtype.kind
    if kind in "UST" or (kind == "O" and any(isinstance(item, str) for item in array.flat)):
        check_size("failed", 8 * array.size)
        return read_status("failed", array)
    return as_flags("failed", array, "1 or True for a failure and 0 or False for a running unit")


def check_counts(name: str, counts: Floats) -> Floats:
    """Whole numbers that doubles hold exactly, and not negative."""
    check_non_negative(name, counts)
    check_all(name, counts, counts == np.floor(counts), "must be whole numbers")
    return check_range(name, counts, 0, 2**53, "must be at most 2**53")


def as_counts(value: Any, length: int | None, name: str = "counts") -> Floats:
    """Whole numbers, not all zero, as floats of their own."""
    counts = check_counts(name, as_vector(name, value, length, copy=True))
    if not counts.any():
        raise InputError(f"{name} must not all be zero")
    return counts


def as_number(name: str, value: Any) -> float:
    """One finite float."""
    if type(value) is float and math.isfinite(value):
        return value
    array = as_floats(name, value)
    if array.ndim or isinstance(value, bool):
        raise InputError(f"{name} must be a single number, not {value!r}")
    return float(check_finite(name, array))


def as_positive(name: str, value: Any) -> float:
    number = as_number(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {value!r}")
    return number


def as_probability(name: str, value: Any) -> float:
    number = as_number(name, value)
    if not 0 < number < 1:
        raise InputError(f"{name} must be strictly between 0 and 1, not {value!r}")
    return number


def as_interval(name: str, value: Any) -> tuple[float, float]:
    """Two rising numbers, a finite distance apart."""
    ends = as_floats(name, value)
    if ends.shape != (2,) or not 0 < float(ends[1]) - float(ends[0]) < math.inf:
        raise InputError(f"{name} must be (low, high), finite and rising, not {value!r}")
    return float(ends[0]), float(ends[1])


def as_integer(name: str, value: Any, low: int = 1, high: int = sys.maxsize) -> int:
    """A whole number in [low, high]. A whole float such as 1e5 will do."""
    number: int | None
    try:
        number = operator.index(value)
    except TypeError:
        number = int(float(value)) if isinstance(value, Real) and value % 1 == 0 else None
    if number is None or isinstance(value, bool):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not low <= number <= high:
        bound = f"at least {low}" if number < low else f"at most {high}"
        raise InputError(f"{name} must be {bound}, not {value!r}")
    return number


def as_switch(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def as_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def broadcast_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The common shape of the named arguments, if a result of that shape is within the limit."""
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        described = " and ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"the shapes of {described} do not broadcast together") from None
    check_size("the result", 8 * math.prod(shape))
    return shape


def unwrap(value: Any) -> Numbers:
    """A float for a scalar or 0-D array; any other array as it is."""
    return value if getattr(value, "ndim", 0) else float(value)
