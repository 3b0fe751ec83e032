"""Reliability and life at each posterior draw, from src_c/degradation/paths/survival.h."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.interval import Interval
from relcore._base.types import Floats, Integers, Progress, Workers
from relcore._base.workers import check_abandoned, stack_chunks
from relcore._bayes.posterior import credible_interval
from relcore._native import paths

POINTS_AT_ONCE = 16
EVALUATIONS_AT_ONCE = 8192


class Population(NamedTuple):
    """A row for each draw, with the paths turned to rise. ``gap`` is the threshold less mean b0."""

    gap: Floats
    sd: Floats
    correlation: Floats
    gamma: Floats
    log_a: Floats
    effects: Floats


def summarise(
    population: Population,
    points: Floats,
    X: Floats,
    is_quantile: bool,
    level: float,
    workers: Workers,
    progress: Progress,
) -> Interval:
    """Reliability at log times, or log quantiles at shares. ``X`` has a row for each point."""
    level = checks.as_probability("level", level)
    task = partial(_limits, population, is_quantile, level)
    return Interval(*_by_points(task, points, X, 3, workers, progress))


def at_each_draw(
    population: Population, log_time: Floats, X: Floats, workers: Workers, progress: Progress
) -> Floats:
    task = partial(_evaluate, population, False)
    return _by_points(task, log_time, X, len(population.gap), workers, progress)


def _by_points(
    task: Callable[[Floats, Floats], list[Floats]],
    points: Floats,
    X: Floats,
    width: int,
    workers: Workers,
    progress: Progress,
) -> Floats:
    """The task's ``width`` numbers for each point, along a new first axis."""
    checks.check_size("the result", 8 * points.size * (2 * width + X.shape[-1]))
    if not points.size:
        return np.empty((width, *points.shape))
    flat, rows = points.ravel(), X.reshape(points.size, X.shape[-1])
    (values,) = stack_chunks(
        lambda part: partial(task, flat[part].copy(), rows[part]),
        points.size,
        POINTS_AT_ONCE,
        workers=workers,
        progress=progress,
    )
    return values.T.reshape(width, *points.shape)


def _limits(
    population: Population, is_quantile: bool, level: float, points: Floats, X: Floats
) -> list[Floats]:
    (values,) = _evaluate(population, is_quantile, points, X)
    return [np.column_stack(list(credible_interval(values.T, level)))]


def _evaluate(population: Population, is_quantile: bool, points: Floats, X: Floats) -> list[Floats]:
    n_draws, n_paths = population.gap.shape
    sobol = _sobol(2 * n_paths) if n_paths > 1 else None
    values = np.empty((len(points), n_draws))
    step = math.ceil(EVALUATIONS_AT_ONCE / (len(points) * n_paths * (10 if is_quantile else 1)))
    for first in range(0, n_draws, step):
        check_abandoned()
        gap, sd, correlation, gamma, log_a, effects = (x[first : first + step] for x in population)
        log_rate = log_rates(log_a, effects, X)
        values[:, first : first + step] = paths.survival(
            gap, sd, correlation, gamma, log_rate, points, sobol, first, is_quantile
        ).T
    return [values]


def log_rates(log_a: Floats, effects: Floats, X: Floats) -> Floats:
    """logA + x @ effects, shaped (draw, row of X, characteristic)."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.ascontiguousarray(log_a[:, None] + X @ effects.swapaxes(1, 2))
    if not np.all(np.abs(values) < 1e90):
        raise InputError("X is so far from the test's conditions that the rate overflows")
    return values


@lru_cache(maxsize=8)
def _sobol(n_dimensions: int) -> Integers:
    from scipy.stats import qmc

    points = qmc.Sobol(n_dimensions, scramble=False).random(paths.SURVIVAL_POINTS)
    return np.ascontiguousarray(points.T * 2**32, dtype=np.int64)
