from relcore._base.types import Floats

ISA: int

def grow(
    cracks: Floats, key: tuple[int, int], log_rate: float, power: float, sd: float, thickness: float
) -> Floats: ...
