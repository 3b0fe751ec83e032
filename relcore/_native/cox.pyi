from collections.abc import Callable
from typing import Any, Protocol

from numpy.typing import NDArray

from relcore._base.types import Flags, Floats, Integers

ISA: int

class _RiskSets(Protocol):
    @property
    def rows(self) -> Integers: ...
    @property
    def counts(self) -> Floats: ...
    @property
    def failed(self) -> Flags: ...
    @property
    def home(self) -> Integers: ...
    @property
    def stop(self) -> Integers: ...
    @property
    def event_rows(self) -> Integers: ...
    @property
    def n_units(self) -> float: ...

def arrange(sample: Any) -> tuple[Any, Any, Any, Any, Any, Any]: ...
def solve_path(
    sets: _RiskSets,
    X: NDArray[Any],
    share: Floats,
    weights: Floats,
    levels: Floats,
    *,
    is_efron: bool,
    is_relative: bool,
    bend: float,
    flat: float,
    l1_ratio: float,
    rescale: bool,
    standardize: bool,
    tolerance: float,
    check: Callable[[], object],
) -> tuple[int, float, Floats, Floats, Floats, Floats, Floats, Floats, Floats, Integers, Flags]:
    """The status, the entry level, the levels, the columns' centres and scales, and then by level
    finished: coef, z, loglik, expected_false, n_iter and converged."""

def evaluate(
    sets: _RiskSets, predictor: Floats, is_efron: bool
) -> tuple[float, Floats, Floats, Floats]:
    """The log partial likelihood; each row's expected failures; and by event, the log of the step
    in the baseline hazard and the mean log of the denominators."""

def apply_information(
    sets: _RiskSets, predictor: Floats, is_efron: bool, columns: Floats
) -> Floats:
    """Minus the Hessian in the predictor, times each row of ``columns``."""

def count_pairs(sets: _RiskSets, rank: Integers, by_stop: Integers) -> tuple[float, float, float]:
    """The concordant, tied and discordant pairs."""
