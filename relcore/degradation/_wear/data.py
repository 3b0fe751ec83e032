"""Readings of wear as passages between the states of a chain."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import as_labels
from relcore._base.errors import InputError
from relcore._base.types import Column, Floats, Integers, Numbers, Table

STEP, STATE, LENGTH, RISE, REACH, COUNT = range(6)
MOST_STEPS = 1e11
MOST_RISE = 100_000
MOST_TRANSITIONS = 2e9
"""In one likelihood, which then takes a few seconds."""


@dataclass(frozen=True, eq=False)
class Readings:
    wear: Floats
    time: Floats
    unit: Integers
    labels: tuple[Any, ...]


def read(wear: Column, time: Column, units: Column, data: Table | None) -> Readings:
    wear = checks.as_vector("wear", checks.column("wear", wear, data), copy=True)
    time = checks.as_vector("time", checks.column("time", time, data), len(wear), copy=True)
    return Readings(
        checks.check_non_negative("wear", wear),
        checks.check_non_negative("time", time),
        *as_labels("units", checks.column("units", units, data), len(wear)),
    )


def to_steps(name: str, value: Any, step: float) -> Numbers:
    """The nearest whole number of steps. A half goes up, whichever way its quotient rounded."""
    array = checks.check_non_negative(name, checks.as_floats(name, value))
    most = MOST_STEPS * step
    checks.check_range(name, array, 0, most, f"must be at most {MOST_STEPS:g} steps of {step:g}")
    return np.floor(array / step * (1 + 1e-14) + 0.5)


def find_passages(readings: Readings, time_step: float, wear_step: float) -> Integers:
    """A row for each distinct passage, as rc_wear_passage has them."""
    order = np.lexsort((readings.wear, readings.time, readings.unit))
    step = to_steps("time", readings.time, time_step).astype(np.int64)[order]
    state = to_steps("wear", readings.wear, wear_step).astype(np.int64)[order]
    is_first = np.diff(readings.unit[order], prepend=-1) != 0
    # A unit starts unworn, unless it was measured at time 0.
    initial = np.where(readings.time[order] == 0, state, 0)
    step_before = np.where(is_first, 0, np.roll(step, 1))
    state_before = np.where(is_first, initial, np.roll(state, 1))
    length, rise = step - step_before, state - state_before

    is_bad = (rise < 0) | ((length == 0) & (rise > 0)) | (rise > MOST_RISE)
    if is_bad.any():
        at = np.flatnonzero(is_bad)[order[is_bad].argmin()]
        _refuse(readings, order[at], None if is_first[at] else order[at - 1], rise[at], length[at])

    rows = np.column_stack([step_before, state_before, length, rise, rise, rise])[length > 0]
    rows = rows[np.lexsort(rows[:, RISE::-1].T)]
    distinct = np.flatnonzero(np.diff(rows, axis=0, prepend=-1).any(axis=1))
    passages: Integers = rows[distinct]
    passages[:, COUNT] = np.diff(distinct, append=len(rows))
    # Lifting each start above the later ones keeps a running maximum within it.
    lift = -(MOST_RISE + 1) * _opens_start(passages).cumsum()
    passages[:, REACH] = np.maximum.accumulate((passages[:, RISE] + lift)[::-1])[::-1] - lift
    return passages


def check_transitions(passages: Integers) -> None:
    """Refuse steps so fine that a chain which depends on its state would seem to hang."""
    length = passages[:, LENGTH]
    moves = np.where(_opens_start(passages), length, length - np.roll(length, 1))
    n_states = passages[:, REACH] + 1.0
    work = moves @ (16 * n_states + 200) + np.maximum(moves - 1, 0) @ n_states**2 / 2
    if work > MOST_TRANSITIONS:
        raise InputError(
            f"time_step and wear_step give {work:.2g} transitions in each likelihood, over the "
            f"limit of {MOST_TRANSITIONS:g}; make them larger, or pass state=False"
        )


def _opens_start(passages: Integers) -> Any:
    return np.diff(passages[:, :LENGTH], axis=0, prepend=-1).any(axis=1)


def _refuse(readings: Readings, row: int, before: int | None, rise: int, length: int) -> None:
    def describe(row: int | None) -> str:
        if row is None:
            return "0 at time 0"
        return f"{readings.wear[row]:g} at time {readings.time[row]:g} (row {row})"

    unit = readings.labels[readings.unit[row]]
    fact = f"unit {unit!r} goes from {describe(before)} to {describe(row)}"
    if rise < 0:
        raise InputError(f"wear must not fall, but {fact}")
    if length:
        raise InputError(
            f"wear may rise by at most {MOST_RISE} steps between readings, but {fact}; "
            "use a larger wear_step"
        )
    if before is not None and readings.time[row] == readings.time[before]:
        raise InputError(f"wear must have one value for a unit at a time, but {fact}")
    raise InputError(
        f"wear cannot rise within one step of time, but {fact}; use a smaller time_step"
    )
