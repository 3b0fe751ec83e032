from collections.abc import Callable
from typing import Any

from relcore._base.types import Floats, Integers

ISA: int

def advance(
    density: Callable[[Floats], tuple[float, Floats]],
    size: int,
    n_dense: int,
    leg: Any,
    check: Callable[[], object],
) -> tuple[int, Floats, Floats, Floats] | None: ...
def diagnose(draws: Floats, order: Integers, n_chains: int) -> Floats: ...
