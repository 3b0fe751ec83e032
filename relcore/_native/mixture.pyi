from typing import Any

from relcore._base.types import Floats

ISA: int

def advance(arrays: Any, leg: Any) -> tuple[int, Floats, Floats, Floats]: ...
def predict(
    atoms: Any, question: str, points: Floats, widths: Floats | None = None, first: int = 0
) -> Floats: ...
