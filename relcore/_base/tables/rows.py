"""How messages name the rows of the table that is being read."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, NoReturn

import numpy as np

from relcore._base.errors import InputError
from relcore._base.tables.cells import show
from relcore._base.types import Integers

_TABLE: ContextVar[tuple[Any, Integers | None]] = ContextVar("table", default=(None, None))


@contextmanager
def naming_rows(index: Any, kept: Integers | None = None) -> Iterator[None]:
    """Within this, messages give a row's label in ``index`` and its place in the user's table.

    ``kept`` has the places of the rows that are left, if blank ones were skipped.
    """
    token = _TABLE.set((index, kept))
    try:
        yield
    finally:
        _TABLE.reset(token)


def only_rows(rows: Integers) -> AbstractContextManager[None]:
    """As `naming_rows`, for reading just some rows of the table."""
    index, kept = _TABLE.get()
    return naming_rows(index, rows if kept is None else kept[rows])


def name_row(row: int, n_rows: int) -> str:
    """As in "row 3 (labelled 'SN-17')", for a column of ``n_rows``."""
    index, kept = _TABLE.get()
    if kept is not None:
        if len(kept) != n_rows:
            return f"row {row}"
        row = int(kept[row])
    elif index is not None and len(index) != n_rows:
        index = None
    label = str(row) if index is None else show(index[row])
    return f"row {row}" + f" (labelled {label})" * (label != str(row))


def describe_cell(array: np.ndarray[Any, Any], index: int) -> str:
    """The place and the value of the entry at a flat index."""
    place = tuple(map(int, np.unravel_index(index, array.shape)))
    where = name_row(place[0], len(array)) if place else "it"
    if array.ndim > 1:
        where = f"entry {place}" + f", in {where}," * (where != f"row {place[0]}")
    return f"{where} is {show(array.flat[index])}"


def refuse(
    name: str, array: np.ndarray[Any, Any], index: int, rule: str, advice: str = ""
) -> NoReturn:
    """Raise the error for the entry at a flat index."""
    raise InputError(f"{name} {rule}, but {describe_cell(array, index)}{advice}")
