"""The groupings and slopes of a multilevel model, and the arrays that its kernel takes."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, as_labels, describe_collinearity, with_intercept
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.tables.frames import open_table
from relcore._base.types import Floats, Integers, Table
from relcore._native import inla
from relcore.hierarchical._glmm.data import CountData, Rows, arrange
from relcore.hierarchical._glmm.existence import describe_grouping

MOST_EFFECTS = 12
"""In one row: an intercept for each grouping, and the slopes."""


@dataclass(frozen=True, eq=False)
class Groupings:
    """The rows' groups as they were given. The slopes belong to the first grouping."""

    names: tuple[str, ...]
    labels: tuple[tuple[Any, ...], ...]
    index: Integers
    """A row for each grouping: each row's place in its labels."""
    slopes: Floats
    coding: Coding
    """Of the slopes."""

    @property
    def owners(self) -> Integers:
        """The grouping of each of a row's effects."""
        return np.append(np.zeros(self.slopes.shape[1], np.int64), np.arange(len(self.names)))

    def cells(self) -> Integers:
        """A code that rows share if they have the same effects, with the same multipliers."""
        code = np.zeros(len(self.slopes), np.int64)
        for column in (*self.index, *self.slopes.T):
            levels, own = np.unique(column, return_inverse=True)
            code = np.unique(code * len(levels) + own, return_inverse=True)[1]
        return code


@dataclass(frozen=True, eq=False)
class Effects:
    """As src_c/hierarchical/multilevel/laplace.h describes. The rows of ``z`` are an orthogonal
    basis of each grouping's columns, of mean square 1."""

    z: Floats
    entries: Integers
    unknown: Integers
    place: Integers
    start: Integers
    index: Integers
    to_effects: Floats
    """Turns the basis's effects into the columns'."""
    by_group: tuple[Integers, ...]
    """For each grouping, a row of unknowns for each of its labels."""

    def locate(self, first: Integers, second: Integers) -> Integers:
        return _locate(self.start, self.index, first, second)


def read_groups(groups: Any, n: int, data: Table | None) -> dict[str, tuple[Integers, Any]]:
    """Each grouping's codes and labels, by its name."""
    columns: Any = open_table(groups)
    if columns is None and isinstance(groups, np.ndarray) and groups.ndim == 2:
        groups = list(groups.T)
    elif columns is None and not _is_list_of_groupings(groups, n, data):
        groups = [groups]
    if columns is None:
        names = [x if isinstance(x, str) else getattr(x, "name", None) for x in groups]
        names = [x if isinstance(x, str) and x else f"g{j}" for j, x in enumerate(names)]
        if len(set(names)) < len(names):
            names = [f"g{j}" for j in range(len(names))]
        columns = dict(zip(names, groups, strict=True))
    if not len(columns):
        raise InputError("groups must hold at least one grouping")
    found = {}
    for name in columns:
        argument = f"groups {name!r}" if len(columns) > 1 else "groups"
        found[str(name)] = as_labels(argument, checks.column("groups", columns[name], data), n)
    return found


def _is_list_of_groupings(groups: Any, n: int, data: Table | None) -> bool:
    """A list with an entry for each row holds labels."""
    if not isinstance(groups, list | tuple) or len(groups) in (0, n):
        return False
    if data is not None and isinstance(groups[0], str):
        return len(groups) <= MOST_EFFECTS
    return not isinstance(groups[0], str | bytes) and hasattr(groups[0], "__len__")


def check_groupings(groupings: Groupings, data: CountData, coding: Coding, rows: Rows) -> None:
    """Refuse a design that cannot determine each variance."""
    for name, group in zip(groupings.names, groupings.index, strict=True):
        if reason := describe_grouping(arrange(data, coding, group)):
            raise NoEstimateError(f"sigma_group of {name!r} is undetermined: {reason}")
    used = zip(groupings.names, groupings.index[:, rows.source], strict=True)
    for (name, a), (other, b) in combinations(used, 2):
        if len({len(np.unique(x)) for x in (a, b, a * (b.max() + 1) + b)}) == 1:
            raise NoEstimateError(
                f"sigma_group is undetermined: {name!r} and {other!r} divide the rows in the same "
                "way. Drop one."
            )
    slopes, names = groupings.slopes[rows.source], groupings.coding.names
    if not names:
        return
    _, first, group = np.unique(groupings.index[0, rows.source], True, True)
    within = slopes - slopes[first[group]]
    within /= np.maximum(np.abs(within).max(axis=0), 1 / checks.LARGEST)
    if np.linalg.matrix_rank(within, rtol=1e-7) < len(names):
        raise NoEstimateError(
            f"the slopes' variance is undetermined: within the groups of {groupings.names[0]!r}, "
            f"{describe_collinearity(within, names)}. Drop it from slopes."
        )


def arrange_effects(groupings: Groupings, rows: Rows) -> Effects:
    from scipy import sparse

    owners, n = groupings.owners, len(rows.y)
    width, n_first = len(owners), groupings.slopes.shape[1] + 1
    checks.check_size("groups", 8 * n * width * (width + 8))
    z, to_effects = np.ones((width, n)), np.eye(width)
    z[:n_first], to_effects[:n_first, :n_first] = _find_basis(groupings.slopes[rows.source])

    # With the finest grouping eliminated first, nested ones cause no fill-in.
    shapes = [(len(x), int((owners == j).sum())) for j, x in enumerate(groupings.labels)]
    blocks, size = {}, 0
    for j in sorted(range(len(shapes)), key=lambda j: -shapes[j][0]):
        blocks[j] = size + np.arange(math.prod(shapes[j])).reshape(shapes[j])
        size += blocks[j].size
    by_group = tuple(blocks[j] for j in range(len(shapes)))
    pairs = zip(by_group, groupings.index[:, rows.source], strict=True)
    unknown = np.vstack([block[group].T for block, group in pairs]).copy()

    k, m = np.tril_indices(width)
    # A group without trials has no rows, but needs its block of the pattern.
    a, b = np.tril_indices(n_first)
    first = np.r_[unknown[k].ravel(), by_group[0][:, a].ravel()]
    second = np.r_[unknown[m].ravel(), by_group[0][:, b].ravel()]
    links = sparse.csr_array((np.ones(len(first)), (first, second)), (size, size))
    system = inla.System(
        inla.Rows((links + links.T).tocsr()), lambda count: checks.check_size("groups", 40 * count)
    )
    place = _locate(system.start, system.index, unknown[k], unknown[m])
    entries = np.column_stack([k, m])[owners[k] == owners[m]]
    return Effects(z, entries, unknown, place, system.start, system.index, to_effects, by_group)


def _locate(start: Integers, index: Integers, first: Integers, second: Integers) -> Integers:
    """Where entries of a symmetric matrix are on its factor's pattern."""
    size = len(start) - 1
    keys = np.repeat(np.arange(size), np.diff(start)) * size + index
    wanted = np.minimum(first, second) * size + np.maximum(first, second)
    return np.ascontiguousarray(np.searchsorted(keys, wanted))


def _find_basis(slopes: Floats) -> tuple[Floats, Floats]:
    origin = slopes[0]
    unit = np.abs(slopes - origin).max(axis=0)
    basis, triangle = np.linalg.qr(with_intercept((slopes - origin) / unit))
    to_effects = np.linalg.inv(triangle) * math.sqrt(len(slopes))
    to_effects[1:] /= unit[:, None]
    to_effects[0] -= origin @ to_effects[1:]
    return basis.T * math.sqrt(len(slopes)), to_effects
