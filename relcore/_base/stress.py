"""Transforms that make log life linear in a stress (Meeker and Escobar 1998, chapter 18)."""

import math
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Floats, Numbers

ZERO_CELSIUS = 273.15
KELVIN_PER_EV = 1.602176634e-19 / 1.380649e-23
UNITS = {"C": ("°C", ZERO_CELSIUS, 1.0), "K": ("kelvin", 0.0, 1.0), "F": ("°F", 459.67, 1.8)}
"""Each unit's name, how far its zero is above absolute zero, and its degrees in a kelvin."""


def kelvin(temperature: Any, name: str = "celsius", unit: str = "C") -> Floats:
    shown, zero, degrees = UNITS[checks.as_choice("unit", unit, UNITS)]
    name = name if unit == "C" else "the temperature"
    array = checks.as_floats(name, temperature)
    coldest = max(math.nextafter(-zero, 1), -zero + 1e-300)
    rule = f"must be a finite temperature in {shown}, above absolute zero"
    return (checks.check_range(name, array, coldest, checks.LARGEST, rule) + zero) / degrees


def arrhenius(celsius: Any, *, unit: str = "C") -> Numbers:
    """1 / (k T) in 1/eV, or 11604.518 / (°C + 273.15).

    Its coefficient in a log-life model is the activation energy in electron volts.

    Parameters
    ----------
    celsius : array_like
        The temperatures, in °C unless ``unit`` says otherwise.
    unit : "C", "K" or "F"

    Returns
    -------
    float or array

    Examples
    --------
    >>> round(arrhenius(80), 3), round(arrhenius(176, unit="F"), 3)
    (32.86, 32.86)
    """
    return checks.unwrap(KELVIN_PER_EV / kelvin(celsius, unit=unit))


def inverse_power(stress: Any) -> Numbers:
    """log(stress), for life proportional to stress**-n. Its coefficient is -n.

    >>> round(inverse_power(100), 3)
    4.605
    """
    stress = checks.check_positive("stress", checks.as_floats("stress", stress))
    return checks.unwrap(np.log(stress))


def eyring(
    celsius: Any, stress: Any = None, *, interaction: bool = False, unit: str = "C"
) -> Floats:
    """The columns of the Eyring relation, life = A T**-m exp(E / kT) exp(B s + C s / kT).

    With ``stress``, the columns are 1/kT and s, for E and B, with m = 0; ``interaction`` adds
    s/kT, for C. Transform s first where that is wanted, as with log voltage. Without ``stress``
    they are 1/kT and log T, for E and -m; only a wide range of temperatures separates the two.
    ``unit`` is that of the temperatures: "C", "K" or "F".

    >>> eyring([60, 85], [0.5, 0.85]).round(2)
    array([[34.83,  0.5 ],
           [32.4 ,  0.85]])
    """
    interaction = checks.as_switch("interaction", interaction)
    absolute = kelvin(celsius, unit=unit)
    thermal = KELVIN_PER_EV / absolute
    if stress is None:
        if interaction:
            raise InputError("interaction needs a stress")
        return np.stack([thermal, np.log(absolute)], axis=-1)
    stress = checks.check_finite("stress", checks.as_floats("stress", stress))
    checks.broadcast_shape(celsius=absolute.shape, stress=stress.shape)
    columns = [thermal, stress, thermal * stress] if interaction else [thermal, stress]
    return np.stack(np.broadcast_arrays(*columns), axis=-1)
