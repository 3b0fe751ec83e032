from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

ISA: int

def fit(
    model: tuple[int, bool, float], data: Any, start: NDArray[np.int64]
) -> tuple[int, _Floats, _Floats, _Floats, float, float, float]: ...
