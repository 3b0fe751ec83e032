from relcore._base.types import Floats, Integers

ISA: int

def tabulate(chance: Floats, copies: Floats) -> tuple[Integers, Floats]: ...
def draw(
    nodes: Integers, table: Floats, n: int, key: tuple[int, int], first: int, n_samples: int
) -> Integers: ...
