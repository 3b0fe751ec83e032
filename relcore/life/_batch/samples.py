"""The data of many samples, in the form that the C code reads."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, make_design
from relcore._base.errors import InputError
from relcore._base.tables.ties import just_after
from relcore._base.types import Flags, Floats, Integers
from relcore._base.width import check_width
from relcore._lifetime.data import LifeData, as_life_data

COLUMNS = ("time", "failed", "upper", "counts", "entry", "X")
VALUES_PER_CHUNK = 2**18


@dataclass(frozen=True, eq=False)
class Samples:
    """``time`` has a row for each sample, and so has each other array that they do not share.

    With ``starts``, the arrays are instead the columns of one table, and sample i is its rows from
    ``starts[i]`` to ``starts[i + 1]``.
    """

    time: Floats
    failed: Flags | None
    upper: Floats | None
    counts: Floats | None
    entry: Floats | None
    X: Floats
    starts: Integers | None = None

    def __len__(self) -> int:
        return len(self.time) if self.starts is None else len(self.starts) - 1

    def chunk_size(self, cost: int = 1) -> int:
        """Whole vectors of samples, for work that takes ``cost`` times as long as a fit."""
        values = cost * (self.X.shape[-1] + 1) * self.time.size // max(1, len(self))
        return max(1, VALUES_PER_CHUNK // max(1, values) // 8) * 8

    def take(self, which: slice | Integers) -> "Samples":
        """The samples at some indices, or in a slice without a step."""
        if self.starts is None:
            own = {k: x[which] for k, x in self._columns() if x.ndim == (3 if k == "X" else 2)}
            return replace(self, **own)
        rows: Any
        if isinstance(which, slice):
            starts = self.starts[which.start : which.stop + 1]
            rows, starts = slice(starts[0], starts[-1]), starts - starts[0]
        else:
            sizes = self.starts[which + 1] - self.starts[which]
            starts = np.concatenate([[0], np.cumsum(sizes)])
            rows = np.repeat(self.starts[which] - starts[:-1], sizes) + np.arange(starts[-1])
        return replace(self, starts=starts, **{k: x[rows] for k, x in self._columns()})

    def copy(self) -> "Samples":
        return replace(self, **{name: x.copy() for name, x in self._columns()})

    def one(self, index: int, lowest: float) -> LifeData:
        """One sample, checked as `life.fit` checks it."""
        given: dict[str, Any] = {
            name: x[0] if x.ndim == (3 if name == "X" else 2) else x
            for name, x in self.take(slice(index, index + 1))._columns()
        }
        return as_life_data(failed=given.pop("failed", None), **given, lowest=lowest)[0]

    def tidy(self, lowest: float) -> "Samples":
        """With the readings of `as_life_data`, and a time of NaN in a row that it would refuse."""
        time, upper, entry = self.time, self.upper, self.entry
        if upper is not None and not ((upper >= time).all() and time.min() >= lowest):
            upper = np.where(np.isnan(upper), math.inf, upper)
            time = np.where(time == -math.inf, lowest, time)
            upper = np.where((upper < time) & (just_after(upper) >= time), time, upper)
        if upper is not None and self.failed is not None:
            time = np.where(self.failed == (upper < math.inf), time, math.nan)
        if entry is not None and not ((entry <= time).all() and entry.min() >= lowest):
            entry = np.where((entry > time) & (just_after(time) >= entry), time, entry)
            is_valid = entry <= time
            if upper is not None:
                is_valid |= (time == lowest) & (entry < upper)
            time = np.where(is_valid & (entry >= lowest), time, math.nan)
        return replace(self, time=time, upper=upper, entry=entry)

    def _columns(self) -> list[tuple[str, Any]]:
        return [(name, x) for name in COLUMNS if (x := getattr(self, name)) is not None]


def as_samples(
    time: Any, failed: Any, upper: Any, counts: Any, entry: Any, X: Any, n_other: int
) -> tuple[Samples, Coding]:
    """From the arguments of `fit_batch`. ``n_other`` is as for `check_width`."""
    time = checks.as_floats("time", time)
    if counts is not None:
        counts = checks.check_counts("counts", checks.as_floats("counts", counts))
        if time.ndim == 1 and counts.shape[1:] == time.shape:
            time = np.tile(time, (len(counts), 1))
    if time.ndim != 2 or time.size == 0:
        raise InputError(f"time must have a row for each sample, but has shape {time.shape}")
    n_samples, n = time.shape
    failed = None if failed is None else checks.as_failed(failed)
    upper = None if upper is None else checks.as_floats("upper", upper)
    if entry is not None:
        entry = checks.as_floats("entry", entry)
        entry = np.full(n, entry) if entry.ndim == 0 else entry
    for name, x in {"failed": failed, "upper": upper, "counts": counts, "entry": entry}.items():
        if x is not None and x.shape not in (time.shape, (n,)):
            raise InputError(f"{name} has shape {x.shape}, but time has shape {time.shape}")

    if isinstance(X, list | tuple) and X and not isinstance(X[0], str):
        is_stack = checks.as_array("X", X).ndim == 3
    else:
        is_stack = getattr(X, "ndim", 0) == 3
    if is_stack:
        X = checks.check_finite("X", checks.as_floats("X", X))
        if X.shape[:2] != (n_samples, n):
            raise InputError(f"X has shape {X.shape}, but time has shape {time.shape}")
        first, coding = make_design(X[0], n)
    else:
        X, coding = make_design(X, n)
        first = X
    check_width(first, n_other)
    return Samples(time, failed, upper, counts, entry, X), coding


def split_rows(rows: LifeData, sample: Integers) -> Samples:
    """From a table and each row's sample, which are numbered from 0 without a gap."""
    sizes = np.bincount(sample)
    # NumPy sorts 16-bit keys by radix, which is several times as fast.
    order = np.argsort(sample.astype(np.uint16), kind="stable")
    if len(sizes) > 2**16:
        order = order[np.argsort((sample[order] >> 16).astype(np.uint16), kind="stable")]
    failed = rows.failed if rows.upper is None else None
    optional = failed, rows.upper, rows.counts, rows.entry
    columns: list[Any] = [
        x if x is None else x.take(order, 0) for x in (rows.time, *optional, rows.X)
    ]
    return replace(Samples(*columns), starts=np.concatenate([[0], np.cumsum(sizes)]))
