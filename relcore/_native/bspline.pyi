import numpy as np
from numpy.typing import NDArray

ISA: int

def fill_matrix(
    x: NDArray[np.float64],
    knots: NDArray[np.float64],
    degree: int,
    derivative: int,
    entries: NDArray[np.float64],
    columns: NDArray[np.int32] | None,
) -> None: ...
