from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Flags: TypeAlias = NDArray[np.bool_]
_Outcome: TypeAlias = tuple[int, _Floats, _Flags, int, int]

ISA: int

def solve_gram(
    G: Any,
    vector: Any,
    increasing: bool,
    start: _Flags | None,
    is_definite: Callable[[_Floats], bool],
) -> _Outcome | None: ...
def solve_root(
    lower: _Floats, vector: _Floats, increasing: bool, start: _Flags | None
) -> _Outcome: ...
