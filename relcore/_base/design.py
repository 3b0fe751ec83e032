"""Covariates as a numeric matrix, with a coding that predictions can replay."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.formula import Formula, parse_formula
from relcore._base.types import Column, Floats, Integers, Table
from relcore._base.width import check_not_identifier

Term = tuple[Any, tuple[Any, ...] | None]
"""A column's name, and its levels if it is categorical. The first level is the reference."""


@dataclass(frozen=True)
class Coding:
    """How covariates became the columns of a matrix, which has no intercept."""

    names: tuple[str, ...] = ()
    terms: tuple[Term, ...] = ()
    formula: Formula | None = None

    def replay(self, X: Any) -> Floats:
        """Code new covariates: shape (p,) for one condition, or (n, p) for several.

        ``X`` is a table with the original columns, or numbers for the coded columns.
        """
        p = len(self.names)
        if X is None:
            if p:
                raise InputError(f"X is needed, since the model has covariates {self.names}")
            return np.empty(0)
        if _is_record(X):
            X = dict(X.items())
        if checks.column_names(X) is not None and (self.terms or self.formula):
            return self._replay_table(X)
        if checks.column_names(X) is not None:
            X = np.stack(
                [checks.as_floats("X", X[name]) for name in checks.column_names(X) or ()]
            ).T
        elif (
            len(self.terms) == 1 and self.terms[0][1] and checks.as_array("X", X).dtype.kind in "UO"
        ):
            return self._replay_table({self.terms[0][0]: X})
        if self.formula and not self.formula.is_plain:
            # Numbers could be meant for the variables or for the terms, so do not guess.
            raise InputError(f"X must be a mapping or data frame of {self.formula.variables}")
        matrix = checks.check_finite("X", checks.as_floats("X", X))
        if p == 1 and matrix.ndim < 2:
            matrix = matrix[..., None]
        if matrix.ndim not in (1, 2) or matrix.shape[-1] != p:
            raise InputError(
                f"X has shape {matrix.shape}, but the model has {p} covariates {self.names}"
            )
        return matrix

    def _replay_table(self, table: Table) -> Floats:
        needed = self.formula.variables if self.formula else [name for name, _ in self.terms]
        columns = {name: checks.as_array("X", _look_up(table, name)) for name in needed}
        shape = checks.broadcast_shape(**{str(name): x.shape for name, x in columns.items()})
        if len(shape) > 1:
            raise InputError(f"the columns of X must be one-dimensional, but have shape {shape}")
        n = math.prod(shape)
        columns = {name: np.broadcast_to(x, n) for name, x in columns.items()}
        matrix = self.formula.replay(columns) if self.formula else _code(columns, self.terms, n)
        return matrix if shape else matrix[0]


NO_COVARIATES = Coding()


def make_design(
    X: Any,
    n: int | None,
    *,
    data: Table | None = None,
    formula: str | None = None,
    copy: bool = False,
) -> tuple[Floats, Coding]:
    """A finite (n, p) matrix without an intercept, and its coding. ``n=None`` takes any length."""
    if formula is not None:
        if X is not None:
            raise InputError("pass X or formula, not both")
        matrix, parsed = parse_formula(formula, data)
        checks.check_length("formula's data", matrix, n)
        return matrix, Coding(parsed.names, formula=parsed)
    if X is None:
        return np.empty((n or 0, 0)), NO_COVARIATES
    columns = _named_columns(X, data)
    if columns is not None:
        return _design_from_columns(columns, n)
    array = checks.as_array("X", X)
    if array.ndim == 1 and (array.dtype.kind in "UO" or checks.declared_levels(X) is not None):
        return _design_from_columns({"x0": X}, n)
    if array.ndim not in (1, 2):
        raise InputError(f"X must have one or two dimensions, but has shape {array.shape}")
    checks.check_length("X", array, n)
    matrix = checks.as_floats("X", array[:, None] if array.ndim == 1 else array, copy=copy)
    return checks.check_finite("X", matrix), Coding(tuple(f"x{j}" for j in range(matrix.shape[1])))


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


def as_labels(name: str, value: Column, length: int | None) -> tuple[Integers, tuple[Any, ...]]:
    """Each row's index into the distinct labels, which are sorted or in their declared order."""
    array = checks.as_array(name, value)
    checks.check_vector(name, array, length)
    checks.check_size(name, 8 * len(array))
    if array.dtype.kind == "f":
        checks.check_all(name, array, ~np.isinf(array), "must not be infinite")
    if array.dtype.kind in "OfmM":
        missing = list(map(checks.is_missing, array)) if array.dtype == object else np.isnan(array)
        checks.check_all(name, array, np.logical_not(missing), "must have no missing values")
    try:
        distinct, codes = np.unique(array, return_inverse=True)
    except TypeError:
        raise InputError(f"{name} mixes kinds of label, such as text and numbers") from None
    labels = distinct.tolist()
    if declared := checks.declared_levels(value):
        position = {label: index for index, label in enumerate(declared)}
        order = np.argsort([position[label] for label in labels])
        labels, codes = [labels[j] for j in order], np.argsort(order)[codes]
    return codes.astype(np.int64, copy=False), tuple(labels)


def look_up_labels(name: str, value: Any, labels: tuple[Any, ...], instead: str) -> Integers:
    """The places of fitted labels, in any shape. ``instead`` says what to pass for another."""
    given = checks.as_array(name, value)
    places = {label: place for place, label in enumerate(labels)}
    index = np.array([places.get(label, -1) for label in given.ravel().tolist()], np.int64)
    rule = f"must be a label that was fitted (for another {name}, pass {instead})"
    checks.check_all(name, given, index >= 0, rule)
    return index.reshape(given.shape)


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


def _is_record(X: Any) -> bool:
    """Whether X is one row of a pandas data frame: a Series indexed by column names."""
    return hasattr(X, "items") and getattr(X, "ndim", 0) == 1 and X.index.inferred_type == "string"


def _look_up(table: Table, name: Any) -> Any:
    """A column by a name that need not be a string."""
    is_present = name in (checks.column_names(table) or ())
    return table[name] if is_present else checks.column("X", str(name), table)


def _named_columns(X: Any, data: Table | None) -> dict[Any, Any] | None:
    if isinstance(X, str):
        X = [X]
    is_names = isinstance(X, list | tuple) or type(X).__name__ == "Index"
    if is_names and (data is not None or len(X) == 1) and all(isinstance(x, str) for x in X):
        names, columns = list(X), {name: checks.column("X", name, data) for name in X}
    elif (table_names := checks.column_names(X)) is not None:
        names, columns = table_names, {name: X[name] for name in table_names}
    elif isinstance(getattr(X, "name", None), str) and X.name:
        return {X.name: X}
    else:
        return None
    if len(columns) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"X has the column {repeated!r} more than once")
    return columns


def _design_from_columns(columns: dict[Any, Any], n: int | None) -> tuple[Floats, Coding]:
    terms: list[Term] = []
    names: list[str] = []
    arrays = {}
    for name, values in columns.items():
        label = f"X column {name!r}"
        array = arrays[name] = checks.as_array(label, values)
        checks.check_vector(label, array, n)
        n = len(array)
        is_text = array.dtype.kind in "UTO" and any(isinstance(item, str) for item in array)
        if is_text or checks.declared_levels(values) is not None:
            levels = as_labels(label, values, n)[1]
            if len(levels) < 2:
                raise InputError(f"{label} has the single level {levels[0]!r}; drop it")
            check_not_identifier(label, len(levels), n)
            terms.append((name, levels))
            names += [f"{name}[{level}]" for level in levels[1:]]
        else:
            terms.append((name, None))
            names.append(str(name))
    return _code(arrays, tuple(terms), n or 0), Coding(tuple(names), tuple(terms))


def _code(columns: dict[Any, Any], terms: tuple[Term, ...], n: int) -> Floats:
    widths = [1 if levels is None else len(levels) - 1 for _, levels in terms]
    checks.check_size("X", 8 * n * sum(widths))
    matrix = np.empty((n, sum(widths)))
    start = 0
    for (name, levels), width in zip(terms, widths, strict=True):
        label, values = f"X column {name!r}", columns[name]
        if levels is None:
            matrix[:, start] = checks.check_finite(label, checks.as_floats(label, values))
        else:
            codes, seen = as_labels(label, values, n)
            position = {level: index for index, level in enumerate(levels)}
            codes = np.array([position.get(level, -1) for level in seen])[codes]
            checks.check_all(label, values, codes >= 0, f"must be one of {levels}")
            matrix[:, start : start + width] = codes[:, None] == np.arange(1, width + 1)
        start += width
    return matrix
