"""A life fit's columns, and the stresses that they were made from."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from relcore import life
from relcore._base import stress
from relcore._base.design import Coding
from relcore._base.types import Numbers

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


def describe_condition(fit: life.LifeFit, row: Numbers) -> str:
    return describe_columns(dict(zip(fit.names[1:], row, strict=True)))


def describe_columns(values: dict[str, float]) -> str:
    columns = zip(map(read_name, values), values.values(), strict=True)
    return ", ".join(f"{name} {RELATIONS[relation][1](x):.4g}" for (relation, name), x in columns)
