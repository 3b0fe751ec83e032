from collections.abc import Callable
from typing import Any, Self, final

from relcore._base.types import Floats
from relcore._native.likelihood import Smooth

ISA: int

@final
class Likelihood(Smooth):
    """In (coef, asinh(sigma_group / unit)). The other methods take sigma_group itself."""

    unit: float
    def __new__(
        cls, rows: Any, nodes: Floats, weights: Floats, placement: str, order: int = 2
    ) -> Self: ...
    def predict(self, point: Floats) -> tuple[float, Floats, float]:
        """The value, the groups' predictions, and the quadrature's miss."""

    def survey(self, point: Floats) -> Floats:
        """Three rows: the effects' modes, and there the groups' slopes and information."""

@final
class Laplace(Smooth):
    """See src_c/hierarchical/multilevel/laplace.h."""

    def __new__(cls, rows: Any, effects: Any) -> Self: ...
    def predict(self, point: Floats) -> tuple[Floats, Floats]:
        """The mode of the standardised effects, and their inverse information on the pattern."""

def find_direction(worst_row: Callable[[Floats], Floats], total: Floats) -> Floats | None:
    """See src_c/base/cone.h."""
