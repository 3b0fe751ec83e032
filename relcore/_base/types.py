"""Names for the types that recur in signatures."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from concurrent.futures import Executor

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

Numbers: TypeAlias = Any
"""A float where the arguments were scalars, and otherwise an array of floats."""

Column: TypeAlias = Any
"""An array-like, or the name of a column of ``data``."""

Table: TypeAlias = Any
"""A mapping of columns, or a pandas or polars data frame."""

Seed: TypeAlias = Any
"""Whatever ``numpy.random.default_rng`` takes."""

Workers: TypeAlias = "int | Executor"
Progress: TypeAlias = bool | Callable[[int, int], object]
