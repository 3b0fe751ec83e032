"""Data frames of any library, through narwhals, which is imported when the first one arrives."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Table


class Frame(Mapping[Any, Any]):
    """A data frame as a mapping of its library's own columns. A lazy frame is run once, here."""

    def __init__(self, native: Any) -> None:
        import narwhals

        names = None
        if index_of(native) is not None and not native.columns.is_unique:
            # Narwhals refuses repeated names, which do no harm unless one of them is asked for.
            names, native = list(native.columns), native.loc[:, ~native.columns.duplicated()]
        try:
            frame = narwhals.from_native(native, pass_through=True)
            frame = frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame
        except Exception as error:
            raise InputError(f"the {type(native).__name__} cannot be read: {error}") from error
        # Another library's table is read by its column names, as a mapping is.
        self._frame = frame if isinstance(frame, narwhals.DataFrame) else None
        self.native = native if self._frame is None else self._frame.to_native()
        self.names = names or list(getattr(frame, "column_names", frame.columns))
        self.index = index_of(self.native)
        self._counts = Counter(self.names)
        self._columns: dict[Any, Any] = {}

    def __getitem__(self, name: Any) -> Any:
        if name not in self._counts:
            raise KeyError(name)
        if self._counts[name] > 1:
            raise InputError(f"the table has the column {name!r} more than once")
        if name not in self._columns:
            frame = self._frame
            self._columns[name] = (
                self.native[name] if frame is None else frame.get_column(name).to_native()
            )
        return self._columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self._counts

    def __iter__(self) -> Iterator[Any]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def is_frame(value: Any) -> bool:
    """Whether it is a data frame, eager or lazy. A lazy frame's own attributes may run it."""
    return hasattr(type(value), "columns") and not isinstance(value, Mapping)


def is_lazy(value: Any) -> bool:
    return is_frame(value) and not hasattr(type(value), "shape")


def make_readable(value: Any) -> Any:
    """The same values in a form that NumPy reads correctly."""
    if hasattr(type(value), "chunks") and hasattr(getattr(value, "type", None), "index_type"):
        # Arrow would give NumPy a level in place of each null.
        return value.cast(value.type.value_type)
    return Frame(value).native if is_lazy(value) else value


def open_table(table: Table) -> Mapping[Any, Any] | None:
    """The columns of a mapping, data frame or structured array; None for anything else."""
    if isinstance(table, dict):
        return table
    if isinstance(table, np.ndarray):
        return {name: table[name] for name in table.dtype.names} if table.dtype.names else None
    if is_frame(table) or "columns" in getattr(table, "__dict__", ()):
        return Frame(table)
    # A pandas Series has keys too, but is one column.
    return table if hasattr(table, "keys") and not hasattr(table, "dtype") else None


def column_names(table: Any) -> list[Any] | None:
    """The names in a mapping, data frame or structured array; None for anything else."""
    columns = open_table(table)
    return None if columns is None else list(columns.keys())


def get_column(argument: str, name: Any, table: Table) -> Any:
    """The column that ``argument`` asks for, by a name that need not be a string."""
    columns = open_table(table)
    if columns is None:
        raise InputError(f"data must be a mapping or a data frame, not {type(table).__name__}")
    if name not in columns.keys():  # noqa: SIM118  (not every table is a Mapping)
        raise InputError(f"{argument} {describe_missing(name, list(columns.keys()))}")
    return columns[name]


def describe_missing(name: Any, names: Sequence[Any]) -> str:
    return f"needs the column {name!r}, but the columns are {listed(names)}{suggest(name, names)}"


def listed(items: Sequence[Any], most: int = 20) -> str:
    return ", ".join(f"{item!r:.60}" for item in items[:most]) + ", ..." * (len(items) > most)


def suggest(given: Any, choices: Sequence[Any]) -> str:
    """A question that names the choice most like what was given, or nothing if none is."""
    import difflib

    by_text = {str(choice).strip().casefold(): choice for choice in choices[:10_000]}
    near = difflib.get_close_matches(str(given).strip().casefold(), by_text, 1)
    return f". Did you mean {by_text[near[0]]!r}?" if near else ""


def index_of(value: Any) -> Any:
    """The row labels of a pandas Series or frame. Other libraries have none."""
    if type(value) is Frame:
        return value.index
    return value.index if hasattr(type(value), "iloc") else None


def as_series(values: Any) -> Any:
    """A narwhals Series, or None if the values are not a column of a data frame library."""
    if isinstance(values, np.ndarray | list | tuple | str | float | int):
        return None
    import narwhals

    if hasattr(values, "dictionary_encode") and not hasattr(values, "chunks"):
        import pyarrow  # type: ignore[import-untyped]

        values = pyarrow.chunked_array([values])
    series = narwhals.from_native(values, series_only=True, pass_through=True)
    return series if isinstance(series, narwhals.Series) else None


def declared_levels(values: Any) -> list[Any] | None:
    """The levels of a categorical column: empty if they have no order, None for another column."""
    if type(values) is np.ndarray:
        return None
    categories: Any = getattr(getattr(values, "dtype", None), "categories", None)
    if hasattr(categories, "to_list"):
        return list(categories.to_list())
    if isinstance(getattr(values, "dtype", None), np.dtype):
        return None
    series = as_series(values)
    return [] if series is not None and str(series.dtype) == "Categorical" else None


def take(values: Any, rows: Any) -> Any:
    """Some rows of a column, array or data frame, in a container of the same kind."""
    if isinstance(values, list | tuple):
        return [values[row] for row in rows]
    if index_of(values) is not None:
        return values.iloc[rows]
    wrapped = Frame(values)._frame if is_frame(values) else as_series(values)
    return values[rows] if wrapped is None else wrapped[rows].to_native()
