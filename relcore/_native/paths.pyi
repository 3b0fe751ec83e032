from collections.abc import Callable
from typing import Any

from relcore._base.types import Floats, Integers

ISA: int
LANES: int
SURVIVAL_POINTS: int

def advance(
    problem: Any, leg: Any, check: Callable[[], object]
) -> tuple[int, Floats, Floats, Floats] | None: ...
def log_density(problem: Any, position: Floats) -> tuple[float, Floats]: ...
def survival(
    gap: Floats,
    sd: Floats,
    correlation: Floats,
    gamma: Floats,
    log_rate: Floats,
    points: Floats,
    sobol: Integers | None,
    first: int,
    is_quantile: bool,
) -> Floats: ...
