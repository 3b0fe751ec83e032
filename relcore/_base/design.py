"""Design matrices: what a model needs to turn covariates and labels into its own arrays."""

from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.tables.coding import NO_COVARIATES, Coding, make_design
from relcore._base.tables.labels import as_labels, look_up_labels, match_labels
from relcore._base.types import Floats

__all__ = [
    "NO_COVARIATES",
    "Coding",
    "as_coef",
    "as_labels",
    "describe_collinearity",
    "look_up_labels",
    "make_design",
    "match_labels",
    "with_intercept",
]


def as_coef(value: Any, n_covariates: int) -> Floats:
    """An intercept and a slope for each covariate."""
    coef = np.atleast_1d(checks.check_finite("coef", checks.as_floats("coef", value)))
    if coef.shape != (n_covariates + 1,):
        raise InputError(
            f"coef must hold an intercept and {n_covariates} slopes, but has shape {coef.shape}"
        )
    return coef


def with_intercept(X: Floats) -> Floats:
    rows = np.empty((*X.shape[:-1], X.shape[-1] + 1))
    rows[..., 0], rows[..., 1:] = 1, X
    return rows


def describe_collinearity(X: Floats, names: tuple[str, ...]) -> str:
    """Name the first column that the intercept and the columns before it determine."""
    spread = X - X[0]
    for name, column in zip(names, spread.T, strict=True):
        if not column.any():
            return f"the column {name!r} is constant, so it is collinear with the intercept"
    spread /= np.abs(spread).max(axis=0)
    spread /= np.linalg.norm(spread, axis=0)
    triangle: Any = np.linalg.qr(np.vstack([spread, np.zeros((len(names),) * 2)]), mode="r")
    left = np.abs(np.diag(triangle))
    last = int(np.argmax(left <= max(1e-7, left.min())))
    weights = np.abs(np.linalg.solve(triangle[:last, :last], triangle[:last, last]))
    others = ", ".join(repr(names[j]) for j in np.flatnonzero(weights > 1e-5))
    return f"the column {names[last]!r} is collinear with {others} and the intercept"
