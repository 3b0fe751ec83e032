"""Images and their masks, as users pass them."""

from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Flags

Image = np.ndarray[Any, Any]


def as_masked_image(image: Any, mask: Any) -> tuple[Image, Flags | None]:
    """The pixels, in their own type, and which of them to use. None means all."""
    is_masked_array = isinstance(image, np.ma.MaskedArray)
    pixels = checks.as_array("image", image.data if is_masked_array else image)
    if pixels.ndim == 0:
        raise InputError(f"image must be an array with at least one axis, not {image!r}")
    used = None
    if mask is not None:
        used = checks.as_flags("mask", mask, "1 or True for a pixel to use, and else 0 or False")
        if used.shape != pixels.shape:
            raise InputError(
                f"mask has shape {used.shape}, but image has shape {pixels.shape}; "
                "numpy.broadcast_to repeats one mask over a stack"
            )
    if is_masked_array and np.ma.is_masked(image):
        used = ~image.mask if used is None else used & ~image.mask
    return pixels, used
