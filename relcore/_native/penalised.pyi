from relcore._base.types import Floats

ISA: int

def elastic_net(
    gram: Floats,
    score: Floats,
    start: Floats,
    lasso: Floats,
    ridge: Floats,
    tolerance: Floats,
    max_passes: int,
) -> Floats: ...
