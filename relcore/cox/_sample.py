"""Checked survival data, and their risk sets."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relcore._base import checks
from relcore._base.design import Coding, as_labels, make_design
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Column, Flags, Floats, Integers, Table
from relcore._native import cox as native

Matrix = NDArray[Any]
"""Covariates in single or double precision, with any strides."""


class RiskSets(NamedTuple):
    """The rows that are ever at risk at a failure, arranged as src_c/cox/risk_sets.h describes."""

    rows: Integers
    counts: Floats
    failed: Flags
    home: Integers
    stop: Integers
    event_rows: Integers
    """For each event, a row of the sample that failed then."""
    n_units: float


@dataclass(frozen=True, eq=False)
class Sample:
    """Everything about the units but their covariates. ``stratum`` indexes ``strata``."""

    time: Floats
    failed: Flags
    counts: Floats
    entry: Floats | None
    stratum: Integers
    strata: tuple[Any, ...]

    @property
    def n_units(self) -> int:
        return int(self.counts.sum())

    @property
    def n_failures(self) -> int:
        return int(self.counts[self.failed].sum())

    def risk_sets(self) -> RiskSets:
        sets = RiskSets(*native.arrange(self), float(self.counts.sum()))
        if not len(sets.event_rows):
            raise NoEstimateError(
                "there are no failures, so the data say nothing about relative hazards; "
                "at least one unit must have failed"
            )
        return sets


def read_sample(
    time: Column, failed: Column, strata: Column, entry: Column, counts: Column, data: Table | None
) -> Sample:
    time = checks.as_vector("time", checks.column("time", time, data), copy=True)
    n = len(checks.check_non_negative("time", time))
    if failed is None:
        failed = np.ones(n, dtype=bool)
    else:
        failed = checks.as_failed(checks.column("failed", failed, data)).copy()
        checks.check_vector("failed", failed, n)
    if counts is None:
        counts = np.ones(n)
    else:
        counts = checks.as_counts(checks.column("counts", counts, data), n)
        if counts.sum() > 2**53:
            raise InputError("counts must add up to at most 2**53")
    if entry is not None:
        entry = checks.as_vector("entry", checks.column("entry", entry, data), n, copy=True)
        checks.check_non_negative("entry", entry)
        checks.check_all("entry", entry, entry < time, "must be before time")
    if strata is None:
        return Sample(time, failed, counts, entry, np.zeros(n, dtype=np.int64), ())
    stratum, labels = as_labels("strata", checks.column("strata", strata, data), n)
    return Sample(time, failed, counts, entry, stratum, labels)


def read_covariates(X: Any, n: int, data: Table | None) -> tuple[Matrix, Coding]:
    """An array of floats is used where it lies, and the kernel checks that it is finite."""
    matrix: Matrix
    if _is_readable(X):
        checks.check_length("X", X, n)
        matrix, coding = np.asarray(X), Coding(tuple(f"x{j}" for j in range(X.shape[1])))
    elif (frame := _as_float_frame(X)) is not None:
        checks.check_length("X", frame, n)
        matrix = frame
        coding = Coding(tuple(map(str, X.columns)), tuple((name, None) for name in X.columns))
    else:
        matrix, coding = make_design(X, n, data=data)
    if not matrix.shape[1]:
        raise InputError("X must have at least one column")
    return matrix, coding


def _is_readable(X: Any) -> bool:
    return (
        isinstance(X, np.ndarray)
        and not np.ma.isMaskedArray(X)
        and X.ndim == 2
        and X.dtype in (np.float64, np.float32)
        and X.flags.aligned
    )


def _as_float_frame(X: Any) -> Matrix | None:
    """The values of a pandas frame of one float type, which are usually a view of it."""
    if not (hasattr(X, "iloc") and X.ndim == 2 and X.columns.is_unique):
        return None
    if set(X.dtypes) not in ({np.dtype(np.float64)}, {np.dtype(np.float32)}):
        return None
    values: Matrix = X.to_numpy()
    return values if _is_readable(values) else None


def linear_predictor(X: Matrix, coef: Floats, center: Floats | None = None) -> Floats:
    """``(X - center) @ coef`` a column at a time, so that equal rows tie exactly."""
    total = np.zeros(X.shape[:-1])
    with np.errstate(over="ignore", invalid="ignore"):
        for j in np.flatnonzero(coef):
            total += (X[..., j].astype(np.float64) - (0.0 if center is None else center[j])) * coef[
                j
            ]
    return checks.check_range(
        "X times coef", total, -checks.LARGEST, checks.LARGEST, "must not overflow"
    )
