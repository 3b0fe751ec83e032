"""Runs a model's particles forward, and checks what the model returns."""

import math
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.streams import Key
from relcore._base.types import Floats, Integers
from relcore._base.workers import check_abandoned
from relcore.degradation._particle.models import Generator

MOST_STEPS = 10**7
START, UPDATE, FORECAST = range(3)


def stream(key: Key, purpose: int, update: int = 0, chunk: int = 0) -> Generator:
    """Each update and each chunk of a forecast has its own, so that none disturbs another."""
    counter = np.array([0, update, purpose, chunk], np.uint64)
    return np.random.Generator(np.random.Philox(key=np.array(key, np.uint64), counter=counter))


def read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


def returned(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """What a function of the model gave. Follow this with a range check."""
    if value is None:
        raise InputError(f"the model's {name} must return an array of shape {shape}, not None")
    array = checks.as_floats(f"the model's {name}", value)
    if array.shape != shape:
        raise InputError(f"the model's {name} must have shape {shape}, but has {array.shape}")
    return array if array.flags.writeable else array.copy()


def count_steps(name: str, start: float, end: float, time_step: float) -> tuple[int, float]:
    """The number of steps from start to end, and the length of the last."""
    count = (end - start) / time_step
    if count > MOST_STEPS:
        raise InputError(
            f"{name} is {count:.3g} steps of {time_step:g} ahead, over the limit of {MOST_STEPS:g}"
        )
    # Times that are whole steps apart but for rounding take no sliver of a step.
    slack = min(0.01, 1e-9 + 8 * math.ulp(max(abs(start), abs(end))) / time_step)
    if abs(count - round(count)) <= slack:
        return round(count), time_step
    return math.ceil(count), (count - math.floor(count)) * time_step


def advance(model: Any, state: Floats, start: float, end: float, rng: Generator) -> Floats:
    """The particles at ``end``. ``state`` may be overwritten."""
    step = float(model.time_step)
    n_steps, last = count_steps("time", start, end, step)
    for i in range(n_steps):
        moved = model.transition(state, start + i * step, step if i + 1 < n_steps else last, rng)
        state = checks.check_finite(
            "the model's transition", returned("transition", moved, state.shape)
        )
    return state


def run_to_failure(
    model: Any,
    state: Floats,
    start: float,
    threshold: float,
    increasing: bool,
    n_steps: int,
    seed: tuple[Key, int, int, int],
) -> tuple[Integers]:
    """The step at which each particle first reaches the threshold, or n_steps + 1."""
    state, step, rng = state.copy(), float(model.time_step), stream(*seed)
    lives, running = np.full(len(state), n_steps + 1), np.arange(len(state))
    for i in range(n_steps + 1):
        if i:
            moved = model.transition(state, start + (i - 1) * step, step, rng)
            state = returned("transition", moved, state.shape)
        damage = damage_of(model, state)
        has_failed = damage >= threshold if increasing else damage <= threshold
        if has_failed.any():
            lives[running[has_failed]] = i
            state, running = state[~has_failed], running[~has_failed]
            if not len(running):
                break
        check_abandoned()
    return (lives,)


def damage_of(model: Any, state: Floats) -> Floats:
    if getattr(model, "damage", None) is None:
        damage = np.ascontiguousarray(state if state.ndim == 1 else state[:, 0])
    else:
        damage = returned("damage", model.damage(read_only(state)), (len(state),))
    return checks.check_range("the model's damage", damage, -math.inf, math.inf, "must not be NaN")
