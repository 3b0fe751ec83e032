from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

from relcore._native.likelihood import Smooth

_Floats = NDArray[np.float64]
_Model = tuple[int, bool, float]

ISA: int
PLACEMENTS: dict[str, int]
MOST_NODES: int

@final
class Solution:
    status: int
    is_plain_refusal: bool
    sigma: float
    sigma_group: float
    loglik: float
    loglik_error: float
    estimate_error: float
    coef: _Floats
    cov_factor: _Floats
    predictions: _Floats
    def __new__(cls, model: _Model, data: Any, grouping: Any) -> Self: ...

def loglik(
    model: _Model, data: Any, grouping: Any, point: _Floats
) -> tuple[float, _Floats, _Floats]: ...
def fit_batch(
    model: _Model, time: _Floats, failed: NDArray[np.bool_] | None, X: _Floats, grouping: Any
) -> tuple[_Floats, _Floats, _Floats, _Floats, NDArray[np.int64], _Floats, _Floats, _Floats]: ...
def population_tail(model: _Model, is_lower: bool, spread: _Floats, z: _Floats) -> _Floats: ...

@final
class Likelihood(Smooth):
    def __new__(cls, model: _Model, data: Any, grouping: Any) -> Self: ...
    def predict(self, point: _Floats) -> _Floats:
        """For each group: its effect's mean and standard deviation, then the mean's gradient."""
