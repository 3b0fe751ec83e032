"""Covariates as a numeric matrix, with a coding that predictions can replay."""

import math
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import DataWarning, InputError, warn
from relcore._base.tables.formula import Formula, parse_formula
from relcore._base.tables.frames import declared_levels, get_column, index_of, open_table
from relcore._base.tables.gate import Kind, kind_of, read_levels
from relcore._base.tables.labels import match_labels
from relcore._base.tables.rows import naming_rows
from relcore._base.types import Floats, Table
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
        if (table := self._as_table(X)) is not None:
            if self.terms or self.formula:
                index = index_of(X)
                with naming_rows(index) if index is not None else nullcontext():
                    return self._replay_table(table)
            X = checks.as_array("X", [checks.as_floats("X", table[name]) for name in table]).T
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
        if self.terms:
            self._check_dummies(matrix)
        return matrix

    @property
    def variables(self) -> tuple[Any, ...]:
        """The columns that a table of new covariates needs."""
        return self.formula.variables if self.formula else tuple(name for name, _ in self.terms)

    def _as_table(self, X: Any) -> Mapping[Any, Any] | None:
        """None if X is numbers for the coded columns."""
        if (table := open_table(X)) is not None or (type(X) is np.ndarray and not self.terms):
            return table
        variables, index = self.variables, index_of(X)
        is_record = index is not None and index.inferred_type == "string"
        if len(variables) == 1 and not (is_record and variables[0] in index):
            if getattr(X, "name", None) == variables[0]:
                return {variables[0]: X}
            if self.terms and self.terms[0][1] and self._holds_levels(X, self.terms[0][1]):
                return {variables[0]: X}
        # One row of a pandas frame is a Series indexed by the column names.
        return dict(X.items()) if is_record else None

    def _holds_levels(self, X: Any, levels: tuple[Any, ...]) -> bool:
        """Whether X holds levels of the only covariate, rather than values of its dummies."""
        if kind_of("X", X) is not Kind.NUMBERS:
            return True
        values, p = checks.as_floats("X", X), len(self.names)
        if values.ndim > 1 or isinstance(levels[0], str):
            return False
        if (p > 1 and values.shape != (p,)) or not ((values >= 0) & (values <= 1)).all():
            return True
        if levels != (0, 1) and set(values.flat) <= set(levels):
            warn(
                f"X could be levels of {self.terms[0][0]!r} or values of {self.names}, and is "
                f"taken as the latter. For levels pass {{{self.terms[0][0]!r}: X}}, and for the "
                "coded columns a 2-D array",
                DataWarning,
            )
        return False

    def _check_dummies(self, matrix: Floats) -> None:
        """Refuse a level, such as plant 2, that stands in the place of its dummy."""
        start = 0
        for name, levels in self.terms:
            if levels is not None:
                dummies = matrix[..., start : start + len(levels) - 1]
                rule = f"must be from 0 to 1 (to give the levels of {name!r}, pass a table)"
                is_valid = (dummies >= 0) & (dummies <= 1)
                checks.check_all(f"X's coded columns for {name!r}", dummies, is_valid, rule)
            start += 1 if levels is None else len(levels) - 1

    def _replay_table(self, table: Table) -> Floats:
        columns = {x: checks.as_array("X", get_column("X", x, table)) for x in self.variables}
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
    if array.ndim == 1 and (array.dtype.kind in "UTO" or declared_levels(X) is not None):
        return _design_from_columns({"x0": X}, n)
    if array.ndim not in (1, 2):
        raise InputError(f"X must have one or two dimensions, but has shape {array.shape}")
    checks.check_length("X", array, n)
    matrix = checks.as_floats("X", array[:, None] if array.ndim == 1 else array, copy=copy)
    return checks.check_finite("X", matrix), Coding(tuple(f"x{j}" for j in range(matrix.shape[1])))


def _named_columns(X: Any, data: Table | None) -> dict[Any, Any] | None:
    if isinstance(X, str):
        X = [X]
    is_names = isinstance(X, list | tuple) or type(X).__name__ == "Index"
    if is_names and (data is not None or len(X) == 1) and all(isinstance(x, str) for x in X):
        data = open_table(data) or data
        names, columns = list(X), {name: checks.column("X", name, data) for name in X}
    elif (table := open_table(X)) is not None:
        names, columns = list(table), {name: table[name] for name in table}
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
        if kind_of(label, values) is Kind.LABELS:
            levels = read_levels(label, values, n)
            check_not_identifier(label, len(levels), n)
            if len(levels) < 2:
                raise InputError(f"{label} has the single level {levels[0]!r}; drop it")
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
            codes = match_labels(label, values, levels)
            matrix[:, start : start + width] = codes[:, None] == np.arange(1, width + 1)
        start += width
    return matrix
