"""A life fit's columns, and the stresses that they were made from."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from relcore import life
from relcore._base import stress
from relcore._base.design import Coding
from relcore._base.tables.coding import Term
from relcore._base.types import Floats, Numbers

MAX_NAMED = 4
Transform = Callable[[Any], Numbers]


def _arrhenius(unit: str) -> tuple[Transform, Transform]:
    _, zero, degrees = stress.UNITS[unit]
    factor = stress.KELVIN_PER_EV * degrees
    return (
        lambda temperature: factor / np.maximum(temperature + zero, 1e-9),
        lambda x: factor / np.maximum(x, 1e-9) - zero,
    )


# From a stress to its column, and back. Axes probe these beyond their domains.
RELATIONS: dict[str, tuple[Transform, Transform]] = {
    "linear": (np.asarray, np.asarray),
    "arrhenius": _arrhenius("C"),
    "arrhenius-K": _arrhenius("K"),
    "arrhenius-F": _arrhenius("F"),
    "inverse_power": (lambda value: np.log(np.maximum(value, 1e-300)), np.exp),
}


def with_coded_columns(fit: life.LifeFit) -> life.LifeFit:
    """The same fit, taking numbers for its columns even if a formula made them."""
    return dataclasses.replace(fit, coding=Coding(fit.coding.names))


def read_name(name: str) -> tuple[str, str]:
    """The relation and the stress in a column's name, such as ``arrhenius(celsius)``."""
    if found := re.fullmatch(r"arrhenius\(([^:]*), *unit *= *['\"]([CKF])['\"]\)", name):
        return f"arrhenius-{found[2]}".removesuffix("-C"), found[1]
    function, _, argument = name.partition("(")
    is_transformed = function in RELATIONS and argument.endswith(")") and ":" not in name
    return (function, argument[:-1]) if is_transformed else ("linear", name)


def describe_condition(names: Sequence[str], row: Floats, levels: Sequence[Term] = ()) -> str:
    """As in "celsius 170, supplier Acme". ``levels`` has the covariates that are labels."""
    values, parts = dict(zip(names, row, strict=True)), []
    for name, labels in levels:
        keys = [f"{name}[{label}]" for label in (labels or ())[1:]]
        dummies = [values.get(key) for key in keys]
        if labels and set(dummies) <= {0, 1} and dummies.count(1) < 2:
            parts.append(f"{name} {labels[dummies.index(1) + 1 if 1 in dummies else 0]}")
            values = {key: x for key, x in values.items() if key not in keys}
    for column, value in values.items():
        relation, name = read_name(column)
        parts.append(f"{name} {RELATIONS[relation][1](value):.4g}")
    return ", ".join(parts[:MAX_NAMED]) + ", ..." * (len(parts) > MAX_NAMED)


def labelled_terms(coding: Coding) -> list[Term]:
    """The covariates of a table or a formula that are labels, with their levels."""
    if not (formula := coding.formula):
        return [term for term in coding.terms if term[1]]
    terms: list[Term] = []
    for name, column in formula.columns.items():
        others = [found[1] for x in coding.names if (found := _read_dummy(x, name))]
        first = {str(x) for x in column} - set(others) if others else ()
        if len(first) == 1:
            terms.append((name, (*first, *others)))
    return terms


def plain_names(coding: Coding) -> list[str]:
    """A formula's ``C(lot)[T.b]`` is named ``lot[b]``, as it is by a table."""
    return [re.sub(r"^(?:C\((\w+)\)|(\w+))\[T\.", r"\1\2[", name) for name in coding.names]


def _read_dummy(column: str, name: str) -> re.Match[str] | None:
    name = re.escape(name)
    return re.fullmatch(rf"(?:C\({name}\)|{name})\[T\.([^\]]*)\]", column)
