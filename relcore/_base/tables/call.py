"""The rules of reading that need all the arguments of a call at once."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ParamSpec, TypeVar

import numpy as np

from relcore._base import checks
from relcore._base.errors import DataWarning, InputError, warn
from relcore._base.tables.cells import is_blank, show
from relcore._base.tables.frames import Frame, index_of, is_frame, is_lazy, open_table, take
from relcore._base.tables.rows import name_row, naming_rows
from relcore._base.types import Integers

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

PLAIN = frozenset([np.ndarray, list, tuple, str, int, float, bool, type(None), np.float64])


def reads_tables(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """For a public function whose columns describe the same rows.

    It opens ``data=`` and runs lazy frames once, refuses pandas indexes in different orders, skips
    the wholly blank rows of ``data``, and lets errors give a row's label. The function receives
    ``data`` as a mapping. A call with plain arrays and no ``data`` goes straight through.
    """
    names = list(inspect.signature(function).parameters)
    first = int(names[0] == "self")

    @functools.wraps(function)
    def wrapper(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        for value in args[first:]:
            if type(value) not in PLAIN:
                return _call(function, names, args, kwargs)
        if not kwargs:
            return function(*args)  # type: ignore[call-arg]
        for value in kwargs.values():
            if type(value) not in PLAIN:
                return _call(function, names, args, kwargs)
        if kwargs.get("data") is not None:
            return _call(function, names, args, kwargs)
        return function(*args, **kwargs)

    # Some callers read the defaults, which functools.wraps leaves behind.
    wrapper.__kwdefaults__ = function.__kwdefaults__  # type: ignore[attr-defined]
    return wrapper


def _call(
    function: Callable[..., Result], names: list[str], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> Result:
    positional = names[: len(args)]
    if len(positional) < len(args) or not kwargs.keys().isdisjoint(positional):
        return function(*args, **kwargs)  # Python raises its own TypeError.
    given = dict(zip(positional, args, strict=True), **kwargs)
    for name, value in given.items():
        if type(value) not in PLAIN and name != "data" and is_lazy(value):
            given[name] = Frame(value).native
    original, kept = given.get("data"), None
    if (table := open_table(original) if original is not None else None) is not None:
        given["data"] = table
    index = _common_index(given)
    if table and len(table) > 1:
        kept = _skip_blank_rows(given, table, index)

    args = tuple(given.pop(name) for name in positional)
    if index is None and kept is None:
        return function(*args, **given)
    with naming_rows(index, kept):
        return function(*args, **given)


def _indexes(given: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in given.items():
        if type(value) in PLAIN:
            continue
        if isinstance(value, dict):
            for key, column in value.items():
                if type(column) not in PLAIN and (index := index_of(column)) is not None:
                    yield f"{name} column {key!r}", index
        elif (index := index_of(value)) is not None:
            yield name, index


def _common_index(given: dict[str, Any]) -> Any:
    """The row labels, if there are any. Rows are paired by position, so orders must agree."""
    distinct: dict[str, Any] = {}
    for name, index in _indexes(given):
        if any(index.equals(other) for other in distinct.values()):
            continue
        for first, other in distinct.items():
            if len(index) == len(other) and set(index) == set(other):
                row = next((i for i in range(len(index)) if index[i] != other[i]), 0)
                raise InputError(
                    f"{first} and {name} have the same index in different orders: row {row} is "
                    f"labelled {show(other[row])} in one and {show(index[row])} in the other. "
                    "Align them with reindex, or pass to_numpy() to pair them by position"
                )
        distinct[name] = index
    return max(distinct.values(), key=len) if distinct else None


def _skip_blank_rows(
    given: dict[str, Any], table: Mapping[Any, Any], index: Any
) -> Integers | None:
    """Drop them from the table and from columns passed beside it. Returns the rows left."""
    # A column that the call names is usually numbers, which settle the matter at once.
    first = next((x for x in given.values() if type(x) is str and x in table), next(iter(table)))
    try:
        blank = _blank_rows(table[first], None)
        if not len(blank):
            return None
        n = len(table[first])
        columns = {name: table[name] for name in table}
        if any(_length(column) != n for column in columns.values()):
            return None
        beside = {name: x for name, x in given.items() if name != "data" and _length(x) == n}
        for column in columns.values():
            blank = _blank_rows(column, blank)
        for value in beside.values():
            for column in (open_table(value) or {"": value}).values():
                # A comparison, such as status == "F", has a value even where its column is blank.
                if checks.as_array("data", column).dtype != np.bool_:
                    blank = _blank_rows(column, blank)
    except InputError:
        return None  # Whatever reads that column names the fault.
    if len(blank) in (0, n):
        return None

    with naming_rows(index):
        shown = ", ".join(name_row(row, n) for row in blank[:5].tolist())
    warn(
        f"data has wholly blank rows, which are skipped: {shown}{', ...' * (len(blank) > 5)} "
        f"({len(blank)} in all). Results by row count only the other rows. "
        "Drop them first, as with pandas' dropna(how='all')",
        DataWarning,
    )
    kept = np.delete(np.arange(n), blank)
    for name, value in {**beside, "data": columns}.items():
        is_mapping = isinstance(value, dict)
        given[name] = (
            {k: take(x, kept) for k, x in value.items()} if is_mapping else take(value, kept)
        )
    return kept


def _length(value: Any) -> int | None:
    """The number of rows, if it is a column or a table."""
    if isinstance(value, dict):
        lengths = set(map(_length, value.values()))
        return lengths.pop() if len(lengths) == 1 else None
    if is_frame(value) or len(getattr(value, "shape", ())) or hasattr(value, "null_count"):
        return len(value)
    return len(value) if isinstance(value, list | tuple) else None


def _blank_rows(column: Any, rows: Integers | None) -> Integers:
    """Those of ``rows``, or of all rows, in which the column is blank."""
    array = checks.as_array("data", column)
    if not array.ndim or not array.size or array.dtype.kind in "iub":
        return np.empty(0, np.int64)
    array = array if rows is None else array[rows]
    if array.dtype.kind in "fmM":
        flags = np.isnan(array)
    else:
        flags = np.array([is_blank(cell) for cell in array.flat], np.bool_).reshape(array.shape)
    found: Integers = (
        flags.all(axis=tuple(range(1, flags.ndim))) if flags.ndim > 1 else flags
    ).nonzero()[0]
    return found if rows is None else rows[found]
