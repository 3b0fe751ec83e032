from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from relcore._native.likelihood import Smooth

_Floats = NDArray[np.float64]

ISA: int
MAX_PARAMETERS: int

@disjoint_base
class LawFunction(Smooth): ...

@final
class Likelihood(LawFunction):
    """See src_c/life/general/loglik.h."""

    def __new__(
        cls,
        regression: Any,
        rows: Any,
        design: _Floats,
        cutoff: _Floats | None,
        labels: _Floats | None,
    ) -> Self: ...
    def scan(
        self, space: _Floats, start: _Floats, held: int, grid: _Floats, margin: float
    ) -> tuple[_Floats, _Floats, _Floats, _Floats]:
        """The points, log-likelihoods, slopes and peaks of src_c/likelihood/scan.h."""

@final
class Prediction(LawFunction):
    """See src_c/life/general/predict.h. ``rows`` is one row, or one for each argument."""

    def __new__(
        cls,
        regression: Any,
        kind: str,
        rows: _Floats,
        arguments: _Floats,
        ages: _Floats,
        label: float,
    ) -> Self: ...
    def entry(self, i: int) -> Self:
        """Make this the function of the prediction at a flat index."""

    def at(self, point: _Floats) -> tuple[_Floats, _Floats]:
        """Every prediction, and its gradient."""

def whiten(
    rows: Any, lowest: float, columns: NDArray[np.int64], is_fixed: NDArray[np.int64]
) -> tuple[_Floats, _Floats] | None:
    """See src_c/life/general/predictor.h. None if the columns are collinear."""

def design(predictors: Any, X: _Floats, n: int, size: int) -> _Floats:
    """The (n, size) design of a regression, from n rows of coded covariates."""
