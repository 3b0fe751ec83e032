import numpy as np
from numpy.typing import NDArray

ISA: int
MAX_TRIALS: int

def one_tail(k: int, m: int, p: float, log: bool) -> float:
    """NaN for bad input."""

def tails(
    k: NDArray[np.int64],
    m: NDArray[np.int64],
    p: NDArray[np.float64],
    q: NDArray[np.float64] | None,
    log: bool,
) -> NDArray[np.float64] | None:
    """Each (k, m) takes an equal run of ``p`` in turn. None for bad input."""
