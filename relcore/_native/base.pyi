from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

ISA: int
ISA_NAMES: tuple[str, ...]
SUPPORTED_ISAS: tuple[str, ...]
STATUS_CODES: dict[str, int]
FUNCTIONS: dict[str, int]

def apply(name: str, x: NDArray[np.float64]) -> NDArray[np.float64]: ...
def first_outside(x: NDArray[np.float64], low: float, high: float) -> int: ...
def uniforms(
    key: tuple[int, int], first: int, n_replicates: int, n: int, purpose: int = 0
) -> NDArray[np.float64]: ...
def find_root(
    function: Callable[[float], float], start: float, step: float, reach: float, tolerance: float
) -> tuple[int, float]: ...
