from typing import Self, final

from relcore._base.types import Floats, Integers
from relcore._native.likelihood import Smooth

ISA: int

@final
class Likelihood(Smooth):
    def __new__(
        cls, passages: Integers, has_tilt: bool, age: float, middle: float, span: float
    ) -> Self: ...
    def value(self, point: Floats) -> float: ...

@final
class Forward:
    def __init__(self, point: Floats, step: float, state: float, n_states: int) -> None: ...
    def advance(self, n_steps: int) -> Floats: ...
