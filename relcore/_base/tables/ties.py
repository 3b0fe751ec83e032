"""Times that differ only by rounding, such as 0.4 - 0.1 and 0.5 - 0.2, are tied."""

from typing import Any

import numpy as np

from relcore._base.types import Floats

ROUNDING = 9e-13
"""Times this close, relative to their size, are always tied. src_c/life/rows.simd.c agrees."""
CANCELLATION = 1e-11
"""The same for differences of larger readings, unless all the times share their leading digits."""


def tie_times(*columns: Any) -> tuple[Any, ...]:
    """The columns with each run of tied times set to its least. None and infinity pass through.

    A column is returned as it is if nothing is tied, and is never written to.
    """
    times = np.concatenate([column for column in columns if column is not None])
    times.sort()
    # Doubles in order have their bits in order, so this counts the steps between neighbours.
    bits = times.view(np.int64)
    steps = np.abs(bits[1:] - bits[:-1]).view(np.uint64) - np.uint64(1)
    if not len(steps) or steps[steps.argmin()] > CANCELLATION * 2**53:
        return columns
    times = times[np.isfinite(times)]
    # Halved, so that no difference overflows.
    half = times / 2
    gaps, sizes = half[1:] - half[:-1], np.abs(half[1:])
    close = np.flatnonzero((gaps > 0) & (gaps <= CANCELLATION * sizes))
    if not len(close):
        return columns
    before, after = times[close], times[close + 1]
    allowed = np.maximum(ROUNDING * sizes[close], 1e-9 * (half[-1] - half[0]))
    # Whole numbers, such as counts of cycles, have not been rounded.
    are_whole = (before % 1 == 0) & (after % 1 == 0) & (np.abs(after) < 2**53)
    is_first = np.append(True, gaps > 0)
    tied = close[(gaps[close] <= allowed) & ~are_whole] + 1
    if not len(tied):
        return columns
    is_first[tied] = False
    least, moved = times[is_first], times[tied]
    targets = least[np.searchsorted(least, moved, "right") - 1]
    return tuple(None if x is None else _replace(x, moved, targets) for x in columns)


def _replace(column: Floats, moved: Floats, targets: Floats) -> Floats:
    """Usually few times move, and looking up only those is much quicker than a search of all."""
    rows, column = np.isin(column, moved), column.copy()
    column[rows] = targets[np.searchsorted(moved, column[rows])]
    return column


def just_after(t: Floats) -> Floats:
    """The latest time that is tied with ``t``, for looking up a step curve."""
    with np.errstate(over="ignore"):
        return np.minimum(t * (1 + np.sign(t) * ROUNDING), t + 0.5)


def just_before(t: Floats) -> Floats:
    """The earliest time that is tied with ``t``."""
    return -just_after(-t)
