"""The points that no other point beats."""

import numpy as np

from relcore._base.types import Flags, Floats

RIVALS_AT_ONCE = 2048
POINTS_AT_ONCE = 4096


def is_undominated(costs: Floats) -> Flags:
    """For each row, whether no other is as low in every column and lower in one.

    Fronts here hold most of the points, so every pair is compared, but 64 pairs to a word.
    """
    # In this order only an earlier row can dominate, and equal rows stand or fall together.
    points, original = np.unique(costs, axis=0, return_inverse=True)
    alive = np.ones(len(points), dtype=np.bool_)
    for start in range(0, len(points), RIVALS_AT_ONCE):
        later = start + np.flatnonzero(alive[start:])
        rivals = later[later < start + RIVALS_AT_ONCE]
        # The row number stands in for the first column, and keeps a row from beating itself.
        keys = [np.arange(float(len(points))), *points.T[1:]]
        tables = [_lowest_sets(key[rivals]) for key in keys]
        for first in range(0, len(later), POINTS_AT_ONCE):
            rows = later[first : first + POINTS_AT_ONCE]
            beaten_by = tables[0][1][np.searchsorted(rivals, rows)]
            for key, (values, sets) in zip(keys[1:], tables[1:], strict=True):
                beaten_by &= sets[np.searchsorted(values, key[rows], side="right")]
            alive[rows] = ~beaten_by.any(axis=1)
    return alive[original.ravel()]


def _lowest_sets(values: Floats) -> tuple[Floats, np.ndarray]:
    """The sorted values, and for each j the set of the j lowest, as bits."""
    order = np.argsort(values)
    sets = np.zeros((len(values) + 1, RIVALS_AT_ONCE // 64), dtype=np.uint64)
    sets[np.arange(1, len(sets)), order // 64] = np.uint64(1) << (order % 64).astype(np.uint64)
    return values[order], np.bitwise_or.accumulate(sets)
