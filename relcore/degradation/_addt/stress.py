"""How stress sets the pace of ageing in a destructive degradation test."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.stress import KELVIN_PER_EV, ZERO_CELSIUS, arrhenius, inverse_power, kelvin
from relcore._base.types import Flags, Floats

Relation: TypeAlias = str | Callable[[Floats], Any]
RELATIONS = ("arrhenius", "power", "linear")


def as_relation(relation: Any) -> Relation:
    return relation if callable(relation) else checks.as_choice("relation", relation, RELATIONS)


def as_stress(relation: Relation, stress: Any, name: str = "stress") -> Floats:
    array = checks.as_floats(name, stress)
    if relation == "arrhenius":
        kelvin(array, name)
    return checks.check_finite(name, array)


def severity(relation: Relation, stress: Floats, is_aged: Flags | None = None) -> Floats:
    """The paper's x: the rate of ageing is proportional to exp(beta x).

    A row that is not aged borrows another's stress, so that a baseline may be at 0 volts.
    """
    if is_aged is not None and not is_aged.all():
        if not is_aged.any():
            return np.zeros(stress.shape)
        stress = np.where(is_aged, stress, stress[is_aged][0])
    if relation == "arrhenius":
        return -np.asarray(arrhenius(stress))
    if relation == "power":
        return np.asarray(inverse_power(stress))
    if not callable(relation):
        return stress
    x = checks.as_floats("relation(stress)", relation(stress.flatten()))
    if x.shape != (stress.size,):
        raise InputError(f"relation must give one number for each stress, but gave shape {x.shape}")
    return checks.check_finite("relation(stress)", x).reshape(stress.shape)


def celsius_of(x: Floats) -> Floats:
    """The inverse of the Arrhenius severity; infinite where no temperature is severe enough."""
    with np.errstate(divide="ignore"):
        return KELVIN_PER_EV / np.abs(np.minimum(x, 0.0)) - ZERO_CELSIUS


def rescale(time: Floats, beta: Floats | float, distance: Floats) -> Floats:
    """``time * exp(beta * distance)``, where even an infinite beta leaves zeros alone."""
    with np.errstate(invalid="ignore", over="ignore"):
        scaled = time * np.exp(beta * distance)
    return np.where((distance == 0) | (time == 0) | np.isinf(time), time, scaled)
