from typing import Self, final

import numpy as np
from numpy.typing import NDArray

from relcore._native.likelihood import Smooth

_Floats = NDArray[np.float64]
_Integers = NDArray[np.int64]

ISA: int

def sweep(
    bounds: _Integers, unit: _Integers, amounts: _Floats, first: _Integers, stop: _Integers
) -> tuple[_Integers, _Floats, _Floats]:
    """The units watched, the mean and its variance at each time. See src_c/repairable/mcf.h."""

@final
class Kijima(Smooth):
    """See src_c/repairable/kijima.h."""

    def __new__(
        cls,
        gap: _Floats,
        is_first: NDArray[np.bool_],
        is_event: NDArray[np.bool_],
        repairs_all: bool,
    ) -> Self: ...
