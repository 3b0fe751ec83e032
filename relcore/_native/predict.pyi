from collections.abc import Callable
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Model = tuple[int, bool, float]
_Claim = tuple[int, int, float, float]

ISA: int
SIDES: dict[str, int]

def ordered_pivots(
    test: Any, model: _Model, key: tuple[int, int], first: int, n: int
) -> tuple[_Floats, _Floats]: ...
def timed_pivots(
    test: Any, model: _Model, key: tuple[int, int], first: int, n: int
) -> tuple[_Floats, _Floats]: ...
def mean_miss(
    model: _Model,
    location: _Floats,
    scale: _Floats,
    weight: _Floats | None,
    claim: _Claim,
    low: float,
    high: float,
) -> float: ...
def find_factors(
    model: _Model,
    location: _Floats,
    scale: _Floats,
    claim: _Claim,
    side: str,
    alpha: float,
    long_pass: Callable[[int, _Claim, float, float], float],
) -> tuple[float, float, float, float, float] | None: ...
def solve_factors(
    miss: Callable[[_Claim, float, float], float],
    claim: _Claim,
    side: str,
    alpha: float,
    start: tuple[float, float],
    step: float,
    tolerance: float,
) -> tuple[float, float] | None: ...

@final
class Configuration:
    def __new__(cls, model: _Model, residual: _Floats, counts: _Floats, n_failed: int) -> Self: ...
    def slice(self, scale: float, depth: float) -> tuple[float, float, float]: ...
    def loglik(self, location: _Floats, scale: _Floats) -> _Floats: ...
