from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from relcore._base.types import Floats, Integers

_Rows: TypeAlias = NDArray[np.int32]

ISA: int
BRANCH: int
MOST_NODES: int

def build(
    n_variables: int,
    thresholds: Integers,
    starts: Integers,
    inputs: Integers,
    outputs: Integers,
    max_nodes: int,
) -> tuple[_Rows, _Rows]:
    """The nodes, and the row of each output. Past ``max_nodes`` it raises MemoryError."""

def minimal_sets(
    n_variables: int, nodes: _Rows, root: int, max_order: int, max_nodes: int
) -> tuple[_Rows, _Rows]: ...
def reaching(nodes: _Rows, root: int, failed: Floats, working: Floats) -> Floats: ...
def ending(nodes: _Rows, terminal: bool, failed: Floats, working: Floats) -> Floats: ...
def birnbaum(nodes: _Rows, root: int, failed: Floats, working: Floats) -> Floats:
    """The importances, and the sizes of the terms that were subtracted for them."""

def log_ending(nodes: _Rows, root: int, terminal: bool, logs: Floats) -> Floats:
    """The log chances and their slopes, from each case's log cdf, survival and density by part."""
