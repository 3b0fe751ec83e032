"""From measurements to the levels that co-occurrence matrices count."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Flags, Floats, Integers
from relcore._native.texture import MAX_LEVELS
from relcore.texture._images import as_masked_image

METHODS = ("quantile", "equal-width")
DEFAULT_LEVELS = 10
# Up to here, comparing with every edge in vector code beats a binary search.
MOST_EDGES_COMPARED = 64
BLOCK = 2**15


@dataclass(frozen=True, eq=False, repr=False)
class Quantized:
    """An image of levels, with what `cooccurrence` needs to count it."""

    image: NDArray[np.int16]
    """Levels from 0, and -1 where masked, which `cooccurrence` refuses without the mask."""
    mask: Flags
    """True for the pixels that have a level."""
    edges: Floats
    """The ``levels - 1`` cuts. A value's level is the number of them that it reaches."""
    levels: int

    def __repr__(self) -> str:
        return f"Quantized(shape={self.image.shape}, levels={self.levels})"


def quantize(
    image: Any,
    levels: int | None = None,
    *,
    method: str = "quantile",
    edges: Any = None,
    mask: Any = None,
) -> Quantized:
    """Sort measurements into levels: level k holds ``edges[k - 1] <= value < edges[k]``.

    The first and last levels are open-ended, so the edges of one image suit any other.

    Parameters
    ----------
    image : array of any dimension
        Real numbers. NaN is masked, as are the masked pixels of a NumPy masked array.
    levels : int, optional
        From 1 to 4,096. The default is 10, or as many as ``edges`` make.
    method : {"quantile", "equal-width"}
        Levels with equal shares of the pixels, or of the range. Equal values always share a
        level, that of their middle rank, so ties can leave some levels empty.
    edges : array of ``levels - 1`` cuts in order, optional
        Used in place of ``method``. To share levels among subjects, quantize their pooled values
        and pass the edges of that result.
    mask : boolean array of the image's shape, optional
        True for the pixels to use.

    Examples
    --------
    >>> pooled = quantize([[1.0, 2.0, np.nan], [3.0, 4.0, 50.0]], 2)
    >>> pooled.image.tolist(), pooled.edges.tolist()
    ([[0, 0, -1], [1, 1, 1]], [3.0])
    >>> quantize([-7, 2.9, 99], edges=pooled.edges).image.tolist()
    [0, 0, 1]
    """
    method = checks.as_choice("method", method, METHODS)
    if levels is not None:
        levels = checks.as_integer("levels", levels, high=MAX_LEVELS)
    pixels, given = as_masked_image(image, mask)
    if pixels.size == 0 and edges is None:
        raise InputError("image is empty")
    values = checks.as_floats("image", pixels)
    used = ~np.isnan(values) if given is None else ~np.isnan(values) & given
    checks.check_all("image", values, np.isfinite(values) | ~used, "must be finite, or NaN")
    if edges is None:
        cuts = _find_edges(values[used], levels or DEFAULT_LEVELS, method)
    else:
        cuts = _as_edges(edges, levels)
    reached = _count_reached(values.ravel(), cuts).reshape(values.shape)
    reached |= np.subtract(used, 1, dtype=np.int16)
    return Quantized(reached, used, cuts, len(cuts) + 1)


def _find_edges(values: Floats, levels: int, method: str) -> Floats:
    """Sorts the values in place."""
    if len(values) == 0:
        raise NoEstimateError("image has no unmasked pixel to find levels from; pass edges=")
    steps = np.arange(1, levels)
    if method == "equal-width":
        return _between(values.min(), values.max(), steps, levels)
    values.sort()
    # Whole numbers, so that a quantile that falls on a value is exactly that value.
    ranks = steps * (len(values) - 1)
    below, rest = np.divmod(ranks, levels)
    cuts = _between(values[below], values[below + (rest > 0)], rest, levels)
    # Ties on a cut go to the side that most of them lie on, or a binary image would get one level.
    first, last = np.searchsorted(values, cuts), np.searchsorted(values, cuts, side="right") - 1
    is_below = (values[below] == cuts) & ((first + last) * levels < 2 * ranks)
    return np.where(is_below, np.nextafter(cuts, checks.LARGEST), cuts)


def _between(low: Any, high: Any, steps: Integers, levels: int) -> Floats:
    """The points ``steps / levels`` of the way from low to high."""
    with np.errstate(over="ignore", invalid="ignore"):
        cuts = low + (high - low) * steps / levels
        share = steps / levels
        cuts = np.where(np.isfinite(cuts), cuts, low * (1 - share) + high * share)
        # Rounding must not move a cut onto the value below it, which would change its level.
        return np.asarray(np.maximum(cuts, np.nextafter(low, high)))


def _as_edges(edges: Any, levels: int | None) -> Floats:
    cuts = checks.check_finite("edges", checks.as_floats("edges", edges, copy=True))
    if cuts.ndim != 1 or len(cuts) >= MAX_LEVELS:
        raise InputError(
            f"edges must list at most {MAX_LEVELS - 1} cuts, but has shape {cuts.shape}"
        )
    if levels not in (None, len(cuts) + 1):
        raise InputError(
            f"edges has {len(cuts)} cuts, which make {len(cuts) + 1} levels, not {levels}; "
            "give only the cuts between levels, without the two outer ends"
        )
    checks.check_all("edges", cuts, cuts == np.maximum.accumulate(cuts), "must not fall")
    return cuts


def _count_reached(values: Floats, cuts: Floats) -> NDArray[np.int16]:
    reached = np.empty(len(values), np.int16)
    for start in range(0, len(values), BLOCK):
        block = values[start : start + BLOCK]
        reached[start : start + BLOCK] = (
            (block >= cuts[:, None]).view(np.uint8).sum(axis=0, dtype=np.uint8)
            if len(cuts) <= MOST_EDGES_COMPARED
            else np.searchsorted(cuts, block, side="right")
        )
    return reached
