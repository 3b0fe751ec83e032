"""Checked covariates of survival data."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relcore._base import checks
from relcore._base.design import Coding, make_design
from relcore._base.errors import InputError
from relcore._base.types import Floats, Table

Matrix = NDArray[Any]
"""Covariates in single or double precision, with any strides."""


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
