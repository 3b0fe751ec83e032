"""Bootstrap populations, and replicates of a statistic (Barbiero and Mecatti 2010)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError, warn
from relcore._base.streams import Key
from relcore._base.types import Floats, Integers, Progress, Workers
from relcore._base.workers import check_abandoned, stack_chunks
from relcore._native import base
from relcore.survey._inclusion import in_proportion
from relcore.survey._sampford import UNITS_PER_CHUNK, Sampler, draw_in_strata
from relcore.survey._strata import Stratum

Statistic = Callable[[Floats, Floats], Any]

# Decimals that decide a tie, so that the last bit of 1 / π does not.
DECIMALS = 9
POPULATION_STREAM = 1
CALLS_PER_CHUNK = 250


def bootstrap_population(
    chance: Floats, strata: list[Stratum], method: str, key: Key
) -> tuple[Floats, Floats]:
    """The copies of each sampled unit, and each copy's chance of being drawn again."""
    copies, again = np.ones((2, len(chance)))
    advice = "since the inclusion probabilities are large; use 'brewer' or 'sen-yates-grundy'"
    for stratum in strata:
        if (rows := stratum.rows[chance[stratum.rows] < 1]).size:
            copies[rows] = _copies(chance[rows], method, stratum.own_key(key))
            again[rows] = in_proportion(chance[rows], copies[rows], len(rows))
            with stratum.named_in_errors():
                if again[rows].min() == 1:
                    raise NoEstimateError(
                        f"the {method!r} bootstrap population is the sample itself, {advice}"
                    )

    # The variance is about in proportion to Σ π (1 - π), which the sample estimates without bias.
    ratio = float(copies @ (again * (1 - again)) / np.sum(1 - chance))
    # Rounding a few units moves the ratio by chance; beyond that it is a bias.
    if abs(np.log(ratio)) > 0.1 + 2 / np.count_nonzero(chance < 1):
        warn(
            f"the {method!r} bootstrap population has {ratio:.2g} times the sampling variation of "
            f"the real one, {advice}",
            RuntimeWarning,
        )
    return copies, again


def resampler(
    again: Floats, copies: Floats | None, strata: list[Stratum], key: Key
) -> Callable[[slice], Integers]:
    """Draws bootstrap samples within each stratum: from the copies, or else with replacement."""
    draws: list[Callable[[slice], Integers]] = [
        partial(with_replacement, again[each.rows], each.own_key(key))
        if copies is None
        else Sampler(again[each.rows], copies[each.rows], each.own_key(key))
        for each in strata
    ]
    return partial(draw_in_strata, draws, strata)


def _copies(chance: Floats, method: str, key: Key) -> Floats:
    weights = np.round(1 / chance, DECIMALS)
    copies: Floats = np.floor(weights)
    rest = weights - copies
    if method == "half":
        return np.where(rest >= 0.5, copies + 1, copies)
    if method == "holmberg":
        (uniforms,) = base.uniforms(key, 0, 1, len(chance), POPULATION_STREAM)
        return np.where(uniforms < rest, copies + 1, copies)
    priority = rest if method == "x-balanced-1" else 1 / (chance * (copies + 1))
    order = np.argsort(-priority.round(DECIMALS), kind="stable")
    # Size is in units of π, in which the population's total is n. A unit brings the bootstrap
    # population's total nearer to that if its own midpoint still falls short.
    midpoints = np.cumsum(chance[order]) - chance[order] / 2
    copies[order[midpoints < np.sum(1 - copies * chance) - 10.0**-DECIMALS]] += 1
    return copies


def with_replacement(chance: Floats, key: Key, rows: slice) -> Integers:
    """The naive bootstrap's samples, which keep the certain units."""
    random = np.flatnonzero(chance < 1)
    samples = np.tile(np.arange(len(chance)), (rows.stop - rows.start, 1))
    uniforms = base.uniforms(key, rows.start, len(samples), len(random))
    samples[:, random] = random[(uniforms * len(random)).astype(np.int64)]
    return samples


def evaluate(
    statistic: Statistic, y: Floats, weights: Floats, shape: tuple[int, ...] | None = None
) -> Floats:
    value = checks.as_floats("statistic's value", statistic(y, weights), copy=True)
    if value.ndim > 1 or value.size == 0 or shape not in (None, value.shape):
        raise InputError(
            f"statistic must return a number or a vector of one length, not shape {value.shape}"
        )
    return value


def replicate(
    draw: Callable[[slice], Integers],
    y: Floats,
    weights: Floats,
    statistic: Statistic | None,
    shape: tuple[int, ...],
    n_boot: int,
    workers: Workers,
    progress: Progress,
) -> Floats:
    """The statistic, or else the total, of each bootstrap sample."""
    chunk_size = max(1, UNITS_PER_CHUNK // len(y))
    (replicates,) = stack_chunks(
        lambda rows: partial(_run, draw, rows, y, weights, statistic, shape),
        n_boot,
        chunk_size if statistic is None else min(chunk_size, CALLS_PER_CHUNK),
        workers=workers,
        progress=progress,
    )
    if n_bad := int(np.sum(~np.isfinite(replicates).reshape(n_boot, -1).all(axis=1))):
        raise NoEstimateError(
            f"the statistic is not finite on {n_bad} of {n_boot} bootstrap samples, so it has no "
            "variance; a sample may repeat some units and miss others"
        )
    return replicates


def _run(
    draw: Callable[[slice], Integers],
    rows: slice,
    y: Floats,
    weights: Floats,
    statistic: Statistic | None,
    shape: tuple[int, ...],
) -> tuple[Floats]:
    samples = draw(rows)
    values = np.empty((len(samples), *shape))
    if statistic is None:
        for index in np.ndindex(shape):
            values[:, *index] = (y[:, *index] * weights)[samples].sum(axis=1)
    else:
        for row, sample in enumerate(samples):
            check_abandoned()
            values[row] = evaluate(statistic, y[sample], weights[sample], shape)
    return (values,)
