"""The edges of a graph, in whatever form the user has them."""

from collections.abc import Container, Iterable, Mapping, Set
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.tables.frames import open_table


def as_pairs(name: str, edges: Any, nodes: Container[Any] = ()) -> list[list[Any]]:
    """From pairs, or a table of two columns. A mapping keyed by known ``nodes`` is no table."""
    rule = (
        f"{name} must be pairs or a table of two columns, not a mapping of neighbours; "
        "for an adjacency matrix pass np.transpose(matrix.nonzero())"
    )
    # A graph library's view of its edges is a set that also has keys.
    if not isinstance(edges, Set) and (columns := open_table(edges)) is not None:
        ends = [checks.as_array(name, columns[key]) for key in columns]
        is_table = len(ends) == 2 and ends[0].ndim == 1 and ends[0].shape == ends[1].shape
        if not is_table or (isinstance(edges, Mapping) and all(key in nodes for key in columns)):
            raise InputError(rule)
        edges = zip(*(end.tolist() for end in ends), strict=True)
    elif isinstance(edges, np.ndarray):
        edges = edges.tolist()
    if isinstance(edges, str) or not isinstance(edges, Iterable):
        raise InputError(f"{rule}. It is {edges!r:.60}")

    pairs = []
    for row, edge in enumerate(edges):
        pairs.append(list(edge) if isinstance(edge, Iterable) and not isinstance(edge, str) else [])
        if len(pairs[-1]) != 2:
            raise InputError(f"{rule}. Row {row} is {edge!r:.60}")
    return pairs
