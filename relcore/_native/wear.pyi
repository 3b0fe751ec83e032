from typing import final

from relcore._base.types import Floats, Integers

ISA: int

@final
class Likelihood:
    def __init__(self, passages: Integers, age: float, middle: float, span: float) -> None: ...
    def terms(self, point: Floats, has_tilt: bool, with_derivatives: bool) -> Floats: ...
    def climb(
        self, start: Floats, frees_b: bool, frees_tilt: bool, least_gain: float
    ) -> tuple[int, float, Floats, Floats, int]: ...

@final
class Forward:
    def __init__(self, point: Floats, step: float, state: float, n_states: int) -> None: ...
    def advance(self, n_steps: int) -> Floats: ...
