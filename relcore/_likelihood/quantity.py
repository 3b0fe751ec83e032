"""Quantities: functions of a model's parameters, with standard errors by the delta method."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from relcore._base.types import Floats, Numbers
from relcore._likelihood.calibration import Simulation
from relcore._likelihood.maximum import Maximum
from relcore._native.likelihood import Callback, Linear, Smooth

Index = tuple[int, ...]
Restore = Callable[[Numbers], Numbers]

DIFFERENCE = 1e-3
"""In standard errors."""


def unchanged(value: Numbers) -> Numbers:
    return value


@dataclass(frozen=True, eq=False)
class Quantity:
    """An array of quantities, on a scale where their estimates are nearly normal.

    Attributes
    ----------
    element : callable
        Gives one entry as a function of the coordinates, for methods that need the likelihood.
    restore : callable
        The function from that scale to the one that is reported. It rises, unless ``is_falling``.
    ends : pair of float
        The range that the quantities can take, on the first scale.
    simulation : callable or None
        Given an entry, a point and the general bootstrap there, gives a faster one.
    """

    estimate: Numbers
    se: Numbers
    element: Callable[[Index], Smooth]
    restore: Restore = unchanged
    ends: tuple[float, float] = (-math.inf, math.inf)
    is_falling: bool = False
    simulation: Callable[[Index, Floats, Simulation], Simulation] | None = None

    @classmethod
    def known(cls, value: Numbers) -> "Quantity":
        """One that depends on no estimate."""
        entries = np.asarray(value)
        return cls(value, np.zeros(entries.shape), lambda i: Linear(np.empty(0), entries[i]))


def standard_error(gradient: Floats, cov_factor: Floats) -> Numbers:
    """The delta method. Going through the factor keeps the variance from cancelling."""
    return np.hypot.reduce(gradient @ cov_factor, axis=-1, initial=0.0)


def linear(
    maximum: Maximum, rows: Floats, offset: Numbers = 0.0, restore: Restore = unchanged
) -> Quantity:
    """rows @ point + offset."""
    estimate = rows @ maximum.point + offset
    offsets = np.broadcast_to(offset, np.shape(estimate))
    se = standard_error(rows, maximum.cov_factor)
    return Quantity(estimate, se, partial(_linear_entry, rows, offsets), restore)


def _linear_entry(rows: Floats, offsets: Floats, index: Index) -> Smooth:
    return Linear(rows[index], offsets[index])


def with_gradient(
    maximum: Maximum,
    function: Callable[[Floats], tuple[Numbers, Floats]],
    restore: Restore = unchanged,
) -> Quantity:
    """``function(point)`` gives the values, and their gradients along a further, last axis."""
    estimate, gradient = function(maximum.point)

    def element(index: Index) -> Smooth:
        def one(point: Floats) -> list[Numbers]:
            return [np.asarray(part)[index] for part in function(point)]

        return Callback(one, len(maximum.point), 1)

    return Quantity(estimate, standard_error(gradient, maximum.cov_factor), element, restore)


def by_differences(
    maximum: Maximum,
    function: Callable[..., Numbers],
    restore: Restore = unchanged,
    arguments: tuple[Numbers, ...] = (),
) -> Quantity:
    """``function(point, *arguments)`` gives the values. An infinite one is taken to be certain.

    Each of ``arguments`` has an entry for each value, so that one value can be had by itself.
    """
    point, (lower, upper, _) = maximum.point, maximum.model.space
    with np.errstate(all="ignore"):
        estimate = function(point, *arguments)
        se = np.zeros(np.shape(estimate))
        for step in DIFFERENCE * maximum.cov_factor.T[maximum.cov_factor.any(axis=0)]:
            # Next to a bound the difference is one-sided.
            sides = [
                s for s in (1, -1) if np.all((lower <= (x := point + s * step)) & (x <= upper))
            ]
            ends = [function(point + side * step, *arguments) for side in sides]
            change = (ends + [estimate] * 2)[0] - (ends + [estimate] * 2)[1]
            se = np.hypot(se, change / (max(len(sides), 1) * DIFFERENCE))
    se = np.where(np.isinf(estimate), 0.0, np.where(np.isnan(se), math.inf, se))

    def element(index: Index) -> Smooth:
        own = [np.broadcast_to(argument, se.shape)[index] for argument in arguments]

        def one(point: Floats) -> Numbers:
            values = function(point, *own)
            return values[index] if np.ndim(values) else values

        return Callback(one, len(point), 0)

    return Quantity(estimate, se, element, restore)
