"""An estimate with its confidence limits."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from relcore._base.checks import as_probability, unwrap
from relcore._base.types import Floats, Numbers
from relcore._native import base


@dataclass(frozen=True, eq=False, init=False)
class Interval:
    """An estimate and its two-sided limits: three floats, or three arrays of one shape.

    It unpacks as ``estimate, low, high = interval``. Two intervals are equal if they have one shape
    and the same numbers, with NaN equal to NaN.
    """

    estimate: Numbers
    low: Numbers
    high: Numbers

    def __init__(self, estimate: Numbers, low: Numbers, high: Numbers) -> None:
        self.__dict__.update(estimate=unwrap(estimate), low=unwrap(low), high=unwrap(high))

    def __iter__(self) -> Iterator[Numbers]:
        return iter((self.estimate, self.low, self.high))

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return all(
            np.array_equal(ours, theirs, equal_nan=np.asarray(ours).dtype.kind == "f")
            for ours, theirs in pairs
        )

    def __hash__(self) -> int:
        # An array can be written to, so only its shape counts. Each NaN has a hash of its own.
        return hash(tuple(np.shape(x) or (None if math.isnan(x) else float(x)) for x in self))

    def __repr__(self) -> str:
        estimate, low, high = (
            np.array2string(np.asarray(x), separator=", ", formatter={"all": "{:.6g}".format})
            for x in self
        )
        return f"Interval(estimate={estimate}, low={low}, high={high})"

    def to_dict(self) -> dict[str, Floats]:
        """The estimates and their limits, as columns that pandas and polars take.

        Returns
        -------
        dict
            "estimate", "low", "high" and any further field, each a one-dimensional array. One
            number makes one row. Several dimensions are flattened, the last varying fastest.

        Examples
        --------
        >>> Interval(2.0, 1.5, 3.0).to_dict()
        {'estimate': array([2.]), 'low': array([1.5]), 'high': array([3.])}
        """
        names = [each.name for each in fields(self)]
        columns = np.broadcast_arrays(*(getattr(self, name) for name in names))
        return {name: column.flatten() for name, column in zip(names, columns, strict=True)}

    def map(self, function: Callable[[Numbers], Numbers]) -> "Interval":
        """The interval for a rising or falling function of this quantity, such as ``np.exp``."""
        # A limit beyond the largest double is rightly infinite.
        with np.errstate(over="ignore", divide="ignore"):
            estimate, one_end, other_end = map(function, self)
        if not getattr(one_end, "ndim", 0) and one_end <= other_end:
            return Interval(estimate, one_end, other_end)
        return Interval(estimate, np.minimum(one_end, other_end), np.maximum(one_end, other_end))


def critical_value(level: float) -> float:
    """The number of standard errors on each side of a two-sided normal interval."""
    return _upper_quantile((1 - as_probability("level", level)) / 2)


@lru_cache(maxsize=16)
def _upper_quantile(tail: float) -> float:
    return -float(base.apply("normal_quantile", np.array(tail)))


def wald_interval(estimate: Numbers, se: Numbers, level: float) -> Interval:
    margin = critical_value(level) * se
    return Interval(estimate, estimate - margin, estimate + margin)
