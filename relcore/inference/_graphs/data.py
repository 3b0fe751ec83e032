"""Two samples and their edges, as arrays and positions."""

from collections import Counter
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.edges import as_pairs
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.tables.frames import open_table
from relcore._base.types import Floats
from relcore.inference._graphs.structure import Edge


def as_samples(a: Any, b: Any) -> tuple[Floats, Floats, list[Any] | None]:
    """Two matrices with the same columns, and the columns' labels if they have any."""
    a, b = (open_table(x) or x for x in (a, b))
    of_a, of_b = checks.column_names(a), checks.column_names(b)
    for name, labels in ("a", of_a), ("b", of_b):
        for label, count in Counter(labels).items():
            if count > 1:
                raise InputError(f"{name} has the column {label!r} more than once")
    if of_a and of_b and (odd := [x for x in of_a + of_b if (x in of_a) != (x in of_b)]):
        raise InputError(f"a and b must have the same columns, but only one has {odd[0]!r}")
    first, second = _as_matrix("a", a, of_a), _as_matrix("b", b, of_b and (of_a or of_b))
    if first.shape[1] != second.shape[1]:
        raise InputError(f"a has {first.shape[1]} columns, but b has {second.shape[1]}")
    return first, second, of_a or of_b


def _as_matrix(name: str, value: Any, labels: list[Any] | None) -> Floats:
    if labels:
        columns: list[Floats] = []
        for label in labels:
            shown, length = f"{name} column {label!r}", len(columns[0]) if columns else None
            columns.append(
                checks.check_finite(shown, checks.as_vector(shown, value[label], length))
            )
        return np.column_stack(columns)
    matrix = checks.as_floats(name, value)
    if matrix.ndim != 2 or matrix.size == 0:
        raise InputError(
            f"{name} must have a row for each observation and a column for each node, "
            f"but has shape {matrix.shape}"
        )
    return checks.check_finite(name, matrix)


def as_edges(edges: Any, labels: list[Any] | None, n_nodes: int) -> list[Edge]:
    """Pairs of positions. A number is a position, unless the columns are labelled by numbers."""
    position = {label: index for index, label in enumerate(labels or ())}
    if all(isinstance(label, str) for label in position):
        position |= {index: index for index in range(n_nodes)}
    pairs = []
    for row, ends in enumerate(as_pairs("edges", edges, position)):
        for end in ends:
            if not (np.isscalar(end) or isinstance(end, tuple)) or end not in position:
                raise InputError(f"edges row {row} has {end!r}, which is no column of a and b")
        if position[ends[0]] == position[ends[1]]:
            raise InputError(f"edges row {row} joins {ends[0]!r} to itself, which is a cycle")
        pairs.append((position[ends[0]], position[ends[1]]))
    return pairs


def residuals(a: Floats, b: Floats, names: tuple[str, ...]) -> tuple[Floats, Floats]:
    """The rows of both, less their own sample's mean, in units that square safely; those units."""
    rows = np.vstack([a, b])
    for name, part in ("a", rows[: len(a)]), ("b", rows[len(a) :]):
        part -= part[0].copy()
        if not (varies := part.any(axis=0)).all():
            raise NoEstimateError(
                f"the column {names[np.argmin(varies)]!r} is constant in {name}; drop it"
            )
        part -= part.mean(axis=0)
    units = np.abs(rows).max(axis=0)
    return rows / units, units
