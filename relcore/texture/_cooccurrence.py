"""Co-occurrence matrices of an image of any dimension."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Flags, Integers, Progress, Workers
from relcore._base.workers import run_chunks
from relcore._native import texture as native
from relcore.texture._images import Image, as_masked_image

MAX_OUTPUT_BYTES = 2 * 2**30
# Pixels times passes in one task: a few milliseconds.
TASK_SIZE = 2**22


def cooccurrence(
    image: Any,
    offsets: Any,
    *,
    levels: int,
    mask: Any = None,
    symmetric: bool = False,
    workers: Workers = 1,
    progress: Progress = False,
) -> Integers:
    """Count the pairs of levels that lie at each offset.

    Entry ``[k, i, j]`` is the number of pixels of level i with a pixel of level j at
    ``pixel + offsets[k]``. A pair counts only if both pixels are in the image and in the mask.

    Parameters
    ----------
    image : array of integers or booleans, of any dimension
        Levels from 0 to ``levels - 1``. `quantize` makes them from measurements. The masked
        pixels of a NumPy masked array are left out.
    offsets : array of shape (n_offsets, image.ndim)
        A step along each array axis, of any sign and size. See `lag_offsets` and `polar_offsets`.
    levels : int
        The number of levels, at most 4,096.
    mask : boolean array of the image's shape, optional
        True for the pixels to use. The others may hold any value.
    symmetric : bool
        Count each pair in both orders, which adds to each matrix its transpose.
    workers, progress
        Threads or an executor, and a progress bar or callback.

    Returns
    -------
    int64 array of shape (n_offsets, levels, levels)
        A request for more than 2 GiB of it is refused.

    Examples
    --------
    >>> cooccurrence([[0, 0, 1], [0, 1, 1]], [(0, 1), (1, 0)], levels=2)
    array([[[1, 2],
            [0, 1]],
    <BLANKLINE>
           [[1, 1],
            [0, 1]]])
    """
    symmetric = checks.as_switch("symmetric", symmetric)
    levels = checks.as_integer("levels", levels, high=native.MAX_LEVELS)
    image, used = as_masked_image(image, mask)
    steps = _as_steps(offsets, image.shape, levels)
    pixels = _pack(image, used, levels)
    counts = np.zeros((len(steps), levels, levels), np.int64)
    is_plain = type(workers) is int and workers == 1 and progress is False
    if is_plain and max(pixels.size, 256) * len(steps) <= TASK_SIZE:
        # Planning tasks would take longer than counting a small patch.
        native.add_pairs(pixels, levels, steps, 0, pixels.size, counts)
    else:
        _count_in_tasks(pixels, steps, counts, workers, progress)
    if symmetric:
        batch = max(1, TASK_SIZE // levels**2)
        for first in range(0, len(counts), batch):
            native.add_transposes(counts[first : first + batch], levels)
    return counts


def _as_steps(offsets: Any, shape: tuple[int, ...], levels: int) -> Integers:
    array, n_axes = checks.as_array("offsets", offsets), len(shape)
    if array.ndim < 2 and (n_axes == 1 or array.size in (0, n_axes)):
        array = array.reshape(-1, n_axes)
    if array.ndim != 2 or array.shape[1] != n_axes:
        raise InputError(
            f"offsets must have shape (n_offsets, {n_axes}), a step along each axis of the image, "
            f"but has shape {array.shape}"
        )
    checks.check_size("counts for these offsets", 8 * len(array) * levels**2, MAX_OUTPUT_BYTES)
    if array.dtype.kind == "i":
        return array.astype(np.int64, order="C")
    steps = checks.check_finite("offsets", checks.as_floats("offsets", array))
    checks.check_all("offsets", steps, steps == np.floor(steps), "must be whole numbers")
    # All steps that leave the image are alike, and these fit 64 bits.
    return steps.clip(-max(shape), max(shape)).astype(np.int64)


def _pack(image: Image, used: Flags | None, levels: int) -> Image:
    """C-ordered pixels of one or two bytes, with every bit set in those that are masked."""
    if image.dtype.kind not in "iub" and image.size:
        raise InputError(
            f"image must hold integers or booleans, not {image.dtype}; "
            "texture.quantize turns measurements into levels"
        )
    dtype = np.dtype(np.uint8 if levels + (used is not None) <= 256 else np.uint16)
    if image.dtype != dtype or not image.flags.c_contiguous:
        checks.check_size("a compact copy of image", dtype.itemsize * image.size)
    if image.size == 0:
        return np.empty(image.shape, dtype)
    _check_levels(image, used, levels)
    if used is None:
        return image.astype(dtype, order="C", copy=not image.flags.aligned)
    pixels = np.subtract(used, 1, dtype=dtype, order="C")
    return np.bitwise_or(pixels, image, out=pixels, dtype=dtype, casting="unsafe")


def _check_levels(image: Image, used: Flags | None, levels: int) -> None:
    unsigned, top = image, levels - 1
    if image.dtype.kind == "i":
        # Read as unsigned, a negative value is above the type's largest, so one pass finds both.
        unsigned = image.view(image.dtype.str.replace("i", "u"))
        top = min(top, 2 ** (8 * image.itemsize - 1) - 1)
    if top >= 2 ** (8 * image.itemsize) - 1 or unsigned.max() <= top:
        return
    is_valid = unsigned <= top
    if used is not None:
        is_valid |= ~used
    checks.check_all("image", image, is_valid, f"must hold levels from 0 to {levels - 1}")


def _count_in_tasks(
    pixels: Image, steps: Integers, counts: Integers, workers: Workers, progress: Progress
) -> None:
    """Fill in the counts, by tasks that each take a batch of offsets and a span of pixels."""
    levels = counts.shape[1]
    n_spans = -(-pixels.size // max(TASK_SIZE, 4 * levels**2))
    span = -(-pixels.size // n_spans) if n_spans else 0
    batch = native.group_size(levels, span) * max(1, TASK_SIZE // max(span, levels**2, 256))
    # A task that is alone with its matrices, in this process, can write straight into them.
    in_place = isinstance(workers, int) and (n_spans == 1 or workers == 1)

    def rows_of(task: slice) -> slice:
        first = task.start // n_spans * batch
        return slice(first, first + batch)

    def make_task(task: slice) -> Callable[[], Integers]:
        rows, start = rows_of(task), task.start % n_spans * span
        stop = min(start + span, pixels.size)
        if in_place:
            return partial(_count_span, pixels, levels, steps[rows], start, stop, counts[rows])
        # Send only the part of the first axis that the span and its partners lie in.
        stride, along = pixels.size // len(pixels), steps[rows, 0]
        low = max(0, start // stride + int(along.min(initial=0)))
        high = -(-stop // stride) + int(along.max(initial=0))
        start, stop = start - low * stride, stop - low * stride
        return partial(_count_span, pixels[low:high], levels, steps[rows], start, stop)

    def collect(task: slice, part: Integers) -> None:
        if not in_place:
            counts[rows_of(task)] += part

    n_tasks = n_spans * -(-len(steps) // batch)
    run_chunks(make_task, collect, n_tasks, 1, workers=workers, progress=progress)


def _count_span(
    pixels: Image, levels: int, steps: Integers, start: int, stop: int, out: Integers | None = None
) -> Integers:
    if out is None:
        out = np.zeros((len(steps), levels, levels), np.int64)
    native.add_pairs(pixels, levels, steps, start, stop, out)
    return out
