import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

ISA: int

def sev_refits(
    sizes: _Floats, ends: _Floats, most_failures: int, key: tuple[int, int], n_replicates: int
) -> _Floats:
    """See src_c/field/sev_refits.h."""
