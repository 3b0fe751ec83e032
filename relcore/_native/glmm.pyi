from collections.abc import Callable
from typing import Any, Self, final

from relcore._base.types import Floats

ISA: int

@final
class Likelihood:
    """See src_c/hierarchical/glmm/model.h. A point is (coef, sigma_group)."""

    def __new__(cls, rows: Any, nodes: Floats, weights: Floats, placement: str) -> Self: ...
    def evaluate(self, point: Floats) -> tuple[float, Floats, Floats, Floats, float]:
        """The value, gradient and Hessian; the groups' predictions; and the quadrature's miss."""

    def survey(self, point: Floats) -> Floats:
        """Three rows: the effects' modes, and there the groups' slopes and information."""

    def climb(
        self, start: Floats, low: float = 0.0, high: float = 0.0, unit: float = 1.0
    ) -> tuple[float, Floats, bool]:
        """The value and point reached, and whether it is a peak. By default sigma_group is held."""

def find_direction(worst_row: Callable[[Floats], Floats], total: Floats) -> Floats | None:
    """See src_c/base/cone.h."""
