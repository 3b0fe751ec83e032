"""One set of covariates in JSON: its coded columns, and how to code new rows."""

from typing import Any, NamedTuple

import numpy as np

from relcore._base.errors import InputError
from relcore._base.tables.coding import NO_COVARIATES, Coding
from relcore._base.tables.formula import Formula
from relcore._base.types import Floats
from relcore.life._json.values import Node, write_label, write_numbers

MAX_COLUMNS = 1000


class UntrustedError(InputError):
    """The text is valid, but has a formula."""


class Covariates(NamedTuple):
    """``columns`` is for the ``X`` of a fit, and None if there are none."""

    coding: Coding = NO_COVARIATES
    columns: dict[str, Floats] | None = None


def write_covariates(coding: Coding, X: Floats | None) -> dict[str, Any] | None:
    """``X`` is None for a fit that keeps no data."""
    if not (names := coding.names):
        return None
    if len(names) > MAX_COLUMNS or len(set(names)) < len(names):
        raise InputError(f"JSON takes at most {MAX_COLUMNS} coded columns, with names that differ")
    written: dict[str, Any] = {"names": list(names)}
    formula, terms = coding.formula, coding.terms
    if formula and formula.is_plain:
        # It only lists columns, so it need never be evaluated.
        terms = tuple((name, None) for name in names)
    elif formula:
        written["formula"] = {
            "text": formula.text,
            "data": {name: _write_labels(x) for name, x in formula.columns.items()},
            "levels": {name: _write_labels(x) for name, x in formula.categories.items()},
        }
    if terms:
        written["terms"] = [
            {"column": write_label(name), "levels": levels and _write_labels(levels)}
            for name, levels in terms
        ]
    return written if X is None else written | {"columns": write_numbers(X.T)}


def _write_labels(labels: Any) -> list[Any]:
    return [write_label(each) for each in labels]


def read_covariates(node: Node, n_rows: int | None, trusted: bool) -> Covariates:
    """``n_rows`` is None for a fit that keeps no data."""
    if not node:
        return Covariates()
    node.only("names", "terms", "formula", *["columns"] * (n_rows is not None))
    names = tuple(each.text() for each in node["names"])
    if not 0 < len(set(names)) == len(names) <= MAX_COLUMNS:
        raise InputError(f"{node['names'].path} must hold 1 to {MAX_COLUMNS} names that differ")
    if node["formula"] and node["terms"]:
        raise InputError(f"{node.path} must have terms or a formula, not both")
    coding, made = Coding(names), None
    if node["terms"]:
        coding = _read_terms(node["terms"], names)
    elif node["formula"]:
        formula = _read_formula(node["formula"], names, trusted)
        coding, made = Coding(names, formula=formula), formula.replay(formula.columns)
        if made.shape[1] != len(names):
            raise InputError(f"{node.path} has a formula that does not make its {len(names)} names")
    if n_rows is None:
        return Covariates(coding)

    columns = [each.numbers(n_rows) for each in node["columns"]]
    if len(columns) != len(names):
        raise InputError(
            f"{node['columns'].path} must have a column for each of {len(names)} names"
        )
    X = np.transpose(columns)
    if made is None:
        coding.replay(X)  # refuses what is not finite, and dummies outside 0 to 1
    elif made.shape != X.shape or not (np.abs(made - X) <= 1e-9 * np.abs(made).max(axis=0)).all():
        raise InputError(f"{node.path} has a formula that does not make its columns")
    return Covariates(coding, dict(zip(names, columns, strict=True)))


def _read_terms(node: Node, names: tuple[str, ...]) -> Coding:
    terms, expected = [], list[str | None]()
    for term in node:
        name = term.only("column", "levels")["column"].label()
        levels = term["levels"].labels() if term["levels"] else None
        terms.append((name, levels))
        if levels is None:
            expected.append(str(name))
        elif len(levels) < 2:
            raise InputError(f"{term['levels'].path} must have at least two levels")
        else:
            # A date's text depends on the library that held it.
            expected += [f"{name}[{x}]" if isinstance(x, str | int) else None for x in levels[1:]]
    if len(expected) != len(names) or any(
        ours not in (None, theirs) for ours, theirs in zip(expected, names, strict=True)
    ):
        raise InputError(f"{node.path} do not make the names of the coded columns")
    return Coding(names, tuple(terms))


def _read_formula(node: Node, names: tuple[str, ...], trusted: bool) -> Formula:
    text = node.only("text", "data", "levels")["text"].text()
    if not trusted:
        raise UntrustedError(
            f"text has the formula {text!r:.200}, which would be evaluated as Python. Pass "
            "trusted=True only if you trust whoever wrote the text"
        )
    columns = {}
    for name, column in node["data"].items():
        cells = [each.label() for each in column]
        is_numeric = {*map(type, cells)} in ({bool}, {int}, {float})
        columns[name] = np.array(cells, None if is_numeric else object)
    levels = {name: list(each.labels()) for name, each in node["levels"].items()}
    return Formula(text, names, columns, levels)
