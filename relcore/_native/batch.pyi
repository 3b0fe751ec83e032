from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Model = tuple[int, bool, float]

ISA: int

def fit(model: _Model, given: Any) -> tuple[NDArray[Any], ...]:
    """coef, sigma, loglik, cov and status for a Samples; with covariates, cov_factor too."""

def limits(
    model: _Model,
    fits: tuple[Any, ...],
    given: Any,
    kind: str,
    rows: _Floats,
    arguments: _Floats,
    roots: tuple[float, float],
    method: str,
) -> list[_Floats]:
    """See src_c/life/batch.h. ``fits`` is (coef, sigma, cov, cov_factor, status)."""
