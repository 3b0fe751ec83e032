from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Design: TypeAlias = tuple[_Floats, _Floats, _Floats]

ISA: int
MAX_DEGREE: int
MAX_KNOTS: int

def search(
    design: _Design, means: _Floats, withins: _Floats, plan: Any
) -> tuple[_Floats, _Floats, _Floats]: ...
def profile(
    design: _Design, mean: _Floats, within: float, plan: Any, betas: _Floats
) -> _Floats: ...
def resample(
    count: _Floats,
    fitted: _Floats,
    effects: _Floats,
    errors: _Floats,
    key: tuple[int, int],
    first: int,
    n_replicates: int,
) -> tuple[_Floats, _Floats]: ...
def apply_curves(
    degrees: NDArray[np.int64],
    sizes: NDArray[np.int64],
    knots: _Floats,
    coef: _Floats,
    first_ages: _Floats | None,
    x: _Floats,
) -> None: ...
