"""The column that gives each failure's mode."""

import math
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import as_labels
from relcore._base.errors import DataWarning, warn
from relcore._base.tables.cells import is_blank
from relcore._base.tables.frames import take
from relcore._base.tables.rows import describe_cell, only_rows
from relcore._base.types import Column, Flags, Integers, Table
from relcore._lifetime.data import LifeData

NO_MODE = -1


def read_modes(
    modes: Column, rows: LifeData, data: Table | None
) -> tuple[Integers, tuple[Any, ...]]:
    """Each row's index into the labels of the failures, or NO_MODE for a survivor or a blank."""
    value = checks.column("modes", modes, data)
    cells = checks.as_array("modes", value)
    checks.check_vector("modes", cells, len(rows.time))
    has_failed = rows.failed if rows.upper is None else rows.upper < math.inf
    is_given = ~_blanks(cells)
    if rows.counts is not None:
        is_given &= rows.counts > 0
    codes, known = np.full(len(cells), NO_MODE), np.flatnonzero(is_given & has_failed)
    if not len(known):
        return codes, ()
    with only_rows(known):
        given = cells[known] if checks.declared_levels(value) is None else take(value, known)
        codes[known], labels = as_labels("modes", given, None)
    # Missing cells turn a column of whole numbers into floats.
    labels = tuple(int(x) if isinstance(x, float) and x.is_integer() else x for x in labels)

    # A survivor's label is commonly a word such as "censored", which says nothing.
    others = np.flatnonzero(is_given & ~has_failed)
    if len(others) and not set(labels).isdisjoint(found := cells[others].tolist()):
        row = int(others[next(i for i, cell in enumerate(found) if cell in labels)])
        warn(
            f"modes gives a mode of failure to a unit that did not fail, which is taken as still "
            f"running: {describe_cell(cells, row)}. Correct failed, or leave such labels blank",
            DataWarning,
        )
    return codes, labels


def _blanks(cells: np.ndarray[Any, Any]) -> Flags:
    if cells.dtype.kind in "iub":
        return np.zeros(len(cells), np.bool_)
    if cells.dtype.kind in "fmM":
        return np.asarray(np.isnan(cells))
    if cells.dtype.kind == "U":
        return np.asarray((cells == "") | np.strings.isspace(cells))
    items = cells.tolist()
    try:
        blanks = {item for item in set(items) if is_blank(item)}
    except TypeError:
        return np.array([is_blank(item) for item in items], np.bool_)
    return np.fromiter(map(blanks.__contains__, items), np.bool_, len(items))
