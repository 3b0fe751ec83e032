from collections.abc import Callable
from typing import Any

from relcore._base.types import Floats

ISA: int

def advance(
    arrays: Any, leg: Any, check: Callable[[], object]
) -> tuple[int, Floats, Floats, Floats] | None: ...
def log_density(arrays: Any, position: Floats) -> tuple[float, Floats]: ...
