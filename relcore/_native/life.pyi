from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Model = tuple[int, bool, float]
_Restriction = tuple[_Floats, _Floats, float]

ISA: int
MOST_DRAWN: int
FAMILIES: tuple[str, ...]

def standard(family: int, name: str, x: _Floats) -> _Floats: ...
def derivatives(family: int, name: str, z: _Floats) -> tuple[_Floats, _Floats, _Floats]: ...
def mean_offset(model: _Model, sigma: float) -> tuple[float, float, float]: ...
def loglik(model: _Model, data: Any, point: _Floats) -> tuple[float, _Floats, _Floats]: ...

@final
class Solver:
    status: int
    n_iter: int
    sigma: float
    loglik: float
    coef: _Floats
    cov: _Floats
    cov_factor: _Floats
    point: list[float]
    def __new__(cls, model: _Model, data: Any) -> Self: ...
    def given(self, restriction: _Restriction) -> tuple[int, _Floats, float, float]: ...
    def limit_point(
        self, kind: str, row: _Floats, argument: float, root: float
    ) -> tuple[int, _Floats]: ...

def roots(
    model: _Model,
    units: Any,
    time: _Floats,
    failed: NDArray[np.bool_] | None,
    upper: _Floats | None,
    hypothesis: tuple[str, _Floats, float, _Floats, float, float],
) -> _Floats:
    """See src_c/life/roots.h."""

def suits_lanes(data: Any, n_units: int) -> bool: ...
def drawn_roots(
    model: _Model,
    plan: tuple[float, float, int],
    key: tuple[int, int],
    samples: slice,
    hypothesis: tuple[str, _Floats, float, _Floats, float, float],
) -> _Floats:
    """See src_c/life/roots.h."""

def limits(
    model: _Model,
    fit: Any,
    kind: str,
    rows: _Floats,
    arguments: _Floats | float,
    roots: tuple[float, float],
    solver: Solver | None,
) -> tuple[Any, Any, Any] | None:
    """See src_c/life/limits.h. ``rows`` is one row, or one for each argument. None if it fails."""

def gains(
    model: _Model,
    units: Any,
    time: _Floats,
    failed: NDArray[np.bool_] | None,
    upper: _Floats | None,
    restriction: _Restriction,
) -> tuple[_Floats, _Floats, _Floats]: ...
def fit_batch(
    model: _Model, time: _Floats, failed: NDArray[np.bool_] | None, X: _Floats
) -> tuple[_Floats, _Floats, _Floats, _Floats, NDArray[np.int64]]: ...
