import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

ISA: int
MAX_LEVELS: int

def group_size(levels: int, n_pixels: int) -> int: ...
def add_pairs(
    pixels: NDArray[np.uint8 | np.uint16],
    levels: int,
    offsets: NDArray[np.int64],
    start: int,
    stop: int,
    counts: NDArray[np.int64],
) -> None: ...
def add_transposes(counts: NDArray[np.int64], levels: int) -> None: ...
def features(counts: _Floats, levels: int) -> _Floats: ...
