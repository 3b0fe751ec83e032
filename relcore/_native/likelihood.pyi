from collections.abc import Callable
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

_Floats = NDArray[np.float64]

ISA: int

@disjoint_base
class Smooth:
    """See src_c/likelihood/smooth.h. A space has the rows lower, upper and unit."""

    size: int
    def derivatives(self, space: _Floats, point: _Floats) -> tuple[float, _Floats, _Floats]: ...

@final
class Callback(Smooth):
    def __new__(cls, evaluate: Callable[[_Floats], Any], size: int, order: int) -> Self: ...

@final
class Linear(Smooth):
    def __new__(cls, row: _Floats, offset: float) -> Self: ...

def maximise(
    loglik: Smooth, space: _Floats, starts: _Floats, is_local: bool
) -> tuple[int, _Floats, float, _Floats]:
    """The status, the point, its log-likelihood and the covariance factor."""

@final
class Profile:
    def __new__(
        cls,
        loglik: Smooth,
        quantity: Smooth,
        space: _Floats,
        point: _Floats,
        cov_factor: _Floats,
        starts: _Floats,
    ) -> Self: ...
    def at(self, value: float) -> tuple[int, float, _Floats]: ...
    def limit(self, root: float, end: float) -> tuple[int, float]: ...

def newton(
    evaluate: Callable[[_Floats], tuple[float, _Floats, _Floats] | None],
    move: Callable[[_Floats, _Floats], _Floats],
    start: _Floats,
    max_iter: int,
) -> tuple[_Floats, bool, int]: ...
