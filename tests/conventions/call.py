"""An entry of the catalogue, and the means to make its arrays."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Call:
    """`arrays` hold small whole numbers where they can, which any container holds exactly.

    They must be finite, not empty, and of matching lengths, unless `allowed` has the argument's
    name with "nan", "inf", "empty", "mismatched" or "categorical", which there means a factor.
    `too_large` changes the call into one over a limit on size, `long` into one of several chunks,
    and `endless()` into one of many seconds.
    """

    function: Callable
    arrays: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    allowed: dict = field(default_factory=dict)
    too_large: dict | None = None
    long: dict = field(default_factory=dict)
    endless: Callable | None = None
    variant: str = ""

    @property
    def name(self):
        return self.function.__name__ + self.variant

    @property
    def parameters(self):
        return inspect.signature(self.function).parameters

    def copy_arrays(self):
        return {name: np.array(values) for name, values in self.arrays.items()}

    def __call__(self, **changes):
        return self.function(**{**self.copy_arrays(), **self.options, **changes})


def whole(shape, high, seed=0):
    """The same in every NumPy, unlike a generator's draws."""
    index = np.arange(np.prod(shape), dtype=np.uint64) + np.uint64(1000 * seed + 1)
    mixed = index**3 * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40)
    return (mixed % np.uint64(high)).reshape(shape).astype(float)


def vast(*shape, dtype=float):
    """A huge array that takes no memory."""
    return np.broadcast_to(np.ones((), dtype), shape)
